"""Where we have to guess, the user is told once and in one line. Ordinary calls are silent."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from playing import as_function, finite, make, make_vec

import threshgym as tg
from threshgym.envs import SingleTestEnv, SingleTestVectorEnv

pytestmark = pytest.mark.filterwarnings("error")

GAME = {"n": 3, "distribution": finite([0, 1, 4, 10], [10, 6, 3, 1]), "action": "threshold"}

SCORES = {
    "evaluate": lambda policy, env, **flag: tg.evaluate(policy, env, **flag).ratio,
    "value_function": lambda policy, env, **flag: tg.value_function(
        policy, env, **flag
    ).state_value([0, 1]),
    "collect": lambda policy, env, **flag: tg.collect(policy, env, 2, **flag).truth.ratio,
}


def falling(observations):
    return 1 + 8 * observations[..., 1:]


def tame(observations):
    """Within the action space whatever it sees."""
    return 5 + 4 * np.tanh(observations[..., 1:])


def warned(score, policy, env, words, **flag):
    """The score, given that it came with one warning of one line, which blames this file."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ratio = score(policy, env, **flag)
    (warning,) = caught
    assert words in str(warning.message)
    assert "\n" not in str(warning.message)
    assert warning.filename == __file__
    return ratio


@pytest.fixture(params=SCORES)
def score(request):
    return SCORES[request.param]


class Greedy:
    """Like d3rlpy's models, it takes no flag."""

    def __init__(self, function=falling):
        self.function = function

    def predict(self, x):
        return self.function(x)


def with_log_std(observations):
    return falling(observations), np.zeros_like(observations[..., 1:])


@pytest.mark.parametrize(
    "policy",
    [
        with_log_std,
        Greedy(with_log_std),
        lambda batch: (falling(batch[:, :]), {"value": 0.0}),
        lambda o: (float(falling(o).item()), 0.5),
    ],
)
def test_the_second_of_a_pair_is_not_dropped_in_silence(score, policy):
    ratio = warned(score, policy, make(**GAME), "second was ignored", deterministic=True)
    assert ratio == pytest.approx(tg.evaluate(falling, make(**GAME)).ratio)


def test_a_pair_that_is_one_action_or_has_no_second_is_silent(score):
    assert score(lambda o: (falling(o), None), make(**GAME)) == score(falling, make(**GAME))
    env = make("multi", **GAME)
    as_pair = tg.evaluate(lambda o: (o[..., 1] - 0.5, 4 + o[..., 2]), env)
    assert as_pair == tg.evaluate(lambda b: np.column_stack([b[:, 1] - 0.5, 4 + b[:, 2]]), env)


def squashed(observations):
    return falling(observations) / 10 - 1


def test_actions_on_another_scale_are_warned_of(score):
    warned(score, squashed, make(**GAME), "outside the action space")
    warned(score, falling, make(**GAME | {"action": "quantile"}), "outside the action space")
    stated = tg.gaussian_policy(lambda batch: (squashed(batch), 0.1))
    warned(score, stated, make(**GAME), "outside the action space", deterministic=False)


def test_actions_that_are_rescaled_clipped_or_seldom_outside_are_silent():
    env = make(**GAME)
    tg.evaluate(squashed, wrappers.RescaleAction(env, -1.0, 1.0))
    tg.evaluate(squashed, wrappers.ClipAction(env))
    tg.evaluate(lambda batch: np.clip(squashed(batch), 0, 10), env)
    tg.evaluate(lambda batch: np.where(batch[:, 1] == 1, 99, 4), env)
    tg.evaluate(lambda batch: np.tile([-7, 4], (len(batch), 1)), make("multi", **GAME))
    # Most of the states that scoring visits here hold a rare, huge value.
    tg.evaluate(lambda batch: 0.3 * batch[:, 0] - 0.1, make(n=14, distribution="pareto(b=1.5)"))


def played_for(env, steps):
    env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(steps):
        ended = env.step(env.action_space.sample())[2]
        if ended is True:
            env.reset()
    return env


@pytest.mark.parametrize(
    "fresh",
    [
        lambda: wrappers.NormalizeObservation(make(**GAME)),
        lambda: played_for(wrappers.NormalizeObservation(make(**GAME)), 3),
        lambda: wrappers.vector.NormalizeObservation(make_vec(**GAME)),
        lambda: played_for(wrappers.vector.NormalizeObservation(make_vec("single", 64, **GAME)), 0),
        lambda: make_vec(
            vectorization_mode="sync", wrappers=[wrappers.NormalizeObservation], **GAME
        ),
    ],
)
def test_statistics_that_have_seen_next_to_nothing_are_warned_of(score, fresh):
    warned(score, tame, fresh(), "NormalizeObservation has seen only")


