import json
import re
import statistics
import subprocess
import sys
from pathlib import Path

import pytest

import threshgym as tg
from threshgym.evaluation.actor import Actor
from threshgym.evaluation.simulation import simulate
from threshgym.game.game import Game
from threshgym.policies.agents import shipped
from threshgym.suite import TASKS, load_results
from threshgym.training import settings_for
from threshgym.training.curve import quick_ratio

ROOT = Path(__file__).parents[2]
SUMMARIES = load_results(ROOT / "agents" / "results").summaries
GAMES = {task.name: task for task in TASKS}
PAGE = (ROOT / "docs" / "agents.md").read_text()


def ppo_runs(task):
    (summary,) = (each for each in SUMMARIES if each.task == task and each.algo.endswith("ppo"))
    return summary.runs


def test_every_task_has_an_agent():
    assert shipped.TASKS.keys() == GAMES.keys()


@pytest.mark.parametrize("task", TASKS, ids=lambda task: task.name)
def test_the_shipped_agent_is_the_median_run_and_meets_its_target(task):
    game, runs = task.game, ppo_runs(task.name)
    agent = tg.make_policy("ppo", game)
    (run,) = (run for run in runs if run.seed == agent.settings["seed"])
    assert len(runs) == 5
    assert run.ratio == statistics.median(run.ratio for run in runs)
    actor = Actor(agent, game)
    if not game.variant.retests:
        ratio = quick_ratio(actor)
        assert ratio == pytest.approx(run.ratio, abs=2e-4)
        assert ratio >= (0.99 if game.n <= 100 else 0.985) * run.optimal_ratio
    else:
        ratio, error = (quick_ratio(actor), 1e-4) if game.has_masks else simulate(actor, 10_000, 0)
        assert ratio == pytest.approx(run.ratio, abs=2 * error)
        assert ratio - error > tg.solve(tg.Problem(game.n, game.law)).upper_ratio


@pytest.mark.parametrize("summary", SUMMARIES, ids=lambda each: f"{each.task}-{each.algo}")
def test_the_results_are_of_todays_recipes_and_stand_in_the_docs(summary):
    settings = settings_for(GAMES[summary.task].game, algo=summary.algo)
    (row,) = re.findall(rf"^\| `{summary.task}` \| {summary.algo} \|.*", PAGE, re.MULTILINE)
    assert f"{summary.iqm:.4f} ({summary.interval[0]:.4f} to {summary.interval[1]:.4f})" in row
    for run in summary.runs:
        assert settings.items() <= run.settings.items()
        assert f"{run.share:.4f}" in row


def test_the_study_of_encodings_stands_in_the_docs():
    study = json.loads((ROOT / "agents" / "results" / "studies" / "encodings.json").read_text())
    for name, ratios in study["ratios"].items():
        assert " ".join(f"{ratio:.4f}" for ratio in ratios) in PAGE, name


@pytest.mark.parametrize(
    "game",
    [
        Game(tg.Problem(101)),
        Game(tg.Problem(100, "uniform")),
        Game(tg.Problem(100, "four_point")),
        Game(tg.Problem(100), observation="rank"),
        Game(tg.Problem(100, variant="multi", budget=50)),
    ],
    ids=str,
)
def test_ppo_is_for_the_suites_tasks_only(game):
    with pytest.raises(tg.InputError, match="suite's tasks"):
        tg.make_policy("ppo", game)


def test_ppo_knows_its_law_under_another_spelling():
    assert tg.make_policy("ppo", tg.Problem(20, "expon(scale=1)")).settings["algo"] == "ppo"


@pytest.mark.parametrize("n", [100, 1000])
def test_universal_beats_the_papers_guarantee(n):
    problem = tg.Problem(n)
    worst = tg.worst_case(tg.make_policy("universal", problem), problem)
    assert worst.ratio - worst.error >= 0.89
    assert f"{worst.ratio:.4f}" in PAGE


@pytest.mark.parametrize("observation", ["value", "rank"])
@pytest.mark.parametrize("action", ["quantile", "threshold", "discrete"])
@pytest.mark.parametrize(
    "law",
    ["expon(scale=1e5)", "four_point", "nugget(alpha=0.3)", {"samples": [1, 2, 2, 3, 9]}],
    ids=str,
)
def test_universal_plays_any_law_under_any_encoding(law, action, observation):
    game = Game(tg.Problem(30, law), action, observation)
    assert quick_ratio(Actor(tg.make_policy("universal", game), game)) > 0.89


@pytest.mark.parametrize("problem", [tg.Problem(1), tg.Problem(2), tg.Problem(9, variant="multi")])
def test_universal_plays_small_and_multi_test_problems(problem):
    policy = tg.make_policy("universal", problem)
    assert tg.evaluate(policy, problem).ratio >= tg.worst_case(policy, problem).ratio - 1e-6 > 0.85


def test_agents_play_without_torch():
    script = """
import sys
import threshgym as tg, threshgym.training
problem = tg.Problem(20)
policies = [tg.make_policy(name, problem) for name in ("ppo", "universal")]
print([tg.evaluate(policy, problem).ratio > 0.9 for policy in policies])
print({"torch", "stable_baselines3"} & set(sys.modules))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.splitlines() == ["[True, True]", "set()"], done.stderr
