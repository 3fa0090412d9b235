"""True values, the whole MDP and logged episodes, against the env itself and each other."""

import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from listed_games import LISTED, listed, smooth, softmax, swept
from playing import REWARDS, make, make_vec

import threshgym as tg
from threshgym.evaluation import stage, walk
from threshgym.game.episodes import Episodes
from threshgym.truth import table_size


@pytest.mark.parametrize(
    ("variant", "reward"), [*zip(LISTED, REWARDS, strict=False), ("several", "dense")]
)
def test_the_table_solves_to_the_optimum_and_to_every_state_s_value(variant, reward):
    env = listed(variant, reward=reward)
    mdp, chances = tg.tabular(env), softmax(env)
    states, actions = mdp.rewards.shape
    assert len(np.unique(mdp.observations, axis=0)) == states
    np.testing.assert_array_equal(mdp.observations[0], env.reset()[0])
    np.testing.assert_array_equal(mdp.masks[0], env.unwrapped.action_masks())
    np.testing.assert_allclose(mdp.transitions.sum(axis=1), 1, rtol=1e-12)
    assert (mdp.transitions[np.arange(states) * actions].diagonal() == mdp.terminal).all()
    assert swept(mdp)[0][0] == pytest.approx(tg.solve(env).ratio, abs=1e-12)

    policy, probs = tg.categorical_policy(chances), chances(mdp.observations)
    for deterministic, shares in ((False, probs), (True, np.eye(actions)[probs.argmax(axis=1)])):
        truth = tg.value_function(policy, env, deterministic=deterministic)
        values, q = swept(mdp, shares)
        assert (truth.method, truth.error) == ("exact", 0)
        np.testing.assert_allclose(truth.state_value(mdp.observations), values, atol=2e-7)
        every = mdp.observations.repeat(actions, axis=0), np.tile(range(actions), states)
        np.testing.assert_allclose(truth.action_value(*every), q.ravel(), atol=2e-7)


@pytest.mark.parametrize("variant", LISTED)
@pytest.mark.parametrize("reward", REWARDS)
def test_discounted_values_are_those_of_value_iteration(variant, reward):
    env = listed(variant, reward=reward)
    mdp, chances = tg.tabular(env), softmax(env)
    states, actions = mdp.rewards.shape
    every = mdp.observations.repeat(actions, axis=0), np.tile(range(actions), states)
    for gamma in (0, 0.8):
        policy = tg.categorical_policy(chances)
        truth = tg.value_function(policy, env, deterministic=False, gamma=gamma)
        values, q = swept(mdp, chances(mdp.observations), gamma)
        assert (truth.method, truth.gamma) == ("exact", gamma)
        np.testing.assert_allclose(truth.state_value(mdp.observations), values, atol=2e-7)
        np.testing.assert_allclose(truth.action_value(*every), q.ravel(), atol=2e-7)


@pytest.mark.parametrize("reward", ["dense", "expected"])
def test_discounted_values_on_a_grid_have_their_closed_form(reward):
    env, generator = make(n=6, reward=reward), np.random.default_rng(0)
    q, gamma, prophet = 0.2, 0.7, env.unwrapped.problem.expected_max
    fixed = env.unwrapped.action_for(quantile=q)
    bests, lefts = generator.uniform(1, 4, 1000), generator.integers(1, 7, size=1000)
    gain = np.maximum(1 - np.log(q) - bests, 0)
    if reward == "dense":
        wanted = gain * q * (1 - (gamma * (1 - q)) ** lefts) / (1 - gamma * (1 - q))
    else:
        wanted = gamma ** (lefts - 1) * (bests + gain * (1 - (1 - q) ** lefts))
    truth = tg.value_function(lambda o: fixed, env, gamma=gamma)
    values = truth.state_value(np.c_[bests / prophet, lefts / 6])
    assert truth.method == "grid"
    np.testing.assert_allclose(values, wanted / prophet, atol=2e-6)


@pytest.mark.parametrize("gamma", [-0.1, 1.5, np.nan, "0.9", None, True])
def test_what_is_no_discount_is_refused(gamma):
    with pytest.raises(tg.InputError, match="gamma must be a number from 0 to 1"):
        tg.value_function(smooth, make(n=2), gamma=gamma)