def test_statistics_that_were_learned_copied_or_set_by_hand_are_silent():
    learned = played_for(wrappers.NormalizeObservation(make(**GAME)), 30)
    copied = wrappers.NormalizeObservation(make(**GAME))
    copied.obs_rms = learned.obs_rms
    by_hand = wrappers.NormalizeObservation(make(**GAME))
    by_hand.obs_rms.mean, by_hand.obs_rms.var = learned.obs_rms.mean, learned.obs_rms.var
    assert tg.evaluate(tame, learned) == tg.evaluate(tame, copied) == tg.evaluate(tame, by_hand)


class Halving(SingleTestEnv):
    def step(self, action):
        return super().step(np.asarray(action) / 2)


class Rigged(SingleTestVectorEnv):
    def reset(self, *, seed=None, options=None):
        return super().reset(seed=seed, options={"values": [0, 1, 10]})


class Named(SingleTestEnv):
    nickname = "mine"


class Heir(Halving):
    pass


@pytest.mark.parametrize(
    ("subclassed", "words"),
    [
        (lambda: Halving(**GAME), "Halving's own step"),
        (lambda: wrappers.RecordEpisodeStatistics(Heir(**GAME)), "Heir's own step"),
        (lambda: gym.vector.SyncVectorEnv([lambda: Halving(**GAME)]), "Halving's own step"),
        (lambda: Rigged(num_envs=2, **GAME), "Rigged's own reset"),
    ],
)
def test_a_subclass_s_own_steps_are_not_skipped_in_silence(score, subclassed, words):
    warned(score, falling, subclassed(), words)
    warned(score, tg.make_policy("optimal", make(**GAME)), subclassed(), "track_regret=True")


@pytest.mark.slow
def test_a_subclass_in_another_process_is_warned_of():
    envs = gym.vector.AsyncVectorEnv([lambda: Halving(**GAME)])
    try:
        warned(SCORES["evaluate"], falling, envs, "Halving")
    finally:
        envs.close()


def test_a_subclass_that_steps_as_ours_does_is_silent():
    assert tg.evaluate(falling, Named(**GAME)) == tg.evaluate(falling, make(**GAME))


@pytest.mark.parametrize("policy", [Greedy(), lambda o, deterministic=True: falling(o)])
def test_a_flag_that_cannot_be_passed_is_warned_of(score, policy):
    ratio = warned(score, policy, make(**GAME), "had no effect", deterministic=False)
    assert ratio == score(policy, make(**GAME), deterministic=True)


def test_a_predict_that_samples_without_the_flag_is_silent(monkeypatch):
    monkeypatch.setattr("threshgym.evaluation.simulation.DEFAULT_STEPS", 1000)
    generator = np.random.default_rng(0)
    sampling = Greedy(lambda batch: generator.uniform(0, 10, len(batch[:, 0])))
    assert tg.evaluate(sampling, make(**GAME), deterministic=False).method == "simulation"


@pytest.mark.parametrize("deterministic", [False, True])
@pytest.mark.parametrize("name", ["optimal", "quantile-step", "random"])
def test_our_own_policies_are_silent(score, name, deterministic):
    policy = tg.make_policy(name, make(**GAME))
    score(policy, wrappers.NormalizeObservation(make(**GAME)), deterministic=deterministic)
    if name != "random":
        score(as_function(policy), make(**GAME), deterministic=deterministic)


@pytest.fixture
def sb3():
    return pytest.importorskip("stable_baselines3")


def test_a_stock_model_that_clips_every_action_is_silent(sb3, score):
    model = sb3.PPO("MlpPolicy", make(**GAME), policy_kwargs={"net_arch": []})
    model.policy.action_net.bias.data.fill_(-3)
    for deterministic in (False, True):
        score(model, make(**GAME), deterministic=deterministic)
    score(as_function_of_model(model), make(**GAME))


def as_function_of_model(model):
    return lambda batch: model.predict(batch, deterministic=True)[0]


@pytest.mark.slow
@pytest.mark.parametrize("normalizer", ["VecNormalize", "NormalizeObservation"])
def test_a_model_s_own_young_statistics_are_silent_and_new_ones_are_not(sb3, normalizer):
    from threshgym.training.sb3 import RatioCallback

    vec_env = sb3.common.vec_env

    def normalized():
        if normalizer == "VecNormalize":
            return vec_env.VecNormalize(vec_env.DummyVecEnv([lambda: make(**GAME)] * 8))
        return vec_env.DummyVecEnv([lambda: wrappers.NormalizeObservation(make(**GAME))] * 8)

    model = sb3.PPO("MlpPolicy", normalized(), n_steps=4, batch_size=32, n_epochs=1)
    callback = RatioCallback(every=8)
    model.learn(160, callback=callback)
    assert len(callback.curve) > 15
    tg.evaluate(model, model.get_env())
    warned(SCORES["evaluate"], model, normalized(), f"{normalizer} has seen only")
