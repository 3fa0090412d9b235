"""The page that `threshgym suite --report` writes: every seed, and where the agents lose."""

from pathlib import Path
from xml.etree.ElementTree import Element

from threshgym.evaluation.profile import profile
from threshgym.game.variants import VARIANTS
from threshgym.policies import load_agent
from threshgym.reports import cards, markup
from threshgym.reports.hotspot import loses
from threshgym.reports.labels import number
from threshgym.reports.markup import tag
from threshgym.reports.score_plots import plot_seeds
from threshgym.suite import SUITE_VERSION, TASKS, Results, Summary
from threshgym.support.errors import InputError, shorten
from threshgym.support.files import PathLike, check_writable
from threshgym.support.progress import track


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
        f"Version {SUITE_VERSION} of the suite. A run's score is its share of the optimal value. "
        "IQM is the interquartile mean over seeds, and its interval is a 95% bootstrap interval."
    )
    markup.write_page(path, "Suite results", subtitle, [*parts, _versions(results)])


def _headline(results: Results) -> Element:
    pooled = {summary.algo: summary for summary in (*results.summaries, *results.overall)}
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
    plot = markup.figure(
        "Share of the optimum",
        sentence,
        "Dot plot of each seed's share of the optimum, by task. The tables have the same figures.",
        lambda ax: plot_seeds(ax, summaries),
        height=1.1 + 0.38 * max(len(summaries), 2),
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
    return markup.section("Scores", plot, statistics, _every_seed(results))


def _every_seed(results: Results) -> Element:
    seeds, rows = sorted({run.seed for run in results.runs}), []
    for summary in results.summaries:
        shares, first = {run.seed: f"{run.share:.4f}" for run in summary.runs}, summary.runs[0]
        steps = number(first.steps) if first.steps else ""
        about = [f"{summary.label}, {summary.algo}", steps, f"{first.optimal_ratio:.4f}"]
        rows.append([*about, *(shares.get(seed, "") for seed in seeds)])
    header = ["task", "steps", "optimal ratio", *(f"seed {seed}" for seed in seeds)]
    return tag(
        "div", tag("h3", "Every seed"), markup.table("Every seed", header, rows), kind="wide"
    )


def _details(summary: Summary, folder: PathLike | None) -> list[Element]:
    """A section on one task and algorithm, if there is anything to draw."""
    task = next(task for task in TASKS if task.name == summary.task)
    run = sorted(summary.runs, key=lambda run: run.share)[(len(summary.runs) - 1) // 2]
    curves = [each.curve for each in summary.runs if each.curve]
    figures = [cards.learning(curves, run.optimal_ratio)] if curves else []
    lead = f"{task.game}."
    if folder is not None and (file := Path(folder, f"{run.name}.npz")).exists():
        try:
            seen = profile(load_agent(file), task.game)
        except InputError as error:
            figures.append(markup.note(f"The agent of seed {run.seed} cannot be shown", str(error)))
        else:
            name, single = f"seed {run.seed}", not VARIANTS[task.variant].retests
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
