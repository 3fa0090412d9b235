"""A user's code meets only a few shapes of batch, and answers as it would without the padding."""

import numpy as np
import pytest
from playing import finite, make

import threshgym as tg
from threshgym.adapters import padding

SMALL = finite([0, 1, 4, 10], [10, 6, 3, 1])


class Watched:
    """A policy that notes the shapes that it is given."""

    def __init__(self, function):
        self.function, self.shapes = function, set()

    def __call__(self, observations):
        self.shapes.add(observations.shape)
        return self.function(observations)


def rising(observations):
    return 0.35 * np.minimum(observations[..., :1], 3) - 0.15 * observations[..., 1:]


def test_a_function_on_a_grid_meets_at_most_twelve_shapes():
    watched = Watched(rising)
    assert tg.evaluate(watched, make(n=30)).method == "grid"
    assert len(watched.shapes) <= 12


def test_stated_probabilities_meet_at_most_twelve_shapes():
    watched = Watched(lambda batch: np.full((len(batch), 32), 1 / 32))
    tg.evaluate(tg.categorical_policy(watched), make(n=4, action="discrete"))
    spread = Watched(lambda batch: (rising(batch), 0.01))
    tg.evaluate(tg.gaussian_policy(spread), make(n=20), deterministic=False)
    assert len(watched.shapes | spread.shapes) <= 12


@pytest.mark.slow
def test_a_listing_that_ends_in_a_simulation_meets_at_most_twelve_shapes():
    watched = Watched(lambda o: np.sin(9 * o[..., :2] + o[..., 3:5]))
    assert tg.evaluate(watched, make("multi", n=25)).method == "simulation"
    assert len(watched.shapes) <= 12


@pytest.mark.parametrize("count", [0, 1, 7, 8, 9, 1023, 1024, 1025, 2048, 2500])
def test_each_row_keeps_its_own_mask_and_answer(count):
    seen = np.arange(2.0 * count).reshape(count, 2)
    masks = np.random.default_rng(count).random((count, 3)) < 0.5
    buffer = np.empty(1024)

    def ask(batch, their_masks):
        assert len(batch) in padding.SIZES or not count
        assert (their_masks == masks[batch[:, 0].astype(int) // 2]).all()
        buffer[: len(batch)] = batch[:, 1]
        batch[:] = -1
        return buffer[: len(batch)], their_masks

    answers, returned_masks = padding.in_few_sizes(ask, seen, masks)
    np.testing.assert_array_equal(answers, np.arange(1, 2 * count, 2))
    np.testing.assert_array_equal(returned_masks, masks)
    assert (seen >= 0).all()


def test_a_masked_predict_scores_as_the_policy_inside_it():
    env = make("multi", n=5, budget=7, distribution=SMALL, action="discrete")
    optimal = tg.make_policy("optimal", env)

    class Masked:
        def predict(self, observations, action_masks):
            assert (action_masks == env.unwrapped.game.masks(observations[:, :])).all()
            return optimal.predict(observations)

    assert tg.evaluate(Masked(), env).ratio == pytest.approx(tg.solve(env).ratio, abs=1e-12)
