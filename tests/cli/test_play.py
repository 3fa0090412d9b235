import io
import re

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
    ("options", "lines", "said"),
    [
        ("--env multi -n 3 --distribution uniform", ["50%", "0 10%", "50%"], "box 0 at 0.9 (20%"),
        ("--env free -n 3", ["box 2 at 1", "0 1", "2 2"], "You tested box 2 at 2 "),
        ("--env distinct -n 2", ["1", "1"], "box 1 at 1 (51.3% to pass)"),
        ("--env several -n 3 --choose 2", ["1"] * 3, "Chose boxes"),
        ("-n 3 --distribution four_point --action discrete", ["2"] * 3, "box 0 at 2 (66.7%"),
    ],
)
def test_every_variant_plays_to_the_end(play, options, lines, said):
    outcome = play(options, *lines)
    assert outcome.code == 0
    assert said in outcome.out
    assert outcome.out.count("Regret: ") == len(lines)
    assert "and the prophet" in outcome.out


def test_a_line_that_makes_no_sense_is_asked_for_again(play):
    outcome = play("-n 2", "", "high", "nan", "120%", "1 5%", "\x1b[2J", "5 %")
    assert outcome.code == 0
    assert outcome.out.count("test> ") == 8
    assert outcome.out.count("You tested") == 1
    for said in ("'high' is no test", "finite", "0% to 100%", "out of turn", "The input ended"):
        assert said in outcome.out
    assert "\x1b" not in outcome.out


def test_ctrl_c_leaves_cleanly(run, monkeypatch):
    def interrupt(prompt):
        raise KeyboardInterrupt

    monkeypatch.setattr("builtins.input", interrupt)
    outcome = run("play")
    assert (outcome.code, outcome.err.strip()) == (130, "")
