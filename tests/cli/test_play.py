import io
import re
import subprocess
import sys

import gymnasium as gym
import pytest

import threshgym as tg


@pytest.fixture
def play(run, monkeypatch):
    def play(options, *lines):
        monkeypatch.setattr("sys.stdin", io.StringIO("".join(f"{line}\n" for line in lines)))
        return run(f"play --seed 3 {options}")

    return play


def test_the_figures_are_those_of_the_env_and_the_solver(play):
    outcome = play("", *["1.5"] * 8)
    env = gym.make("threshgym/SingleTest-v0", n=8, action="threshold")
    best, ends, regrets = tg.solve(env), [], []
    for optimal in (False, True):
        observation, _ = env.reset(seed=3)
        for _ in range(8):
            action = best.policy.predict(observation)[0] if optimal else 1.5
            regrets.append(best.action_regret(observation, action))
            observation, _, _, _, info = env.step(action)
        ends.append(info["chosen_value"])
    told = [float(each) for each in re.findall(r"Regret: ([\d.]+)\.", outcome.out)]
    assert told == pytest.approx(regrets[:8], abs=6e-5)
    assert (
        f"You got {ends[0]:.6g}. On the same boxes the optimal policy got {ends[1]:.6g}"
        in outcome.out
    )
    assert "You tested box 7 at 1.5 (22.3% to pass)" in outcome.out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "lines", "shown"),
    [
        ("--env multi -n 3 --distribution uniform", ["50%", "0 10%", "50%"], "box 0 at 0.9 (20%"),
        ("--env free -n 3", ["box 2 at 1", "0 1", "2 2"], "You tested box 2 at 2 "),
        ("--env distinct -n 2", ["1", "1"], "box 1 at 1 (51.3% to pass)"),
        ("--env several -n 3 --choose 2", ["1"] * 3, "Chose boxes"),
        ("-n 3 --distribution four_point --action discrete", ["2"] * 3, "box 0 at 2 (66.7%"),
    ],
)
def test_every_variant_plays_to_the_end(play, options, lines, shown):
    outcome = play(options, *lines)
    assert outcome.code == 0
    assert shown in said(outcome)
    assert outcome.out.count("Regret: ") == len(lines)
    assert "and the prophet" in said(outcome)


def test_a_line_that_makes_no_sense_is_asked_for_again(play):
    outcome = play("-n 2", "", "high", "nan", "120%", "1 5%", "\x1b[2J", "5 %")
    assert outcome.code == 0
    assert outcome.out.count("test> ") == 8
    assert outcome.out.count("You tested") == 1
    for reason in ("'high' is no test", "finite", "0% to 100%", "out of turn", "The input ended"):
        assert reason in outcome.out
    assert "\x1b" not in outcome.out


def said(outcome):
    """The output, whatever its line breaks."""
    return " ".join(outcome.out.split())


def test_it_opens_with_the_goal_and_says_each_result(play):
    outcome = play("", *["1.5"] * 8)
    assert outcome.out.startswith("Your goal is")
    env = gym.make("threshgym/SingleTest-v0", n=8)
    env.reset(seed=3)
    values = env.unwrapped._episodes.values(0)
    results = re.findall(r"and it (passed|failed)\.", outcome.out)
    assert results == ["passed" if value >= 1.5 else "failed" for value in values]
    assert len(set(results)) == 2
    assert len(re.findall(r"it (passed|failed)", outcome.out)) == 8


def test_a_box_that_failed_is_not_called_the_best(play):
    outcome = play("", "1.5")
    assert "and it failed" in outcome.out
    assert "Best so far" not in outcome.out


@pytest.mark.parametrize("columns", [80, 72])
def test_lines_are_wrapped_between_words(play, monkeypatch, columns):
    lines = ["?", "-1", "50", "1.23456789", "1"]
    monkeypatch.setenv("COLUMNS", str(columns))
    narrow = play("-n 2", *lines)
    assert max(map(len, narrow.out.splitlines())) <= columns
    monkeypatch.setenv("COLUMNS", "40")
    assert said(play("-n 2", *lines)) == said(narrow)