@pytest.mark.parametrize("variant", LISTED)
@pytest.mark.parametrize("reward", REWARDS)
def test_the_table_s_steps_are_the_env_s(variant, reward):
    env = listed(variant, reward=reward)
    mdp, data = tg.tabular(env), tg.collect(tg.make_policy("random", env), env, 2000)
    places = {row.tobytes(): place for place, row in enumerate(mdp.observations)}
    path = np.array([[places[row.tobytes()] for row in each] for each in data.observations])
    rows = path[:, :-1] * env.action_space.n + data.actions
    assert mdp.transitions[rows.ravel(), path[:, 1:].ravel()].all()
    surprises = data.rewards - mdp.rewards[path[:, :-1], data.actions]
    assert abs(surprises.mean()) < 4 * surprises.std() / np.sqrt(surprises.size) + 1e-12


@pytest.mark.slow
@pytest.mark.parametrize(("variant", "reward"), [("single", "dense"), ("distinct", "expected")])
@pytest.mark.parametrize("deterministic", [True, False])
def test_bellman_s_equation_holds_through_the_env(variant, reward, deterministic):
    envs = make_vec(variant, 20_000, n=5, reward=reward)
    policy = tg.gaussian_policy(lambda batch: (smooth(batch), 0.2))
    truth = tg.value_function(policy, envs, deterministic=deterministic)
    (seen, _), generator = envs.reset(seed=0), np.random.default_rng(0)
    start = tg.evaluate(policy, envs, deterministic=deterministic)
    assert truth.state_value(seen[0]) == pytest.approx(start.ratio, abs=truth.error + start.error)
    for _ in range(5):
        noise = 0 if deterministic else generator.normal(0, 0.2, (len(seen), 1))
        advantages = truth.action_value(seen, smooth(seen) + noise) - truth.state_value(seen)
        assert abs(advantages.mean()) < 4 * advantages.std() / np.sqrt(len(seen)) + truth.error
        actions = generator.uniform(-0.6, 0.4, (len(seen), 1))
        promised = truth.action_value(seen, actions)
        seen, rewards, *_ = envs.step(actions)
        surprises = rewards + truth.state_value(seen) - promised
        assert abs(surprises.mean()) < 4 * surprises.std() / np.sqrt(len(seen))
    assert not truth.state_value(seen).any()
    assert not truth.action_value(seen, actions).any()


@pytest.mark.parametrize("variant", LISTED)
def test_visits_times_advantage_is_the_difference_of_two_values(variant):
    env = listed(variant)
    first, second = (tg.categorical_policy(softmax(env, twist)) for twist in (3.0, -7.0))
    truth = tg.value_function(first, env, deterministic=False)
    seen, chances = tg.value_function(second, env, deterministic=False).visits
    q = [truth.action_value(seen, np.full(len(seen), each)) for each in range(env.action_space.n)]
    gain = chances @ ((second.function(seen) * np.transpose(q)).sum(1) - truth.state_value(seen))
    assert chances.sum() == pytest.approx(env.unwrapped.problem.budget)
    ratios = [tg.evaluate(each, env, deterministic=False).ratio for each in (first, second)]
    difference = ratios[1] - ratios[0]
    assert abs(difference) > 1e-3
    assert gain == pytest.approx(difference, abs=1e-7)


def test_the_optimal_values_price_a_policy_on_a_continuum():
    env = make(n=15)
    best, truth = tg.solve(env), tg.value_function(tg.solve(env).policy, env)
    seen, chances = tg.value_function(smooth, env).visits
    losses = truth.state_value(seen) - truth.action_value(seen, smooth(seen))
    assert truth.state_value([0, 1]) == pytest.approx(best.ratio, abs=1e-9)
    assert chances @ losses == pytest.approx(tg.evaluate(smooth, env).regret, abs=1e-5)
    np.testing.assert_allclose(losses, best.action_regret(seen, smooth(seen)), atol=1e-5)


@pytest.mark.parametrize("action", ["quantile", "discrete"])
def test_any_state_has_its_value_in_one_call(action):
    env, generator = make(n=20, action=action), np.random.default_rng(0)
    q, prophet = env.unwrapped.game.menu[12], env.unwrapped.problem.expected_max
    fixed = env.unwrapped.action_for(quantile=q)
    bests, lefts = generator.uniform(1, 8, 100_000), generator.integers(21, size=100_000)
    wanted = (1 - (1 - q) ** lefts) * np.maximum(1 - np.log(q) - bests, 0) / prophet
    values = tg.value_function(lambda o: fixed, env).state_value(np.c_[bests / prophet, lefts / 20])
    np.testing.assert_allclose(values, wanted, atol=2e-6)


