import json
import re
import statistics
import subprocess
import sys
from pathlib import Path

import pytest

import threshgym as tg
from threshgym.adapters.actor import Actor
from threshgym.evaluation.simulation import simulate
from threshgym.game.game import Game
from threshgym.policies.agents import shipped
from threshgym.suite import TASKS, load_results
from threshgym.suite.jobs import settings_of
from threshgym.suite.tasks import BY_NAME
from threshgym.training.curve import quick_ratio

ROOT = Path(__file__).parents[2]
RESULTS = ROOT / "agents" / "results"
SUMMARIES = load_results(RESULTS).summaries + load_results(RESULTS / "suite-2").summaries
PAGE, SUITE_PAGE = ((ROOT / "docs" / name).read_text() for name in ("agents.md", "suite.md"))

# The share of the optimum that a shipped agent has to reach, where it is more than 0.99.
TARGETS = {
    "single-exponential-20": 0.999,
    "single-exponential-100": 0.999,
    "single-exponential-1000": 0.997,
    "single-pareto-100": 0.998,
    "single-hardest-100": 0.998,
    "multi-exponential-100": 0.997,
}


def test_every_task_of_suite_1_and_every_new_default_env_has_an_agent():
    assert list(shipped.TASKS) == [*map(str, TASKS), "distinct-boxes", "several-picks"]


@pytest.mark.slow
@pytest.mark.parametrize("name", shipped.TASKS)
def test_the_shipped_agent_is_the_median_run_and_meets_its_target(name):
    game = BY_NAME[name].game
    (runs,) = (s.runs for s in SUMMARIES if s.task == name and s.algo in ("ppo", "maskable-ppo"))
    agent = tg.make_policy("ppo", game)
    (run,) = (run for run in runs if run.seed == agent.settings["seed"])
    assert len(runs) == 5
    assert run.ratio == statistics.median(run.ratio for run in runs)
    assert run.share >= TARGETS.get(name, 0.99)
    actor, is_listed = Actor(agent, game), game.variant.best_is_state or game.has_masks
    ratio, error = (quick_ratio(actor), 1e-4) if is_listed else simulate(actor, 10_000, 0)
    # A stored ratio that was simulated has an error of its own, which can be the larger one.
    stored_error = run.error if run.method == "simulation" else 0
    assert ratio == pytest.approx(run.ratio, abs=2 * max(error, stored_error))
    if game.variant.retests:
        assert min(run.share for run in runs) >= 0.99
        assert ratio - error > tg.solve(tg.Problem(game.n, game.law)).upper_ratio


@pytest.mark.parametrize("summary", SUMMARIES, ids=lambda each: f"{each.task}-{each.algo}")
def test_the_results_are_of_todays_recipes_and_stand_in_the_docs(summary):
    task = BY_NAME[summary.task]
    page, digits = {1: (PAGE, 4), 2: (SUITE_PAGE, 3)}[task.suite]
    (row,) = re.findall(rf"^\| `{task}` \| {summary.algo} \|.*", page, re.MULTILINE)
    iqm, low, high = (f"{each:.{digits}f}" for each in (summary.iqm, *summary.interval))
    assert f"{iqm} ({low} to {high})" in row
    for run in summary.runs:
        assert f"{run.score:.{digits}f}" in row
        assert not run.departures
        if run.algo != "plain-ppo":
            assert run.settings == settings_of(task, run.algo, None)


def test_the_study_of_encodings_stands_in_the_docs():
    study = json.loads((ROOT / "agents" / "results" / "studies" / "encodings.json").read_text())
    for name, ratios in study["ratios"].items():
        assert " ".join(f"{ratio:.4f}" for ratio in ratios) in PAGE, name


@pytest.mark.parametrize(
    "game",
    [
        Game(tg.Problem(101)),
        Game(tg.Problem(variant="several", choose=2)),
        Game(tg.Problem(variant="distinct", distributions=["exponential"] * 20)),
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
    assert worst.ratio - worst.error >= 0.9045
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
