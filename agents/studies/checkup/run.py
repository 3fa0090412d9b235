"""How often `diagnose` finds a planted bug, and what it says of real libraries.

python agents/studies/checkup/run.py planted [SEED ...]       # about two minutes a seed
python agents/studies/checkup/run.py libraries SEED NAME ...  # names in libraries.py
python agents/studies/checkup/run.py judge                    # judge the stored runs again
python agents/studies/checkup/run.py tables                   # those of docs/checkup.md
python agents/studies/checkup/run.py picture                  # its diagnosis and picture

Each run's policy and critic are stored with its verdict, so judging again needs no training. A
planted run that is stored already is skipped: delete its file to train it again.
"""

import importlib
import json
import sys
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from planted import CORRECT, NOT_IN_THE_LIST, PAIRS, PLANTED, SINGLE, UNSEEN, Planted

import threshgym as tg
from threshgym.envs.checkup_table import checkup_table
from threshgym.support.files import write_text
from threshgym.truth.diagnosis.judging import judge
from threshgym.truth.diagnosis.reading import CriticReading
from threshgym.truth.diagnosis.result import evidence_of

ROOT = Path(__file__).parents[3]
RESULTS = ROOT / "agents" / "results" / "studies" / "checkup"
VERSION = 1

# The thresholds of `diagnose` were fixed on seed 0, before any of these was run.
REPORTED_SEEDS = (101, 102, 103, 104, 105)

# A learner reports 40 times. A correct one is also stopped at these reports.
FINISHED = 40
EARLY_STOPS = (1, 2, 3, 4, 6, 10, 20)

Run = dict[str, Any]


def load(path: Path) -> list[Run]:
    return json.loads(path.read_text(encoding="utf-8"))["runs"] if path.exists() else []


def store(path: Path, runs: list[Run]) -> None:
    lines = ",\n".join(json.dumps(run, separators=(",", ":")) for run in runs)
    write_text(path, f'{{"version": {VERSION}, "runs": [\n{lines}\n]}}\n')


def as_run(result: tg.Diagnosis, **labels: Any) -> Run:
    reading = evidence_of(result).reading
    fit = evidence_of(result).fit
    return labels | {
        "verdict": result.verdict,
        "faults": list(result.faults),
        "best_fit": [fault.name for fault in fit.faults] if fit else list(result.faults),
        "distance": round(result.distance, 4),
        "regret": round(result.regret, 4),
        "gamma": reading.gamma,
        "reward_scale": round(reading.rewards.sum() / checkup_table().rewards.sum(), 6),
        "unfinished": reading.unfinished,
        "policy": reading.policy.round(4).tolist(),
        "critic": reading.critic.round(4).tolist(),
        "bonus": reading.bonus.round(4).tolist() if reading.bonus.any() else 0,
    }


def judged_again(run: Run) -> tg.Diagnosis:
    policy = np.array(run["policy"])
    critic = np.array(run["critic"])
    reading = CriticReading(
        gamma=run["gamma"],
        policy=policy / policy.sum(axis=1, keepdims=True),
        critic=critic,
        rewards=run["reward_scale"] * checkup_table().rewards,
        bonus=np.zeros_like(critic) + run["bonus"],
        unfinished=run["unfinished"],
    )
    return judge(reading)


def run_planted(seed: int) -> None:
    path = RESULTS / f"planted.seed{seed}.json"
    runs = load(path)
    for planted in CORRECT + PLANTED:
        if any(run["name"] == planted.name for run in runs):
            continue
        learner = importlib.import_module(planted.learner)
        for report, arguments in enumerate(learner.train(planted.bugs, seed), start=1):
            if report == FINISHED or (planted in CORRECT and report in EARLY_STOPS):
                result = tg.diagnose(**arguments)
                runs.append(as_run(result, name=planted.name, trained=report / FINISHED))
        print(f"seed {seed}, {planted.name}: {result.verdict}", *result.faults, flush=True)
        store(path, runs)


