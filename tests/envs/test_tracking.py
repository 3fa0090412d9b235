"""`track_regret=True`: the env scores whatever plays it."""

import copy
import itertools
import math
import pickle

import brute_force
import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from playing import EVERY_ID, finite, make, make_vec

import threshgym as tg

VALUES, WEIGHTS = [0, 1, 4, 10], [10, 6, 3, 1]
SMALL = finite(VALUES, WEIGHTS)
GAMES = {
    "single": {"n": 3, "distribution": SMALL},
    "multi": {"n": 3, "distribution": SMALL, "budget": 4},
    "free": {"n": 3, "distribution": SMALL, "budget": 3},
    "distinct": {"distributions": [SMALL] * 3},
    "several": {"n": 3, "distribution": SMALL, "choose": 2},
}
KEYS = ("regret", "episode_regret")


def tracked(variant="single", build=make, **keywords):
    return build(variant, **GAMES[variant] | {"action": "discrete"} | keywords, track_regret=True)


def play(env, steps, seed=0):
    """The infos of random steps in a single env."""
    env.reset(seed=seed)
    env.action_space.seed(seed)
    infos = []
    for _ in range(steps):
        *_, ended, _, info = env.step(env.action_space.sample())
        infos.append(info)
        if ended:
            env.reset()
    return infos


@pytest.mark.parametrize(
    ("variant", "observation"),
    [*((variant, "value") for variant in GAMES), ("single", "rank"), ("multi", "rank")],
)
def test_regrets_add_up_to_the_optimum_less_the_value_of_a_policy_with_a_memory(
    variant, observation
):
    """Every draw of the boxes is played once, and weighed by its probability."""
    draws = np.array(list(itertools.product(range(4), repeat=3)))
    weights = np.prod(np.array(WEIGHTS)[draws] / sum(WEIGHTS), axis=1)
    envs = tracked(variant, make_vec, num_envs=len(draws), observation=observation)
    observations, _ = envs.reset(options={"values": np.array(VALUES)[draws]})
    memory = np.zeros(len(draws))
    for _ in range(envs.budget):
        memory += 7 * observations[:, 0] + 1.3
        actions = memory.astype(int) % envs.single_action_space.n
        observations, *_, infos = envs.step(actions)

    best = tg.solve(envs)
    if variant in ("single", "multi", "free"):
        assert best.value == pytest.approx(
            brute_force.optimum(VALUES, WEIGHTS, 3, variant, envs.budget)
        )
    lost = best.ratio - weights @ infos["chosen_value"] / best.expected_max
    assert lost > 0.01
    assert weights @ infos["episode_regret"] == pytest.approx(lost, abs=1e-9)
    assert not envs.played.bracketed


@pytest.mark.parametrize("variant", GAMES)
def test_tracking_changes_no_episode(variant):
    plain = make(variant, **GAMES[variant], action="discrete")
    for with_it, without in zip(play(tracked(variant), 12), play(plain, 12), strict=True):
        assert with_it.keys() - without.keys() == set(KEYS)
        np.testing.assert_equal({name: with_it[name] for name in without}, without)


def test_played_counts_every_step_and_only_whole_episodes():
    env = tracked()
    assert math.isnan(env.unwrapped.played.regret)
    assert "no episode has ended" in str(env.unwrapped.played)
    infos = play(env, 32)
    ends = [info["episode_regret"] for info in infos[2::3]]
    assert ends[0] == pytest.approx(sum(info["regret"] for info in infos[:3]))
    assert env.reset()[1]["episode_regret"] == 0

    played = env.unwrapped.played
    assert (played.steps, played.episodes) == (32, 10)
    assert played.total_regret == pytest.approx(sum(info["regret"] for info in infos))
    assert played.regret == pytest.approx(np.mean(ends))
    assert "32 steps" in str(played)


@pytest.mark.parametrize("build", [make, make_vec])
def test_a_refused_action_is_not_counted(build):
    env = tracked(build=build)
    env.reset(seed=0)
    with pytest.raises(tg.InputError, match=r"The action.* is not on the menu"):
        env.step(np.full(env.action_space.shape, 9))
    assert (env.unwrapped.played.steps, env.unwrapped.played.total_regret) == (0, 0)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
