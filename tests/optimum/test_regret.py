import itertools

import numpy as np
import pytest
from playing import IDS, finite, make

import threshgym as tg

VALUES, WEIGHTS = [16, 28, 33, 45], np.array([10, 11, 2, 2])


@pytest.mark.parametrize("variant", IDS)
def test_the_regrets_of_a_policys_actions_add_up_to_its_regret(variant):
    env = make(variant, n=3, distribution=finite(VALUES, WEIGHTS), action="discrete")
    best, total = tg.solve(env), 0.0

    def arbitrary(observations):
        return (observations[:, :2] @ [17.3, 5.1]).astype(int) % env.action_space.n

    for picks in itertools.product(range(4), repeat=3):
        observation, _ = env.reset(options={"values": np.take(VALUES, picks)})
        for _ in range(3):
            action = arbitrary(observation[None])[0]
            total += np.prod(WEIGHTS[list(picks)] / 25) * best.action_regret(observation, action)
            observation, *_ = env.step(action)
    assert total == pytest.approx(tg.evaluate(arbitrary, env).regret, abs=1e-6)
    assert total > 0.001


def test_the_last_test_of_a_uniform_box_has_a_closed_form():
    # Holding v and testing at t <= 2v gives t v + (1 - t**2)/2, which is best at t = v.
    best = tg.solve(make(n=2, distribution="uniform", action="threshold"))
    thresholds = np.array([0.5, 0.7, 0.95])
    regrets = best.action_regret([[0.7 * 1.5, 0.5]] * 3, thresholds)
    assert regrets == pytest.approx(1.5 * (thresholds - 0.7) ** 2 / 2, abs=1e-6)


def test_the_optimal_action_has_no_regret_in_any_state():
    best = tg.solve(tg.Problem(50, "lognorm(s=1)"))
    generator = np.random.default_rng(0)
    states = np.column_stack([generator.uniform(0, 3, 200), generator.integers(1, 51, 200) / 50])
    assert best.action_regret(states, best.policy.predict(states)[0]) == pytest.approx(0, abs=1e-6)
    assert best.action_regret(states, generator.uniform(-1, 1, 200)).min() > -1e-6