@pytest.mark.parametrize("word", ["q", "quit", "EXIT", " Quit "])
def test_the_player_can_leave(play, word):
    outcome = play("-n 2", word, "1")
    assert outcome.code == 0
    assert "You left the game" in outcome.out
    assert "You tested" not in outcome.out


@pytest.mark.parametrize("word", ["help", "?"])
def test_help_repeats_the_rules(play, word):
    assert play("-n 2", word).out.count("Your goal is") == 2


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("-1", "sure to pass a test at -1, as it holds at least 0"),
        ("0", "sure to pass"),
        ("100%", "sure to pass"),
        ("0%", "sure to fail"),
        ("1,000", "sure to fail a test at 1,000"),
        ("50", "cannot make that test. The nearest is box 0 at 21.4"),
        ("2 1", "There is no box 2"),
        ("yes", "is no test"),
    ],
)
def test_a_test_is_never_changed_in_silence(play, line, reason):
    outcome = play("-n 2", line)
    assert reason in said(outcome)
    assert "You tested" not in outcome.out
    assert outcome.out.count("test> ") == 2


def test_the_nearest_item_of_a_menu_is_offered(play):
    outcome = play("--action discrete", "1.5", "yes")
    offer = re.search(r"The nearest is (box 0 at [\d.]+) ", said(outcome))[1]
    assert said(outcome).count(f"You tested {offer} ") == 1
    assert f"You tested {offer} " in said(play("--action discrete", offer))


def test_a_finite_distribution_keeps_the_players_own_threshold(play):
    outcome = play("--distribution four_point", "1.5", "5%")
    assert "You tested box 0 at 1.5 (25% to pass)" in outcome.out
    assert "exactly 3 passes only some of the time" in said(outcome)


@pytest.mark.slow
def test_a_retest_with_a_known_result_is_asked_for_again(play):
    outcome = play("--env multi -n 3", "2", "0 3", "0 2", "0 1", "0 1", "0 0.5", "2 1")
    assert "sure to fail a test at 3, as it holds at most 2" in said(outcome)
    assert "sure to fail a test at 2," in said(outcome)
    assert "sure to pass a test at 1," in said(outcome)
    assert "sure to pass a test at 0.5, as it holds at least 1" in said(outcome)
    assert "You can test box 0 or box 1" in said(outcome)
    assert outcome.out.count("You tested") == 2


@pytest.mark.slow
@pytest.mark.parametrize("action", ["quantile", "threshold", "discrete"])
def test_the_game_ends_when_nothing_is_left_to_learn(play, action):
    outcome = play(f"--env multi -n 1 --budget 3 --distribution nugget(0.5) --action {action}", "1")
    assert outcome.out.count("You tested") == 1
    assert "No test can tell you more about box 0" in outcome.out
    assert "You got" in outcome.out


@pytest.mark.slow
def test_nothing_is_compiled_after_the_first_prompt():
    script = """
import builtins, gc, numba
from threshgym.cli import main

def signatures():
    kind = type(numba.njit(lambda: 0))
    return sum(len(each.signatures) for each in gc.get_objects() if type(each) is kind)

lines, counts = iter(["2", "0 1", "5%"]), []
builtins.input = lambda prompt: counts.append(signatures()) or next(lines)
try:
    main(["play", "--env", "multi", "-n", "3", "--seed", "3"])
finally:
    assert len(counts) == 3 and 0 < counts[0] == signatures(), counts
"""
    subprocess.run([sys.executable, "-c", script], check=True, stdin=subprocess.DEVNULL)


def test_ctrl_c_leaves_cleanly(run, monkeypatch):
    def interrupt(prompt):
        raise KeyboardInterrupt

    monkeypatch.setattr("builtins.input", interrupt)
    outcome = run("play")
    assert (outcome.code, outcome.err.strip()) == (130, "")
