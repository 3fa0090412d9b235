"""Put the agents of a sweep into the package, and print its table for the docs.

    threshgym suite --out runs/suite
    python agents/studies/ship.py runs/suite

The PPO seed with the median ratio is shipped, so that `ppo` shows what a user's own run will reach.
"""

import sys
from pathlib import Path

import threshgym as tg
from threshgym.policies.agents.shipped import TASKS
from threshgym.suite import Record, Summary, load_results

SHIPPED = Path(__file__).parents[2] / "threshgym" / "policies" / "agents" / "weights"
DIGITS = {1: 4, 2: 3}


def run_to_ship(summary: Summary) -> Record | None:
    """The run with the median ratio, if the package has an agent for this task and algorithm."""
    if summary.task not in TASKS or summary.algo not in ("ppo", "maskable-ppo"):
        return None
    ranked = sorted(summary.runs, key=lambda run: (run.ratio, run.seed))
    return ranked[len(ranked) // 2]


def table_row(summary: Summary, shipped: Record | None, digits: int) -> str:
    """A row of Markdown, with the shipped run in bold."""
    scores = []
    for run in summary.runs:
        score = f"{run.score:.{digits}f}"
        scores.append(f"**{score}**" if run is shipped else score)
    low, high = summary.interval
    iqm = f"{summary.iqm:.{digits}f} ({low:.{digits}f} to {high:.{digits}f})"
    slowest = max(run.cpu_seconds for run in summary.runs)
    cells = [f"`{summary.task}`", summary.algo, " ".join(scores), iqm, f"{slowest:.0f}"]
    return f"| {' | '.join(cells)} |"


def main(folder: Path) -> None:
    results = load_results(folder)
    for summary in results.summaries:
        shipped = run_to_ship(summary)
        if shipped is not None:
            agent = tg.load_agent(folder / f"{shipped.name}.npz")
            agent.save(SHIPPED / f"{summary.task}.npz")
        print(table_row(summary, shipped, DIGITS[results.suite]))


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "runs/suite"))
