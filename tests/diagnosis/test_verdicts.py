"""Verdicts on critics that a tabular learner fitted to the real env, with and without bugs."""

import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from checkup_learners import (
    DISCRETE,
    PROBABILITIES,
    diagnosed,
    fitted_values,
    looking_up,
    rollout,
    rows_of,
    stated,
    true_q,
    true_values,
    words,
)

import threshgym as tg
from threshgym.envs.checkup_table import checkup_game, checkup_table
from threshgym.truth.diagnosis.result import evidence_of

ENDS = "truncation-ends-return"
RESET_STEP = "reset-step-trained-on"
BUGS = {
    ("no bootstrap",): [ENDS],
    ("reset",): ["reset-observation-at-truncation"],
    ("terminated alone", "no bootstrap"): ["reset-observation-at-truncation"],
    ("own",): ["own-value-at-truncation"],
    ("no mask", "no bootstrap"): ["no-episode-boundary"],
    ("past the end",): ["termination-ignored"],
    ("next step",): [RESET_STEP],
    ("next step", "terminated alone", "no bootstrap"): [RESET_STEP],
    ("flags 1",): ["done-flags-shifted"],
    ("flags -1",): ["done-flags-shifted"],
    ("rewards 1",): ["rewards-shifted"],
    ("rewards -1",): ["rewards-shifted"],
    ("advantages",): ["advantages-as-targets"],
    ("no discount",): ["wrong-discount"],
    ("next step", "no bootstrap"): [ENDS, RESET_STEP],
    ("flags 1", "no bootstrap"): [ENDS, "done-flags-shifted"],
}


@pytest.mark.slow
@pytest.mark.parametrize("bugs", BUGS, ids=", ".join)
@pytest.mark.parametrize("gae_lambda", [0.0, 0.95])
def test_a_bug_leads_to_the_values_that_are_computed_for_it(bugs, gae_lambda):
    result = diagnosed(fitted_values(*bugs, gae_lambda=gae_lambda))
    evidence = evidence_of(result)
    assert result.verdict == "fault", str(result)
    assert [fault.name for fault in evidence.fit.faults] == BUGS[bugs]
    assert list(result.faults[: len(BUGS[bugs])]) == BUGS[bugs]
    assert evidence.fit.distance < 0.015 * (1 + result.distance)


def test_the_commonest_bug_is_named_with_its_fix():
    result = diagnosed(fitted_values("no bootstrap"))
    assert (result.verdict, result.faults) == ("fault", (ENDS,))
    assert "(1 - terminated) * V(final_obs)" in str(result)


def test_the_same_observation_twice_is_named():
    result = diagnosed(fitted_values("same observation", gae_lambda=0.0))
    assert result.faults == ("observation-not-advanced",)


def test_right_code_is_sound_and_is_told_what_that_leaves_open():
    result = diagnosed(fitted_values())
    assert (result.verdict, result.faults) == ("sound", ())
    assert result.distance < 0.015
    assert "only adds noise" in words(result)
    assert "wrong discount from 0.85 to 0.95" in words(result)
    assert "train again" not in words(result)


@pytest.mark.parametrize("gamma", [0.0, 0.5, 1.0])
def test_the_true_values_are_those_of_the_single_test_game(gamma):
    env = gym.make("threshgym/SingleTest-v0", **checkup_game().keywords)
    truth = tg.value_function(stated(), env, gamma=gamma, deterministic=False)
    table = checkup_table()
    values = np.zeros(len(table.steps))
    values[~table.terminal] = truth.state_value(table.observations[~table.terminal, :2])
    result = diagnosed(values, gamma=gamma)
    assert result.verdict == "sound"
    assert result.distance < 1e-6


