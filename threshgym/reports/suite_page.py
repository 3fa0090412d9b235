"""The page that `threshgym suite --report` writes: every seed, and where the agents lose."""

from pathlib import Path
from xml.etree.ElementTree import Element

from threshgym.evaluation.profile import profile
from threshgym.policies import load_agent
from threshgym.reports import cards, markup
from threshgym.reports.hotspot import loses
from threshgym.reports.labels import number
from threshgym.reports.markup import tag
from threshgym.reports.score_plots import plot_seeds
from threshgym.reports.suite_plot import plot_abilities
from threshgym.suite import Results, Summary
from threshgym.suite.summary import notes
from threshgym.suite.tasks import BY_NAME
from threshgym.support.errors import InputError, shorten
from threshgym.support.files import PathLike, check_writable
from threshgym.support.progress import track

SCORES = {
    1: "its share of the optimal value",
    2: "the gap closed: 0 for the best constant action, and 1 for the optimum",
}


def write_suite_report(path: PathLike, results: Results, folder: PathLike | None = None) -> None:
    """Write one self-contained page about a sweep.

    Give the sweep's `folder` to see, for each task, where the agent of the median seed loses.
    """
    if not isinstance(results, Results) or not results.runs:
        raise InputError(
            f"Expected the results of one or more suite runs, not {shorten(results)}. "
            "Read them with threshgym.suite.load_results(folder)."
        )
    check_writable(path)
    parts = [_headline(results), _overview(results)]
    for summary in track(results.summaries, "Drawing"):
        parts += _details(summary, folder)
    subtitle = (
        f"Version {results.suite} of the suite. A run's score is {SCORES[results.suite]}. "
        "IQM is the interquartile mean over seeds, and its interval is a 95% bootstrap interval."
    )
    markup.write_page(path, "Suite results", subtitle, [*parts, _versions(results)])


def _headline(results: Results) -> Element:
    usual_last = sorted(results.summaries, key=lambda each: not each.runs[0].departures)
    pooled = {summary.algo: summary for summary in (*usual_last, *results.overall)}
    figures = [(f"IQM of {algo}, {each.label}", f"{each.iqm:.4f}") for algo, each in pooled.items()]
    count = len(results.runs)
    return markup.headline([*figures, ("runs" if count > 1 else "run", f"{count:,}")])


def _overview(results: Results) -> Element:
    summaries = results.summaries
    low, high = (pick(summaries, key=lambda summary: summary.iqm) for pick in (min, max))
    sentence = f"The IQM is {low.iqm:.4f} for {low.algo} on {low.label}"
    sentence += (
        "." if low is high else f", and up to {high.iqm:.4f} for {high.algo} on {high.label}."
    )
    draw = plot_seeds if results.runs[0].gap_closed is None else plot_abilities
    plot = markup.figure(
        results.score_name.capitalize(),
        sentence,
        f"Plot of each seed's {results.score_name}, by task. The tables have the same figures.",
        lambda ax: draw(ax, summaries),
        height=1.1 + (0.38 if draw is plot_seeds else 0.24) * max(len(summaries), 3),
    )
    rows = (
        [
            f"{summary.label}, {summary.algo}",
            f"{summary.median:.4f}",
            f"{summary.iqm:.4f}",
            "one seed"
            if summary.interval is None
            else "{:.4f} to {:.4f}".format(*summary.interval),
        ]
        for summary in (*summaries, *results.overall)
    )
    table = markup.table("Over seeds", ["task", "median", "IQM", "interval"], rows)
    statistics = tag("div", tag("h3", "Over seeds"), table)
    lead = " ".join(notes(summaries))
    return markup.section("Scores", plot, statistics, _every_seed(results), lead=lead)


def _every_seed(results: Results) -> Element:
    seeds, rows = sorted({run.seed for run in results.runs}), []
    for summary in results.summaries:
        scores, first = {run.seed: f"{run.score:.4f}" for run in summary.runs}, summary.runs[0]
        steps = number(first.steps) if first.steps else ""
        about = [f"{summary.label}, {summary.algo}", steps, summary.optimum]
        rows.append([*about, *(scores.get(seed, "") for seed in seeds)])
    header = ["task", "steps", "optimal ratio", *(f"seed {seed}" for seed in seeds)]
    return tag(
        "div", tag("h3", "Every seed"), markup.table("Every seed", header, rows), kind="wide"
    )


def _details(summary: Summary, folder: PathLike | None) -> list[Element]:
    """A section on one task and algorithm, if there is anything to draw."""
    run = sorted(summary.runs, key=lambda run: run.share)[(len(summary.runs) - 1) // 2]
    task = BY_NAME[run.task]
    curves = [each.curve for each in summary.runs if each.curve]
    bracketed = run.upper_ratio > run.optimal_ratio
    remark = f"The optimum lies from {summary.optimum}, and the line is its lower end." * bracketed
    figures = [cards.learning(curves, run.optimal_ratio, remark)] if curves else []
    lead = f"{task.game}."
    if folder is not None and (file := Path(folder, f"{run.name}.npz")).exists():
        try:
            seen = profile(load_agent(file), task.game)
        except InputError as error:
            figures.append(markup.note(f"The agent of seed {run.seed} cannot be shown", str(error)))
        else:
            name, single = f"seed {run.seed}", not task.game.variant.retests
            lead += f" The agent shown is the median one, of {name}. {cards.accuracy(seen)}"
            figures.append(cards.thresholds(seen, name))
            figures += [cards.regret(seen)] if loses(seen) else []
            figures += [] if single else [cards.spending(seen, name)]
            figures += [cards.causes(seen) if loses(seen) else cards.visits(seen)] * (
                len(figures) % 2
            )
    title = f"{summary.label}, {summary.algo}"
    return [markup.section(title, *figures, lead=lead[0].upper() + lead[1:])] if figures else []


def _versions(results: Results) -> Element:
    pairs = sorted({pair for run in results.runs for pair in run.versions.items()})
    listed = ", ".join(f"{name} {version}" for name, version in pairs) or "None were recorded"
    mixed = f" The runs differ in {', '.join(results.mixed_versions)}." * bool(
        results.mixed_versions
    )
    return tag("section", tag("h2", "Versions"), tag("p", f"{listed}.{mixed}"))
