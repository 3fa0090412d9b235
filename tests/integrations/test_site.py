"""The docs site builds strictly and works in Chromium, and the tutorial runs."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
from integrations.chromium import dom_of

DOCS = Path(__file__).parents[2] / "docs"


def build(source, site):
    command = [sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning", "-c", DOCS]
    return subprocess.run([*command, source, site], capture_output=True, text=True)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    built = build(DOCS, folder)
    assert built.returncode == 0, built.stderr
    return folder


def test_a_broken_link_fails_the_build(tmp_path):
    (tmp_path / "index.md").write_text("# Title\n\n[gone](gone.md)\n")
    built = build(tmp_path, tmp_path / "site")
    assert built.returncode and "gone" in built.stderr


def test_nothing_is_loaded_from_another_host(site):
    loading = (
        r"""(?:<(?:script|img|link|iframe)[^>]*(?:src|href)=|url\(|@import )["']?(?:https?:)?//"""
    )
    for path in (*site.rglob("*.html"), *site.rglob("*.css")):
        assert not re.search(loading, path.read_text(encoding="utf-8")), path


def test_the_search_finds_a_function_of_the_reference(site, tmp_path):
    page = dom_of(
        f"{(site / 'search.html').as_uri()}?q=value_function",
        tmp_path,
        "--virtual-time-budget=20000",
    )
    assert "reference.html#threshgym.value_function" in page


def test_the_first_page_shows_the_game(site, tmp_path):
    (picture,) = re.findall(
        r'<img[^>]*src="([^"]*\.gif)"', dom_of((site / "index.html").as_uri(), tmp_path)
    )
    assert (site / picture).read_bytes() == (DOCS / "episode.gif").read_bytes()


def test_the_tutorial_runs_and_its_agent_learns(tmp_path):
    subprocess.run([sys.executable, DOCS / "run_tutorial.py", tmp_path / "ran.ipynb"], check=True)
    ran, stored = (
        [
            output
            for cell in json.loads(path.read_bytes())["cells"]
            for output in cell.get("outputs", [])
        ]
        for path in (tmp_path / "ran.ipynb", DOCS / "tutorial.ipynb")
    )
    for outputs in (ran, stored):
        assert sum("image/png" in output.get("data", {}) for output in outputs) == 4
        text = "".join("".join(output.get("text", "")) for output in outputs)
        assert float(re.search(r"([\d.]+)% of the optimum", text)[1]) > 99.5
