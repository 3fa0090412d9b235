"""The report pages in headless Chromium, wide and at the width of a phone."""

import html
import json
import re
from pathlib import Path

import pytest
from integrations.chromium import dom_of
from reports.pages import HOSTILE_NAMES, SCRIPT, entries_for, write_hostile_page

import threshgym as tg
from threshgym import suite
from threshgym.evaluation.lineup import rank
from threshgym.game.game import Game
from threshgym.reports import write_report, write_suite_report

PHONE = 320
DESKTOPS = (1024, 1200, 1920)

STORED_RUNS = Path(__file__).parents[2] / "agents/results/suite-2"

# The page runs no script, so a frame around it takes the measurements.
FRAME = """<!doctype html><meta charset="utf-8">
<iframe src="PAGE" style="width: WIDTHpx; height: 800px; border: 0"></iframe><pre></pre>
<script>
function inkOf(image) {
  const canvas = new OffscreenCanvas(240, 180).getContext("2d");
  canvas.fillStyle = "white";
  canvas.fillRect(0, 0, 240, 180);
  canvas.drawImage(image, 0, 0, 240, 180);
  return canvas.getImageData(0, 0, 240, 180).data.filter(byte => byte < 230).length / 240 / 180;
}
const isLevelWith = card => other => other.offsetTop === card.offsetTop;
// Inline elements have no width of their own. What spills from one shows in its parent.
const isClipped = box => box.clientWidth > 0 && box.scrollWidth > box.clientWidth + 1;
onload = () => {
  const view = frames[0], page = view.document, all = query => [...page.querySelectorAll(query)];
  const cards = all(".cards > *");
  document.querySelector("pre").textContent = JSON.stringify({
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    ink: all("img").map(inkOf),
    widths: all("img").map(image => image.width),
    columns: Math.max(...cards.map(card => cards.filter(isLevelWith(card)).length)),
    clipped: all("body *").filter(isClipped).map(element => element.textContent.slice(0, 60)),
    tags: [...new Set(all("body *").map(element => element.localName))],
    names: all("tbody th").map(cell => cell.textContent),
    requests: view.performance.getEntriesByType("resource").map(entry => entry.name),
    scriptRan: view.x !== undefined,
  });
};
</script>"""

OWN_TAGS = (
    "header main footer section div aside h1 h2 h3 p dl dt dd figure img figcaption "
    "table thead tbody tr th td bdi"
)


def measure(page: Path, width: int) -> dict:
    frame = page.with_name("frame.html")
    frame.write_text(FRAME.replace("PAGE", page.name).replace("WIDTH", str(width)))
    dump = dom_of(frame.as_uri(), page.with_name(f"browser-{width}"))
    return json.loads(html.unescape(re.search("<pre>(.*?)</pre>", dump)[1]))


def write_multi_test_page(path):
    problem = tg.Problem(12, "four_point", "multi")
    write_report(path, problem, entries_for(problem, "optimal", "binary-search"))


def write_suite_page(path):
    tasks = ["single-exponential-20", "single-four-point-100"]
    results = suite.score(
        lambda env: tg.make_policy("gambler", env), name="a" * 60, tasks=tasks, seeds=12
    )
    write_suite_report(path, results)


@pytest.mark.parametrize(
    ("write", "plots"), [(write_hostile_page, 9), (write_multi_test_page, 6), (write_suite_page, 1)]
)
def test_a_page_draws_and_fits(tmp_path, write, plots):
    write(tmp_path / "report.html")
    for width, columns in ((PHONE, 1), (DESKTOPS[1], 2)):
        seen = measure(tmp_path / "report.html", width)
        assert seen["overflow"] == 0
        assert seen["columns"] == columns
        assert len(seen["ink"]) == plots
        assert min(seen["ink"]) > 0.03
        assert min(seen["widths"]) >= 270
        assert seen["requests"] == []


def write_bench_page(path):
    """The widest table: long names, large values, and the labels of a wide bracket."""
    game = Game(tg.Problem(10, "expon(scale=1e9)"), "discrete")
    write_report(path, game, rank(game, ["optimal", "quantile-step", "random"]))


def write_stored_suite_page(path):
    write_suite_report(path, suite.load_results(STORED_RUNS, suite=2))


@pytest.mark.parametrize("write", [write_bench_page, write_suite_page, write_stored_suite_page])
def test_nothing_is_clipped_on_a_desktop(tmp_path, write):
    write(tmp_path / "report.html")
    for width in DESKTOPS:
        assert measure(tmp_path / "report.html", width)["clipped"] == [], width


def test_hostile_names_are_inert_even_without_the_security_policy(tmp_path):
    page = tmp_path / "report.html"
    write_hostile_page(page)
    text = page.read_text(encoding="utf-8")
    unguarded, count = re.subn('<meta http-equiv="Content-Security-Policy".*?>', "", text)
    assert count == 1
    page.write_text(unguarded, encoding="utf-8")
    seen = measure(page, PHONE)
    assert not seen["scriptRan"]
    assert set(seen["tags"]) <= set(OWN_TAGS.split())
    assert {SCRIPT, *HOSTILE_NAMES[:3], HOSTILE_NAMES[-1]} <= set(seen["names"])
    assert seen["requests"] == []
