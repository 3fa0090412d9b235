import dataclasses
import json
import random
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from playing import make

import threshgym as tg
from threshgym.game.game import Game

pytest.importorskip("sb3_contrib")

import torch

from threshgym.policies.agents.agent import Agent, as_thresholds
from threshgym.training import learner, settings_for, train
from threshgym.training.conditioning import Conditioned
from threshgym.training.recipes import recipe_for


def game(n=5, law="exponential", variant="single", **encodings):
    return Game(tg.Problem(n, law, variant), **encodings)


def test_a_short_run_learns_to_beat_the_papers_policy(capsys):
    env = game(20)
    run = train(env, steps=150_000, seed=0, progress=True)
    ratio = tg.evaluate(run.agent, env).ratio
    paper = tg.evaluate(tg.make_policy("quantile-step", env), env).ratio
    assert run.curve[0][1] < paper < 0.98 * tg.solve(env).ratio < ratio
    assert run.curve[-1][1] == pytest.approx(ratio, abs=1e-4)
    assert run.curve == run.agent.curve == tuple(sorted(dict(run.curve).items()))
    assert json.loads(json.dumps(run.settings)) == settings_for(env, steps=150_000) | {"seed": 0}
    assert not run.interrupted
    shown = capsys.readouterr()
    assert not shown.out
    assert "Training ppo" in shown.err


@pytest.mark.parametrize(
    ("algo", "env"),
    [
        ("ppo", game(variant="multi")),
        ("ppo", game(action="discrete", observation="rank")),
        ("ppo", game(5, "expon(scale=1e6)", "free", action="threshold")),
        ("ppo", Game(tg.Problem(6, variant="several", choose=2), "threshold")),
        ("ppo", game(5, None, "distinct")),
        ("sac", game()),
        ("dqn", game(action="discrete")),
        ("maskable-ppo", game(variant="multi", action="discrete")),
    ],
    ids=str,
)
def test_the_exported_agent_is_the_model(algo, env):
    recipe = recipe_for(env, algo)
    envs = Conditioned(env, recipe, seed=0)
    with learner.own_torch():
        model = learner.make_model(envs, seed=0)
        # An untrained policy is nearly constant, and would hide a misplaced weight.
        for parameter in model.policy.parameters():
            parameter.data.normal_(std=0.25)
    agent = Agent.from_bytes(learner.agent_of(model).to_bytes())
    envs.reset()
    for _ in range(2):
        inputs = envs.step(np.array([envs.action_space.sample() for _ in range(envs.num_envs)]))[0]
    observations = envs.episodes.observe()
    masks = {"action_masks": env.masks(observations)} if env.has_masks else {}
    expected, _ = model.predict(inputs, deterministic=True, **masks)
    expected = as_thresholds(env, expected) if env.action == "threshold" else expected
    assert len(np.unique(expected)) > 1
    np.testing.assert_allclose(agent.predict(observations)[0], expected, rtol=1e-4, atol=1e-5)


def random_ratio(env):
    return tg.evaluate(tg.make_policy("random", env), env, episodes=4000).ratio


def untrained_ratio(algo, env, steps, seed):
    """That of the network with which `train` starts."""
    with learner.own_torch():
        model = learner.make_model(Conditioned(env, recipe_for(env, algo, steps), seed), seed)
    return tg.evaluate(learner.agent_of(model), env).ratio


@pytest.mark.parametrize(
    ("algo", "env"),
    [
        ("ppo", game(3, variant="free")),
        ("ppo", game(5, "expon(scale=1e-6)", action="threshold")),
        ("ppo", game(4, None, "distinct")),
        ("PPO", Game(tg.Problem(5, variant="several", choose=2))),
    ],
    ids=str,
)
@pytest.mark.slow
def test_each_kind_of_env_is_learned(algo, env):
    # With continuous actions, PPO starts at the level 0 whatever its seed.
    run = train(env, algo=algo, steps=10_000)
    start, end = run.curve[0][1], run.curve[-1][1]
    assert end > max(start, random_ratio(env)) + 0.01


