"""The study behind docs/checkup.md: a few of its runs afresh, and the page against its results."""

import re
from pathlib import Path

import gymnasium as gym
import pytest
from checkup_learners import DISCRETE, study

import threshgym as tg

PAGE = Path(__file__).parents[2] / "docs" / "checkup.md"
AFRESH = {
    "ppo: correct",
    "ppo: no bootstrap at truncation",
    "ppo: no bootstrap at truncation + default autoreset",
    "ppo: actor not in the optimizer",
    "dqn: final observation not stored",
    "sac: entropy has the wrong sign",
}


def test_the_page_shows_the_stored_results():
    page = PAGE.read_text(encoding="utf-8")
    assert study("run").rate_table() in page
    assert str(study("run").example()) in page


def test_the_page_lists_every_fault():
    named = {fault for each in study("planted").PLANTED for fault in each.faults}
    rows = re.findall(r"^\| `([a-z]+-[a-z-]+)` \|", PAGE.read_text(encoding="utf-8"), re.M)
    assert set(rows) == named


@pytest.mark.slow
def test_todays_code_gives_the_stored_verdicts():
    run = study("run")
    for stored in run.load(run.RESULTS / "planted.seed101.json"):
        assert run.judged_again(stored).verdict == stored["verdict"], stored["name"]


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(AFRESH))
def test_a_planted_bug_is_named(name):
    pytest.importorskip("torch")
    (planted,) = [x for x in study("planted").CORRECT + study("planted").PLANTED if x.name == name]
    *_, arguments = study(planted.learner).train(planted.bugs, seed=7)
    result = tg.diagnose(**arguments)
    assert result.verdict == ("fault" if planted.faults else "sound"), str(result)
    assert result.faults[: len(planted.faults)] == planted.faults


@pytest.mark.slow
def test_a_frozen_target_network_is_named_or_at_least_suggested():
    """It looks like a run that stopped before its first update, so it is often "unexplained"."""
    pytest.importorskip("torch")
    *_, arguments = study("dqn").train(["target copied from itself"], seed=7)
    result = tg.diagnose(**arguments)
    assert result.verdict != "sound"
    assert "no-bootstrap" in str(result)


@pytest.mark.slow
def test_the_pages_recipes_for_a_users_own_code_run(capsys):
    torch = pytest.importorskip("torch")
    *_, ppo = study("ppo").train((), seed=8)
    actor = ppo["policy"].function[0]
    names = {"tg": tg, "gym": gym, "torch": torch, "env": gym.make(DISCRETE), "actor": actor}
    names |= {"critic": ppo["state_value"], "q_network": torch.nn.Linear(6, 3)}
    names["train"] = lambda env_id, gamma, seed: (actor, ppo["state_value"])
    for block in re.findall(r"^```py\n(.*?)^```", PAGE.read_text(encoding="utf-8"), re.M | re.S):
        exec(block, names)
    names["test_the_critic_learns_the_true_values"]()
    assert re.findall(r"Verdict: +(\w+)", capsys.readouterr().out) == ["sound", "unexplained"]
