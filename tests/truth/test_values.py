"""True values, the whole MDP and logged episodes, against the env itself and each other."""

import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from playing import REWARDS, finite, make, make_vec

import threshgym as tg

SMALL = finite([0, 1, 4, 10], [10, 6, 3, 1])
LISTED = {
    "single": {"distribution": SMALL},
    "multi": {"distribution": SMALL, "budget": 5},
    "free": {"distribution": SMALL, "budget": 3},
    "distinct": {"distributions": [SMALL, finite([2, 3], [1, 1]), finite([0, 9], [4, 1]), SMALL]},
    "several": {"distribution": SMALL, "choose": 2},
}


def listed(variant, **keywords):
    return make(variant, n=4, action="discrete", **LISTED[variant], **keywords)


def softmax(env, twist=3.0):
    def chances(observations):
        odds = np.exp(np.sin(np.outer(observations[:, :2] @ [twist, 5], range(env.action_space.n))))
        return odds / odds.sum(axis=1, keepdims=True)

    return chances


def smooth(observations):
    return 0.35 * observations[:, :1] - 0.15 * observations[:, 1:2]


def swept(mdp, chances=None, gamma=1.0):
    """V and Q by value iteration, of these chances or of the best actions."""
    values = np.zeros(len(mdp.terminal))
    for _ in range(6):
        q = mdp.rewards + gamma * (mdp.transitions @ values).reshape(mdp.rewards.shape)
        values = q.max(axis=1) if chances is None else (q * chances).sum(axis=1)
    return values, q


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