@pytest.mark.parametrize(
    ("algo", "env", "steps"),
    [
        ("sac", game(2, "nugget(alpha=0.1)"), 9000),
        ("dqn", game(3, action="discrete"), 3000),
        ("maskable-ppo", game(3, variant="free", action="discrete"), 10_000),
    ],
    ids=["sac", "dqn", "maskable-ppo"],
)
@pytest.mark.slow
def test_each_other_algorithm_gains_on_its_untrained_network_with_several_seeds(algo, env, steps):
    # Some of these untrained networks play a tiny game almost optimally, and can gain nothing.
    # So the seeds are the three that start worst, which is settled before any training.
    starts = {seed: untrained_ratio(algo, env, steps, seed) for seed in range(12)}
    seeds = sorted(starts, key=starts.get)[:3]
    ends = {
        seed: tg.evaluate(train(env, algo=algo, steps=steps, seed=seed).agent, env).ratio
        for seed in seeds
    }
    random_play = random_ratio(env)
    for seed in seeds:
        assert ends[seed] > max(starts[seed], random_play) + 0.01
    assert np.mean(list(ends.values())) > np.mean(list(starts.values())) + 0.01

    # A bad network can also gain by drifting, as SAC's does under its entropy bonus alone.
    # A learner that ignored its rewards would end in the same place with their sign reversed.
    recipe = recipe_for(env, algo, steps)
    reversing = dataclasses.replace(recipe, reward_scale=-recipe.reward_scale)
    misled, _ = learner.learn(env, reversing, seeds[0], lambda steps, ratio: None, None)
    assert ends[seeds[0]] > tg.evaluate(misled, env).ratio + 0.05


@pytest.mark.parametrize("env", [game(1), game(2, {"samples": [3]}, action="threshold")], ids=str)
def test_games_with_nothing_to_learn(env):
    assert tg.evaluate(train(env, steps=1).agent, env).ratio == pytest.approx(1)


def test_a_seed_fixes_the_agent_and_leaves_the_callers_state_alone():
    def state():
        numpy_state = np.random.get_state()[1].tolist()  # noqa: NPY002
        return (
            random.getstate(),
            numpy_state,
            torch.get_rng_state().tolist(),
            torch.get_num_threads(),
        )

    before = state()
    first, again, other = (train(game(), steps=1, seed=seed).agent for seed in (1, 1, 2))
    assert first.to_bytes() == again.to_bytes()
    assert not np.array_equal(first.network.weights[0], other.network.weights[0])
    assert state() == before


def test_ctrl_c_keeps_the_agent_so_far(monkeypatch):
    def interrupt(follower):
        if follower.num_timesteps > 40_000:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(learner._Follower, "_on_rollout_end", interrupt)
    # A shell starts background jobs with this signal ignored.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        run = train(game(), steps=10**9)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert run.interrupted
    assert "interrupted" in str(run)
    assert (
        tg.evaluate(Agent.from_bytes(run.agent.to_bytes()), game()).ratio > run.curve[0][1] + 0.01
    )


def test_tensorboard_gets_the_curve(tmp_path):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    run = train(game(), steps=20_000, tensorboard=tmp_path / "logs")
    events = EventAccumulator(str(tmp_path / "logs")).Reload()
    assert events.Scalars("eval/ratio")[-1].value == pytest.approx(run.curve[-1][1])
    assert {"eval/regret", "train/value_loss"} <= set(events.Tags()["scalars"])


def test_runs_in_threads_agree():
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: train(game(), steps=2e3).agent.to_bytes(), range(2))
    assert first == second


@pytest.mark.parametrize("reward", ["smooth", "realized"])
def test_a_lasting_action_earns_and_counts_what_its_steps_do_in_the_env(reward):
    env = game(50, reward=reward)
    recipe = dataclasses.replace(recipe_for(env), num_envs=1, reward_scale=1.0)
    lasting, plain = Conditioned(env, recipe, seed=0), make(n=50, reward=reward)
    lasting.reset()
    plain.reset(seed=1 << 32)
    plain.reset()
    ended, lengths = False, []
    while not ended:
        action, before = np.float32([0.03 * len(lengths) - 0.4]), lasting.steps
        _, (earned,), (ended,), _ = lasting.step(action[None])
        lengths.append(lasting.steps - before)
        assert earned == pytest.approx(sum(plain.step(action)[1] for _ in range(lengths[-1])))
    assert sum(lengths) == 50 > len(lengths)


def test_slots_that_repeat_no_action_start_out_of_step():
    env = game(64, None, "distinct")
    envs = Conditioned(env, recipe_for(env), seed=0)
    envs.reset()
    assert len(set(envs.episodes.slots["tests_left"])) > 48