def test_distance_and_regret_are_as_defined():
    values = true_values()
    errors = np.random.default_rng(0).normal(0, 0.1, len(values))
    result = diagnosed(values + errors)
    visited = rollout("SameStep")[0]
    share = np.sqrt(np.mean(errors[visited] ** 2) / np.mean(values[visited] ** 2))
    assert result.distance == pytest.approx(share, rel=0.03)

    greedy = np.eye(3)[np.zeros(len(values), int)]
    for _ in range(4):
        greedy = np.eye(3)[true_q(greedy).argmax(axis=1)]
    assert result.regret == pytest.approx(true_values(greedy)[0] - values[0])


@pytest.mark.parametrize(
    ("values", "fault", "said"),
    [
        (lambda: 2.5 * true_values(), "wrong-scale", "times 2.5"),
        (lambda: -true_values(), "wrong-scale", "times -1"),
        (lambda: true_values(gamma=0.7), "wrong-discount", "about 0.70"),
        (lambda: true_values(gamma=0.0), "no-bootstrap", "target_network"),
        (lambda: np.full(21, 0.75), "constant-critic", "0.75"),
    ],
)
def test_a_fitted_number_is_given(values, fault, said):
    result = diagnosed(values())
    assert result.faults[0] == fault
    assert said in words(result)


@pytest.mark.parametrize("factor", [1, 0, -1])
def test_the_entropy_bonus_has_to_be_in_the_target(factor):
    q = true_q(bonus=0.08 * factor)
    result = tg.diagnose(
        stated(),
        gym.make(DISCRETE),
        gamma=0.9,
        action_value=lambda observations, actions: q[rows_of(observations), actions],
        entropy_bonus=lambda observations: np.full(len(observations), 0.08),
    )
    assert result.faults == (() if factor == 1 else ("wrong-entropy-bonus",))
    assert factor != 1 or result.distance < 1e-6


@pytest.mark.parametrize("probabilities", [[1 / 3, 1 / 3, 1 / 3], [1.0, 0.0, 0.0]])
def test_a_right_critic_does_not_excuse_a_policy_that_has_not_learned(probabilities):
    result = diagnosed(true_values(probabilities), stated(probabilities))
    assert (result.verdict, result.faults) == ("fault", ("policy-not-improving",))
    # Action 0 earns nothing after the first step, so there is nothing to lose at a truncation.
    assert (ENDS in words(result)) == (probabilities[0] == 1)


def test_a_soft_policy_may_be_as_random_as_it_likes():
    uniform = [1 / 3] * 3
    values = true_values(uniform, bonus=5.0) + 5.0
    result = diagnosed(values, stated(uniform), entropy_bonus=looking_up(np.full(21, 5.0)))
    assert result.verdict == "sound"


@pytest.mark.parametrize("sweeps", [0, 2, 3])
def test_unfinished_value_iteration_is_given_no_fault(sweeps):
    table = checkup_table()
    values = np.zeros(21)
    for _ in range(sweeps):
        values = (table.rewards + 0.9 * table.transitions @ values) @ PROBABILITIES
    result = diagnosed(values)
    assert (result.verdict, result.faults) == ("unexplained", ())
    assert "too little training or an unknown bug" in words(result)


def test_an_unexplained_error_is_placed():
    steps = checkup_table().steps
    result = diagnosed(true_values() + 0.3 * (steps == 1) - 0.3 * (steps == 3))
    assert result.verdict == "unexplained"
    assert "too high at step 2, and too low at step 4" in words(result)


def test_a_high_gamma_is_told_that_it_hides_a_wrong_discount():
    result = diagnosed(true_values(gamma=1.0), gamma=0.99)
    assert result.verdict == "sound"
    assert "to 1.00 would have passed" in words(result)
    assert "train again with gamma=0.9" in words(result)


@pytest.mark.slow
def test_torch_is_not_imported():
    script = f"""
import sys, gymnasium, threshgym
env = gymnasium.make({DISCRETE!r})
threshgym.diagnose(lambda o: 1, env, gamma=0.9, state_value=lambda o: o[:, 1])
print("torch" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"
