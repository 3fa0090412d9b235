import json
from pathlib import Path

import numpy as np
import pytest
from suite.standins import record

import threshgym as tg
from threshgym.game.game import game_of
from threshgym.suite import Results, list_tasks, load_results, score, sweep

FIXTURE = Path(__file__).parents[1] / "fixtures" / "results" / "v1-suite-2"
TASKS = {task.name: task for task in list_tasks(2)}
QUICK = ["few-samples", "local-optimum"]


def optimal(env):
    return tg.solve(env).policy


def test_the_list_and_its_anchors_are_frozen(command):
    listed = json.loads(command("--suite=2", "--list", "--json")[1])
    assert listed == json.loads((FIXTURE / "tasks.json").read_text())


def test_stored_runs_open_and_are_written_alike(tmp_path):
    results = load_results(FIXTURE)
    (run,) = results.runs
    assert (results.suite, run.task, run.upper_ratio) == (2, "several-picks", 0.966781)
    assert run.gap_closed == pytest.approx((run.ratio - 0.8840941) / (0.96666855 - 0.8840941))
    results.save(tmp_path)
    name = f"{run.name}.json"
    assert (tmp_path / name).read_bytes() == (FIXTURE / name).read_bytes()


@pytest.mark.parametrize("task", TASKS.values(), ids=str)
def test_the_env_poses_the_task(task):
    assert game_of(task.make_env()) == task.game
    assert task.game.reward == task.reward


def test_the_best_constant_closes_none_of_the_gap_and_the_optimum_all():
    # A constant test at q leaves 1 - log(q) if any box passes.
    q = np.geomspace(0.01, 0.1, 2001)
    none, passed = (1 - q) ** 100, 1 - np.log(q)
    best = q[np.argmax((1 - none) * passed + none * (1 - q * passed) / (1 - q))]

    def constant(env):
        action = env.unwrapped.action_for(quantile=best)
        return lambda batch: np.tile(action, (len(batch), 1))

    assert score(constant, tasks=QUICK[0], suite=2).runs[0].gap_closed == pytest.approx(0, abs=1e-5)
    runs = score(optimal, tasks=QUICK, suite=2).runs
    assert [run.gap_closed for run in runs] == pytest.approx([1, 1], abs=1e-5)


def test_a_function_gets_the_task_s_reward_and_steps():
    seen = []

    def make_agent(env, steps):
        seen.append((game_of(env).reward, steps))
        return optimal(env)

    score(make_agent, tasks=["few-samples", "late-reward"], suite=2)
    score(make_agent, tasks="few-samples", suite=2, reward="dense", steps=5e3)
    assert seen == [("smooth", 100_000), ("realized", 2_000_000), ("dense", 5000)]


@pytest.mark.parametrize("change", [{"steps": 10}, {"reward": "dense"}])
def test_runs_with_another_budget_or_reward_are_marked_and_not_pooled(change):
    usual = score(optimal, tasks=QUICK, suite=2).runs
    other = score(optimal, tasks=QUICK[0], suite=2, seeds=[1], **change).runs
    results = Results(usual + other)
    assert other[0].departures == change
    assert [each.label for each in results.summaries] == [QUICK[0], f"{QUICK[0]}*", QUICK[1]]
    assert results.overall[0].runs == usual
    assert "are not pooled" in str(results)


def test_a_sweep_trains_for_the_task_s_steps(bench, tmp_path):
    runs = sweep(tmp_path, tasks=["few-samples", "late-reward"], seeds=1, suite=2).runs
    assert [(run.settings["steps"], run.settings["reward"], run.departures) for run in runs] == [
        (100_000, "smooth", {}),
        (2_000_000, "realized", {}),
    ]


def test_a_bracket_is_shown_and_the_report_has_every_ability(command, tmp_path):
    code, output, _ = command("--show", FIXTURE, "--report=page.html")
    assert code == 0
    for text in (output, (tmp_path / "page.html").read_text()):
        assert "0.96666 to 0.96679" in text and "only bracketed" in text


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: score(optimal, tasks="retests"), "task of suite 2"),
        (lambda: score(optimal, steps=5), "Suite 1 has no budget"),
        (lambda: list_tasks(3), "suite must be"),
        (
            lambda: Results(load_results(FIXTURE).runs + load_results(FIXTURE.parent / "v1").runs),
            "both suites",
        ),
    ],
)
def test_the_suites_do_not_mix(call, message):
    with pytest.raises(tg.InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("task", "optimal_ratio", "shown"),
    [("multi-exponential-100", 0.992997, "0.9930"), ("retests", 0.99996285, "0.99996 to 1.00000")],
)
def test_a_bracket_gets_its_caveat_only_if_it_can_change_a_score(task, optimal_ratio, shown):
    results = Results((record(task, optimal_ratio=optimal_ratio),))
    (run,) = results.runs
    is_wide = " to " in shown
    assert results.summaries[0].optimum == shown
    assert ("bracketed" in str(results), "lower bound" in str(run)) == (is_wide, is_wide)
    assert run.to_dict()["upper_ratio"] > optimal_ratio
