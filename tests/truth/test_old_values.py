"""Value functions that release 0.1 pickled still give the values that they gave then."""

import copy
import gzip
import pickle
from pathlib import Path

import numpy as np
import pytest

from threshgym import InputError
from threshgym.truth import old_values

FIXTURES = Path(__file__).parents[1] / "fixtures" / "values"


def load(name):
    """A value function, some observations, and the values that the release gave them."""
    return pickle.loads(gzip.decompress((FIXTURES / f"release-0.1-{name}.pickle.gz").read_bytes()))


@pytest.mark.parametrize("name", ["exact", "listed", "function", "plan"])
def test_a_value_function_pickled_by_the_first_release_opens(name):
    values, observations, expected = load(name)
    exact = name in ("exact", "listed")
    assert values.method == ("exact" if exact else "grid")
    assert values.gamma == 1
    tolerance = values.error + 1e-12
    for each in (values, copy.copy(values)):
        np.testing.assert_allclose(each.state_value(observations), expected, rtol=0, atol=tolerance)


@pytest.mark.parametrize("name", ["normalized", "own-normalizer", "epsilon-greedy"])
def test_one_of_a_sampling_sb3_model_opens_with_its_normalizer(name):
    pytest.importorskip("stable_baselines3")
    values, observations, expected = load(name)
    assert values.method == "exact"
    # The network computes in float32, whose last bit depends on the size of the batch.
    np.testing.assert_allclose(values.state_value(observations), expected, rtol=0, atol=1e-6)


def test_wrappers_that_cannot_be_rebuilt_are_refused_and_not_skipped():
    rescaling = old_values.Transform()
    rescaling.apply = lambda actions: 2 * actions
    actor = old_values.Actor()
    vars(actor).update(policy=np.sum, game=None, _keywords={}, _seeing=[], acting=[rescaling])
    with pytest.raises(InputError, match="Call value_function again"):
        actor.upgraded()