@pytest.mark.parametrize("variant", ["single", "multi"])
def test_the_native_env_agrees_with_gymnasiums_loop_over_single_envs(variant, mode):
    native = tracked(variant, make_vec, autoreset_mode=mode)
    looped = tracked(
        variant, make_vec, vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode}
    )

    def assert_alike(ours, theirs):
        for name in KEYS:
            present = theirs[f"_{name}"]
            np.testing.assert_equal(ours[f"_{name}"], present)
            np.testing.assert_allclose(ours[name][present], theirs[name][present], atol=1e-12)
            assert ours[name].dtype == np.float64
        if "final_info" in theirs:
            assert_alike(ours["final_info"], theirs["final_info"])

    def reset(mask):
        assert_alike(*(envs.reset(options={"reset_mask": mask})[1] for envs in (native, looped)))

    assert_alike(native.reset(seed=3)[1], looped.reset(seed=3)[1])
    native.action_space.seed(0)
    for step in range(14):
        actions = native.action_space.sample()
        *_, ended, _, infos = native.step(actions)
        assert_alike(infos, looped.step(actions)[4])
        if step == 0:
            reset(np.array([True, False, True, False]))
        if mode == "Disabled" and ended.any():
            reset(ended)

    each = looped.get_attr("played")
    assert native.played.steps == sum(played.steps for played in each)
    assert native.played.episodes == sum(played.episodes for played in each)
    assert native.played.total_regret == pytest.approx(sum(one.total_regret for one in each))


@pytest.mark.parametrize("variant", GAMES)
@pytest.mark.filterwarnings("ignore:.*WARN")
def test_gymnasiums_checker_takes_it(variant):
    env = tracked(variant)
    check_env(env.unwrapped, skip_render_check=True)
    at_reset = env.reset()[1]
    at_step = env.step(0)[4]
    assert [type(info[name]) for info in (at_reset, at_step) for name in KEYS] == [float] * 4


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("build", [make, make_vec])
def test_a_copy_goes_on_with_a_tally_of_its_own(clone, build):
    env = tracked(build=build, autoreset_mode="SameStep") if build is make_vec else tracked()
    action = np.ones(env.action_space.shape, int)
    env.reset(seed=0)
    env.step(action)
    twin = clone(env)
    for each in (env, twin):
        assert each.unwrapped.played.steps == getattr(env, "num_envs", 1)
        each.step(action)
        each.step(action)
    assert twin.unwrapped.played == env.unwrapped.played


def test_the_tally_does_not_grow():
    env = tracked()
    play(env, 3)
    size = len(pickle.dumps(env.unwrapped))
    play(env, 900)
    assert len(pickle.dumps(env.unwrapped)) < size + 20


def test_the_keyword_travels_in_the_spec():
    spec = gym.envs.registration.EnvSpec.from_json(tracked().spec.to_json())
    assert "regret" in gym.make(spec).reset()[1]


def test_a_wide_bracket_is_labelled():
    env = gym.make(EVERY_ID["free"], n=6, track_regret=True)
    play(env, 12)
    assert env.unwrapped.played.bracketed
    assert "regret at least" in str(env.unwrapped.played)


def test_what_cannot_be_tracked_is_refused_when_the_env_is_made():
    with pytest.raises(tg.InputError, match="track_regret needs the optimum"):
        make("multi", n=5_000_000, track_regret=True)
    with pytest.raises(tg.InputError, match="must be True or False"):
        make(track_regret="no")
    with pytest.raises(tg.InputError, match="fixed when an env is made"):
        make().unwrapped.track_regret = True
    with pytest.raises(AttributeError, match="Make it with track_regret=True"):
        _ = make().unwrapped.played


def test_the_interval_holds_when_one_coin_decides_for_all_slots():
    """Stable-Baselines3's DQN explores in this way."""
    env = tracked()
    truth = tg.evaluate(
        tg.categorical_policy(lambda o: np.full((len(o), 4), 0.25)), env, deterministic=False
    )
    generator = np.random.default_rng(0)
    hits = 0
    for run in range(40):
        envs = tracked(build=make_vec, num_envs=64, autoreset_mode="SameStep")
        envs.reset(seed=64 * run)
        for _ in range(3 * 25):
            envs.step(np.full(64, generator.integers(4)))
        hits += abs(envs.played.regret - truth.regret) <= envs.played.error
    assert hits >= 35