def run_library(name: str, seed: int) -> None:
    import libraries

    result = tg.diagnose(**libraries.LIBRARIES[name](seed))
    print(f"{name}, seed {seed}\n{result}", flush=True)
    store(RESULTS / f"{name}.seed{seed}.json", [as_run(result, name=name, trained=1.0)])


def judge_all() -> None:
    for path in RESULTS.glob("*.json"):
        store(path, [run | as_run(judged_again(run)) for run in load(path)])


def rates(runs: list[Run]) -> dict[str, list[bool]]:
    """For each row of the table, whether each of the runs that it is about counts."""
    by_name = {planted.name: planted for planted in CORRECT + PLANTED}

    def runs_of(group: list[Planted]) -> list[Run]:
        return [run for run in runs if by_name[run["name"]] in group]

    def names(run: Run) -> list[bool]:
        return [fault in run["faults"] for fault in by_name[run["name"]].faults]

    def is_best_fit(run: Run) -> bool:
        return set(run["best_fit"]) == set(by_name[run["name"]].faults)

    moving = runs_of([planted for planted in PLANTED if planted.moves_values])
    listed = runs_of(SINGLE + PAIRS)
    finished = [run for run in runs_of(CORRECT) if run["trained"] == 1]
    early = [run for run in runs_of(CORRECT) if run["trained"] < 1]
    return {
        "A bug that moves the values is not called sound": [
            run["verdict"] != "sound" for run in moving
        ],
        "A bug in the list is named, or both of a pair": [all(names(run)) for run in listed],
        "It is also the best fit": [is_best_fit(run) for run in listed],
        "Faults are named, but no planted one": [
            bool(run["faults"]) and not any(names(run)) for run in runs_of(PLANTED)
        ],
        "The same, for the bugs that have no name in the list": [
            bool(run["faults"]) for run in runs_of(NOT_IN_THE_LIST)
        ],
        "Correct code, fully trained, is called sound": [
            run["verdict"] == "sound" for run in finished
        ],
        "Correct code, stopped early, is given a fault's name": [
            bool(run["faults"]) for run in early
        ],
        "A bug that leaves the values alone is noticed": [
            run["verdict"] != "sound" for run in runs_of(UNSEEN)
        ],
    }


def reported_runs() -> list[Run]:
    return [run for seed in REPORTED_SEEDS for run in load(RESULTS / f"planted.seed{seed}.json")]


def rate_table() -> str:
    lines = ["| Runs | Count | Share |", "|---|---|---|"]
    for row, counts in rates(reported_runs()).items():
        lines.append(f"| {row} | {sum(counts)} of {len(counts)} | {np.mean(counts):.0%} |")
    return "\n".join(lines)


def print_tables() -> None:
    print(rate_table(), end="\n\n")
    for planted in CORRECT + PLANTED:
        runs = [run for run in reported_runs() if run["name"] == planted.name]
        finished = [run for run in runs if run["trained"] == 1]
        verdicts = Counter(" and ".join(run["best_fit"]) or run["verdict"] for run in finished)
        print(f"{planted.name}: {dict(verdicts)}")
    print()
    for path in sorted(RESULTS.glob("*.json")):
        if not path.name.startswith("planted"):
            run = load(path)[0]
            print(f"{path.stem}: {run['verdict']}, {run['distance']:.1%}", *run["faults"])


def example() -> tg.Diagnosis:
    """The run that docs/checkup.md shows."""
    runs = load(RESULTS / f"planted.seed{REPORTED_SEEDS[0]}.json")
    return judged_again(next(run for run in runs if run["name"] == SINGLE[0].name))


def draw_picture() -> None:
    import matplotlib.style

    from threshgym import reports
    from threshgym.reports import STYLE

    matplotlib.style.use(STYLE)
    print(example())
    reports.plot_diagnosis(example()).figure.savefig(ROOT / "docs" / "checkup.png")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["planted", *seeds]:
            for seed in seeds or REPORTED_SEEDS:
                run_planted(int(seed))
        case ["libraries", seed, *names]:
            for name in names:
                run_library(name, int(seed))
        case ["judge"]:
            judge_all()
        case ["tables"]:
            print_tables()
        case ["picture"]:
            draw_picture()
        case _:
            sys.exit(__doc__)
