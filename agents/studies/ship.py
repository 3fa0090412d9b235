"""Put one PPO agent for each task into the package, and print the tables of docs/agents.md.

    threshgym suite --out runs/suite --seeds 5
    python agents/studies/ship.py runs/suite

The seed with the median ratio is shipped, so that `ppo` shows what a user's own run will reach.
"""

import sys
from pathlib import Path

import threshgym as tg
from threshgym.suite import load_results

SHIPPED = Path(__file__).parents[2] / "threshgym" / "policies" / "agents" / "weights"


def main(folder: Path) -> None:
    for summary in load_results(folder).summaries:
        median = sorted(summary.runs, key=lambda run: (run.ratio, run.seed))[len(summary.runs) // 2]
        ships = summary.algo.endswith("ppo")
        if ships:
            tg.load_agent(folder / f"{median.name}.npz").save(SHIPPED / f"{summary.task}.npz")
        shares = [
            f"**{run.share:.4f}**" if ships and run is median else f"{run.share:.4f}"
            for run in summary.runs
        ]
        low, high = summary.interval
        cells = (
            f"`{summary.task}`",
            summary.algo,
            f"{median.optimal_ratio:.4f}",
            " ".join(shares),
            f"{summary.median:.4f}",
            f"{summary.iqm:.4f} ({low:.4f} to {high:.4f})",
            f"{max(run.cpu_seconds for run in summary.runs):.0f}",
        )
        print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "runs/suite"))
