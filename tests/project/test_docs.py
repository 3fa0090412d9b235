"""Every example in the README and the docs runs, and every link leads somewhere."""

import re
import shlex
from pathlib import Path

import pytest
import typer.main

from threshgym.cli import app

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

# These are parsed and not run, as they take minutes, or need a cluster or a player.
SLOW_COMMANDS = ("play", "train", "suite", "reproduce")


def blocks(page):
    """The language and the text of each fenced block."""
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def commands(text):
    lines = re.findall(r"^(?:\$ )?(?:\.venv/bin/)?threshgym (.*)", text.replace("\\\n", " "), re.M)
    return [shlex.split(line, comments=True) for line in lines]


def words(text):
    return re.sub(r"\s+", " ", text).strip()


def with_marks(page):
    return pytest.param(page, id=page.name, marks=[pytest.mark.slow] * trains(page))


def trains(page):
    code = "".join(text for language, text in blocks(page) if language == "python")
    return "training" in code or ".learn(" in code


# The tests of the JAX env run its page.
@pytest.mark.parametrize("page", [with_marks(page) for page in PAGES if page.name != "jax.md"])
def test_the_examples_run(page, tmp_path, monkeypatch, capsys):
    """A `console` block must also print what it shows."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    namespace, cli = {"__name__": "example"}, typer.main.get_command(app)
    for language, text in blocks(page):
        if language == "python":
            exec(compile(text, page.name, "exec"), namespace)
        capsys.readouterr()
        for name, *arguments in commands(text) if language in ("sh", "bash", "console") else []:
            context = cli.commands[name].make_context(name, arguments)
            needs = [context.params.get(option) for option in ("data", "agent")]
            if name not in SLOW_COMMANDS and all(Path(each).exists() for each in needs if each):
                cli.commands[name].invoke(context)
                if language == "console":
                    assert words(text.split("\n", 1)[1]) in words(capsys.readouterr().out)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_scripts_exist(page):
    text = page.read_text(encoding="utf-8")
    for target, anchor in re.findall(r"(?<!\w)\[[^\]]*\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings
            ]
    for script in re.findall(r"\b(?:agents|baselines|benchmarks|docs|tests)/[a-z0-9_/]+\.py", text):
        assert (ROOT / script).exists(), script