def test_a_policy_that_knows_only_real_states_is_asked_about_no_other():
    mdp = tg.tabular(listed("single"))
    table = dict(zip(map(bytes, mdp.observations), swept(mdp)[1].argmax(axis=1), strict=True))
    truth = tg.value_function(lambda o: table[bytes(o)], listed("single"))
    np.testing.assert_allclose(truth.state_value(mdp.observations), swept(mdp)[0], atol=1e-7)


def after_passing(variant, thresholds, reward):
    """A heavy-tailed env, its observation after each box has passed its threshold, and E[max]."""
    env = make(variant, n=4, distribution="pareto(b=1.2)", action="threshold", reward=reward)
    env.reset(options={"values": [2e9, 1e9, 1.5, 1.5]})
    for threshold in thresholds:
        observation, *_ = env.step([-1, threshold])
    return env, observation, env.unwrapped.problem.expected_max


@pytest.mark.parametrize("variant", ["multi", "free"])
@pytest.mark.parametrize("threshold", [1e3, 1e5, 1e6, 1e7, 3e7])
def test_a_box_that_passed_a_rare_threshold_keeps_its_worth(variant, threshold):
    env, observation, prophet = after_passing(variant, [threshold, 2.0], "expected")
    truth = tg.value_function(lambda o: [-1, 2.0], env)
    # Above a threshold, the mean of pareto(b=1.2) is six times that threshold.
    worth = 6 * threshold / prophet
    assert truth.state_value(observation) == pytest.approx(worth, rel=1e-6)
    # A new box passes twice the threshold with this probability, and is then worth twice as much.
    gain = (2 * threshold) ** -1.2 * worth
    dense = tg.value_function(lambda o: [-1, 2.0], after_passing(variant, [2.0], "dense")[0])
    assert dense.action_value(observation, [-1, 2 * threshold]) == pytest.approx(gain, rel=1e-5)


def test_a_retest_far_out_in_a_tail_leaves_the_mean_as_it_was():
    env, observation, prophet = after_passing("multi", [1e7], "expected")
    truth = tg.value_function(lambda o: [-1, 2.0], env)
    assert truth.action_value(observation, [1, 2e7]) == pytest.approx(6e7 / prophet, rel=1e-6)
    observation, *_ = env.step([1, 1e7 * 2.5])
    assert truth.state_value(observation) == pytest.approx(15e7 / prophet, rel=1e-6)


def test_two_boxes_beyond_float32_are_refused_unless_the_policy_meets_them():
    env, observation, prophet = after_passing("multi", [1e7, 1e7], "expected")
    with pytest.raises(tg.InputError, match="does not fix their state"):
        tg.value_function(lambda o: [-1, 2.0], env).state_value(observation)
    truth = tg.value_function(lambda o: [-1, 1e7], env)
    assert truth.state_value(observation) == pytest.approx(6e7 / prophet, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("variant", "n"), [("multi", 3), ("several", 4)])
def test_whatever_has_a_table_has_true_values(variant, n):
    env = make(variant, n=n, action="discrete")
    mdp, truth = tg.tabular(env), tg.value_function(tg.make_policy("random", env), env)
    values, _ = swept(mdp, mdp.masks / mdp.masks.sum(axis=1, keepdims=True))
    assert truth.method == "exact"
    np.testing.assert_allclose(truth.state_value(mdp.observations), values, atol=1e-6)


@pytest.mark.parametrize("variant", LISTED)
def test_the_limits_of_the_table_and_of_true_values_agree(variant, monkeypatch):
    env = listed(variant)
    mdp, policy = tg.tabular(env), tg.categorical_policy(softmax(env))
    monkeypatch.setattr(table_size, "MOST_PAIRS", mdp.rewards.size)
    monkeypatch.setattr(stage, "NUMBERS_AT_ONCE", 500)
    for limit in ("MOST_TESTED_NUMBERS", "MOST_OBSERVED_NUMBERS", "MOST_OBSERVED_NUMBERS_IN_ALL"):
        monkeypatch.setattr(walk, limit, 1)
    np.testing.assert_array_equal(tg.tabular(env).observations, mdp.observations)
    values = tg.value_function(policy, env, deterministic=False).state_value(mdp.observations)
    np.testing.assert_allclose(values, swept(mdp, softmax(env)(mdp.observations))[0], atol=2e-7)
    monkeypatch.setattr(table_size, "MOST_PAIRS", mdp.rewards.size - 1)
    with pytest.raises(tg.InputError, match="pairs"):
        tg.tabular(env)


