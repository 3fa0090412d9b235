import dataclasses

import pytest

import threshgym as tg
from threshgym.game.game import game_of
from threshgym.suite import SUITE_VERSION, TASKS
from threshgym.suite.tasks import select

VERSION_1 = [
    ("single-exponential-20", "single", 20, "exponential", "quantile", "value"),
    ("single-exponential-100", "single", 100, "exponential", "quantile", "value"),
    ("single-exponential-1000", "single", 1000, "exponential", "quantile", "value"),
    ("single-pareto-100", "single", 100, "pareto(b=2)", "quantile", "value"),
    ("single-hardest-100", "single", 100, "hardest", "quantile", "value"),
    ("single-four-point-100", "single", 100, "four_point", "discrete", "value"),
    ("multi-exponential-100", "multi", 100, "exponential", "quantile", "value"),
    ("multi-four-point-100", "multi", 100, "four_point", "discrete", "value"),
]


def test_the_list_is_frozen():
    assert (SUITE_VERSION, [dataclasses.astuple(task)[:6] for task in TASKS]) == (1, VERSION_1)


@pytest.mark.parametrize("task", TASKS, ids=str)
def test_the_env_poses_the_task_with_any_reward(task):
    env = task.make_env(reward="realized")
    assert game_of(env) == dataclasses.replace(task.game, reward="realized")
    assert env.spec.kwargs["distribution"] == task.distribution


def test_the_computed_law_of_the_hardest_task_stays_put():
    assert tg.solve(TASKS[4].game).ratio == pytest.approx(0.911845, abs=2e-6)


def test_tasks_are_chosen_by_name_or_object_once_each():
    assert select(["multi-four-point-100", TASKS[0], TASKS[0].name]) == (TASKS[0], TASKS[7])
    assert select(TASKS[3]) == select(TASKS[3].name) == (TASKS[3],)


@pytest.mark.parametrize(
    ("tasks", "message"),
    [
        ("single-pareto", "Did you mean 'single-pareto-100'"),
        ([], "No task was given"),
        (3, "not 3"),
        (dataclasses.replace(TASKS[0], n=5), "must be one of"),
    ],
)
def test_what_is_not_in_the_suite_is_refused(tasks, message):
    with pytest.raises(tg.InputError, match=message):
        select(tasks)
