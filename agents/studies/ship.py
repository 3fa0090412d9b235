"""Put the agents of a sweep into the package, and print its table for the docs.

    threshgym suite --out runs/suite
    python agents/studies/ship.py runs/suite

The PPO seed with the median ratio is shipped, so that `ppo` shows what a user's own run will reach.
"""

import sys
from pathlib import Path

import threshgym as tg
from threshgym.policies.agents.shipped import TASKS
from threshgym.suite import load_results

SHIPPED = Path(__file__).parents[2] / "threshgym" / "policies" / "agents" / "weights"


def main(folder: Path) -> None:
    results = load_results(folder)
    digits = {1: 4, 2: 3}[results.suite]
    for summary in results.summaries:
        median = sorted(summary.runs, key=lambda run: (run.ratio, run.seed))[len(summary.runs) // 2]
        ships = summary.task in TASKS and summary.algo in ("ppo", "maskable-ppo")
        if ships:
            tg.load_agent(folder / f"{median.name}.npz").save(SHIPPED / f"{summary.task}.npz")
        marks = ["**" * (ships and run is median) for run in summary.runs]
        scores = (f"{run.score:.{digits}f}" for run in summary.runs)
        iqm, low, high = (f"{each:.{digits}f}" for each in (summary.iqm, *summary.interval))
        cells = (
            f"`{summary.task}`",
            summary.algo,
            " ".join(mark + score + mark for mark, score in zip(marks, scores, strict=True)),
            f"{iqm} ({low} to {high})",
            f"{max(run.cpu_seconds for run in summary.runs):.0f}",
        )
        print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "runs/suite"))