def test_a_large_table_is_refused_after_a_few_of_its_tests(monkeypatch):
    branch, tested = Episodes.branch, []

    def counted(episodes, *tests):
        tested.append(len(episodes))
        return branch(episodes, *tests)

    monkeypatch.setattr(Episodes, "branch", counted)
    with pytest.raises(tg.InputError, match="fewer boxes, fewer picks"):
        tg.tabular(make("several", n=10, action="discrete"))
    assert sum(tested) < table_size.MOST_PAIRS / 20


class Remembering:
    def predict(self, observations, state=None, deterministic=True):
        return np.zeros(len(observations)), np.ones(len(observations))


def coin(observations):
    return np.random.default_rng().integers(2, size=len(observations))


@pytest.mark.parametrize(
    ("policy", "variant", "keywords", "deterministic", "advice"),
    [
        ("random", "multi", {}, False, "Use action='discrete'. "),
        ("random", "several", {"action": "discrete"}, True, "Use fewer boxes, fewer picks, or a"),
        (coin, "single", {}, True, "Use gaussian_policy to state its probabilities. "),
        (coin, "single", {"action": "discrete"}, True, "Use categorical_policy to state its"),
        (Remembering(), "single", {}, False, "has a memory .* are unknown. To score"),
        (
            tg.gaussian_policy(lambda o: (smooth(o), 0.1)),
            "several",
            {},
            False,
            "Use action='discrete' or deterministic=True. ",
        ),
    ],
)
def test_a_refusal_advises_only_what_has_not_been_done(
    policy, variant, keywords, deterministic, advice
):
    env = make(variant, n=10, **keywords)
    policy = tg.make_policy(policy, env) if policy == "random" else policy
    with pytest.raises(tg.InputError, match=advice) as refusal:
        tg.value_function(policy, env, deterministic=deterministic)
    assert "track_regret=True" in str(refusal.value)


def test_two_policies_are_never_mixed():
    env, choice = listed("multi"), [1]
    truth = tg.value_function(lambda o: choice[0], env)
    before, choice[0] = truth.state_value(env.reset()[0]), 2
    assert truth.state_value(env.reset()[0]) == before
    with pytest.raises(tg.InputError, match="has changed"):
        truth.action_value(env.reset()[0], 3)


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda: tg.value_function(smooth, make(n=3, observation="rank")), "Rank observations"),
        (lambda: tg.value_function(lambda o: np.random.default_rng().random(), make()), "sampled"),
        (lambda: tg.value_function(tg.make_policy("random", make("multi")), make("multi")), "many"),
        (lambda: tg.value_function(smooth, make(n=2)).state_value([-1, 0.5]), "VecNormalize"),
        (lambda: tg.tabular(make(n=3)), "action='discrete'"),
        (lambda: tg.tabular(listed("single", observation="rank")), "Rank observations"),
        (lambda: tg.tabular(make(n=10**6, action="discrete")), "8,000,000 pairs"),
        (lambda: tg.collect(smooth, make(), 10**6), "GiB"),
        (lambda: tg.collect(smooth, make(), 0), "episodes"),
        (lambda: tg.collect(smooth, gym.wrappers.ClipAction(make()), 1), "action wrapper"),
        (lambda: tg.worst_case(smooth, make("distinct", n=2)), "distinct-boxes"),
        (lambda: tg.worst_case(smooth, make("several", n=4)), "choose-several"),
    ],
)
def test_what_has_no_truth_is_refused(ask, cause):
    with pytest.raises(tg.InputError, match=cause):
        ask()


@pytest.mark.slow
def test_a_large_table_is_refused_before_it_takes_the_memory():
    env = make("multi", action="discrete")
    tracemalloc.start()
    with pytest.raises(tg.InputError, match="pairs"):
        tg.tabular(env)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 150 * 2**20
