"""What docs/checkup.md says of other libraries. It fails if one of them changes its handling."""

import pytest
from checkup_learners import study

import threshgym as tg


@pytest.mark.parametrize(
    ("name", "faults"),
    [
        ("torchrl-ppo", ()),
        ("skrl-ppo-bootstrap-vector", ("reset-observation-at-truncation",)),
    ],
)
def test_the_verdict_is_the_documented_one(name, faults):
    result = tg.diagnose(**study("libraries").LIBRARIES[name](101))
    assert (result.verdict, result.faults) == ("fault" if faults else "sound", faults), str(result)
