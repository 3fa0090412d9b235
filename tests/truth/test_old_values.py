"""Value functions that release 0.1 pickled still give the values that they gave then."""

import copy
import gzip
import pickle
from pathlib import Path

import numpy as np
import pytest

FIXTURES = Path(__file__).parents[1] / "fixtures" / "values"


@pytest.mark.parametrize("name", ["exact", "listed", "function", "plan"])
def test_a_value_function_pickled_by_the_first_release_opens(name):
    stored = gzip.decompress((FIXTURES / f"release-0.1-{name}.pickle.gz").read_bytes())
    values, observations, expected = pickle.loads(stored)
    exact = name in ("exact", "listed")
    assert values.method == ("exact" if exact else "grid")
    assert values.gamma == 1
    tolerance = values.error + 1e-12
    for each in (values, copy.copy(values)):
        np.testing.assert_allclose(each.state_value(observations), expected, rtol=0, atol=tolerance)
