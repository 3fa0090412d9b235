"""The page that `threshgym suite --report` writes: every seed, and where the agents lose."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element

from threshgym.evaluation.profile import Profile, profile
from threshgym.optimum.brackets import Bracket, quick_bracket
from threshgym.policies import load_agent
from threshgym.reports import cards, markup, style
from threshgym.reports.hotspot import loses
from threshgym.reports.labels import capitalised, number
from threshgym.reports.markup import tag
from threshgym.reports.suite_plot import Colours, plot_abilities, plot_seeds
from threshgym.suite import Record, Results, Summary
from threshgym.suite.summary import notes
from threshgym.suite.tasks import BY_NAME
from threshgym.support.errors import InputError, shorten
from threshgym.support.files import PathLike, check_writable
from threshgym.support.progress import track

SCORES = {
    1: "its share of the optimal value",
    2: "the gap closed: 0 for the best constant action, and 1 for the optimum",
}

# As many as fit beside the other columns on a small desktop.
SEEDS_PER_TABLE = 6


def write_suite_report(path: PathLike, results: Results, folder: PathLike | None = None) -> None:
    """Write one self-contained HTML page about the runs of a suite.

    Args:
        path: The file to write. An older one is replaced only once the new one is whole.
        results: The runs, from `threshgym.suite.load_results`, `sweep` or `score`.
        folder: Where the runs' agents are saved. With it, the page also shows where the agent of
            each task's median seed loses value.
    """
    if not isinstance(results, Results) or not results.runs:
        raise InputError(
            f"Expected the results of one or more suite runs, not {shorten(results)}. "
            "Read them with threshgym.suite.load_results(folder)."
        )
    check_writable(path)

    standings = _standings(results)
    algos = [standing.algo for standing in standings]
    colours = dict(zip(algos, itertools.cycle(style.SERIES)))
    summaries = _in_order(results.summaries, algos)

    parts = [_headline(results, standings), _overview(results, summaries, colours)]
    for summary in track(summaries, "Examining agents"):
        parts += _details(summary, folder, colours[summary.algo])
    parts.append(_versions(results))
    subtitle = (
        f"Version {results.suite} of the suite. A run's score is {SCORES[results.suite]}. "
        "IQM is the interquartile mean over seeds, and its interval is a 95% bootstrap interval."
    )
    markup.write_page(path, "Suite results", subtitle, parts)


def _standings(results: Results) -> list[Summary]:
    """The summary that stands for each algorithm, from the best algorithm down."""
    # An algorithm's pooled summary stands for it. Failing that, one whose runs keep to their task.
    comparable = [summary for summary in results.summaries if not _departs(summary)]
    by_algo: dict[str, Summary] = {}
    for summary in (*results.overall, *comparable, *results.summaries):
        by_algo.setdefault(summary.algo, summary)
    return sorted(by_algo.values(), key=lambda summary: (_departs(summary), -summary.iqm))


def _departs(summary: Summary) -> bool:
    """Whether these runs were trained otherwise than their task says."""
    return bool(summary.runs[0].departures)


def _in_order(summaries: Sequence[Summary], algos: list[str]) -> list[Summary]:
    """Task by task, and within a task in the order of `algos`."""
    tasks = list(dict.fromkeys(summary.task for summary in summaries))
    return sorted(summaries, key=lambda each: (tasks.index(each.task), algos.index(each.algo)))


def _name(summary: Summary) -> str:
    return f"{summary.label}, {summary.algo}"


def _headline(results: Results, standings: list[Summary]) -> Element:
    figures = [(f"IQM of {each.algo}, {each.label}", f"{each.iqm:.4f}") for each in standings]
    count = len(results.runs)
    figures.append(("runs" if count > 1 else "run", f"{count:,}"))
    return markup.headline(figures)


def _overview(results: Results, summaries: list[Summary], colours: Colours) -> Element:
    remarks = notes(summaries)
    tasks_of_algos = {
        frozenset(summary.task for summary in summaries if summary.algo == algo) for algo in colours
    }
    if len(tasks_of_algos) > 1:
        remarks.insert(0, "The algorithms ran on different tasks, so compare them task by task.")
    pooled = _in_order(results.overall, list(colours))
    return markup.section(
        "Scores",
        _plot(results, summaries, colours),
        _statistics([*summaries, *pooled]),
        _every_seed(summaries),
        lead=" ".join(remarks),
        kind="fitted",
    )


def _plot(results: Results, summaries: list[Summary], colours: Colours) -> Element:
    highest = max(summaries, key=lambda summary: summary.iqm)
    lowest = min(summaries, key=lambda summary: summary.iqm)
    sentence = f"The IQM is {_result(highest)}."
    if lowest is not highest:
        sentence = f"The highest IQM is {_result(highest)}, and the lowest {_result(lowest)}."

    draw = plot_seeds
    inches_per_row = 0.38
    if results.runs[0].gap_closed is not None:
        draw = plot_abilities
        inches_per_row = 0.3
    return markup.figure(
        results.score_name.capitalize(),
        sentence,
        f"Plot of each seed's {results.score_name}, by task. The tables have the same figures.",
        lambda ax: draw(ax, summaries, colours),
        height=1.1 + inches_per_row * max(len(summaries), 3),
    )


def _result(summary: Summary) -> str:
    return f"{summary.iqm:.4f} for {summary.algo} on {summary.label}"


def _statistics(summaries: list[Summary]) -> Element:
    rows = []
    for summary in summaries:
        interval = "one seed"
        if summary.interval is not None:
            low, high = summary.interval
            interval = f"{low:.4f} to {high:.4f}"
        rows.append([_name(summary), f"{summary.median:.4f}", f"{summary.iqm:.4f}", interval])
    table = markup.table("Over seeds", ["task", "median", "IQM", "interval"], rows)
    return tag("div", tag("h3", "Over seeds"), table)


def _every_seed(summaries: list[Summary]) -> Element:
    seeds = sorted({run.seed for summary in summaries for run in summary.runs})
    starts = range(0, len(seeds), SEEDS_PER_TABLE)
    tables = [_seed_table(summaries, seeds[start : start + SEEDS_PER_TABLE]) for start in starts]
    return tag("div", tag("h3", "Every seed"), *tables, kind="wide")


def _seed_table(summaries: list[Summary], seeds: list[int]) -> Element:
    rows = []
    for summary in summaries:
        scores = {run.seed: f"{run.score:.4f}" for run in summary.runs}
        cells = [scores.get(seed, "") for seed in seeds]
        if any(cells):
            steps = summary.runs[0].steps
            rows.append([_name(summary), number(steps) if steps else "", summary.optimum, *cells])
    heading = ["task", "steps", "optimal ratio", *(f"seed {seed}" for seed in seeds)]
    return markup.table(f"Seeds from {seeds[0]}", heading, rows)


def _details(summary: Summary, folder: PathLike | None, colour: str) -> list[Element]:
    """A section on one task and algorithm, or nothing if there is nothing to show."""
    ranked = sorted(summary.runs, key=lambda run: run.share)
    median = ranked[(len(ranked) - 1) // 2]
    game = BY_NAME[median.task].game
    lead = capitalised(f"{game}.")

    figures = []
    curves = [run.curve for run in summary.runs if run.curve]
    if curves:
        bracket = Bracket(median.optimal_ratio, median.upper_ratio)
        figures.append(cards.learning(curves, bracket, colour=colour))

    file = _agent_file(median, folder)
    if file is not None:
        name = f"seed {median.seed}"
        try:
            seen = profile(load_agent(file), game)
        except InputError as error:
            figures.append(markup.note(f"The agent of {name} cannot be shown", str(error)))
        else:
            accuracy = cards.accuracy(seen, quick_bracket(game))
            lead += f" The agent shown is the median one, of {name}. {accuracy}"
            figures += _agent_figures(seen, name, cards_before=len(figures))
    return [markup.section(_name(summary), *figures, lead=lead)] if figures else []


def _agent_file(run: Record, folder: PathLike | None) -> Path | None:
    if folder is None:
        return None
    file = Path(folder, f"{run.name}.npz")
    return file if file.exists() else None


def _agent_figures(seen: Profile, name: str, cards_before: int) -> list[Element]:
    figures = [cards.thresholds(seen, name)]
    if loses(seen):
        figures.append(cards.regret(seen))
    if seen.game.variant.retests:
        figures.append(cards.spending(seen, name))
    # Cards stand in two columns, so an odd number leaves room for one more.
    if (cards_before + len(figures)) % 2:
        figures.append(cards.causes(seen) if loses(seen) else cards.visits(seen))
    return figures


def _versions(results: Results) -> Element:
    pairs = sorted({pair for run in results.runs for pair in run.versions.items()})
    listed = ", ".join(f"{name} {version}" for name, version in pairs)
    text = f"{listed}." if listed else "None were recorded."
    if results.mixed_versions:
        text += f" The runs differ in {', '.join(results.mixed_versions)}."
    return tag("section", tag("h2", "Versions"), tag("p", text))
