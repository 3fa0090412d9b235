"""Every way to name a law, and every way to get it wrong."""

import contextlib
import json
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import threshgym as tg
from threshgym.distributions.parser import Call, parse
from threshgym.distributions.specs import from_spelling

SPELLINGS = [
    ("exponential", 1),
    (" lognorm( s = 1 ) ", np.exp(0.5)),
    ("gamma(2.5, scale=2)", 5),
    (stats.gamma(2.5, 0, 2), 5),
    ([1, 2, 2, 7], 3),
    ((1, 5), 3),
    (np.array([1.5, 2.5], np.float32), 2),
    (pd.Series([1, 2, 6], index=[7, 8, 9], dtype="Int64"), 3),
    (stats.truncnorm(-7 / 0.3, np.inf, loc=7, scale=0.3), 7),
    (0.3 * stats.truncate(stats.Normal(), lb=-7 / 0.3) + 7, 7),
    (stats.uniform(loc=0.3 - 0.1 - 0.2, scale=2), 1),
    (stats.bernoulli(0.25, loc=0.3 - 0.1 - 0.2), 0.25),
    ("poisson(mu=3, loc=0.1)", 3.1),
    (stats.randint(-3, 4, 3.7), 3.7),
    ("zipf(a=4, loc=-0.3)", 1.2020569031595942 / (np.pi**4 / 90) - 0.3),
    ("poisson(mu=3)", 3),
    ("binom(n=10, p=.3)", 3),
    ("truncnorm(a=0, b=inf)", np.sqrt(2 / np.pi)),
    ({"values": [3, 1, 3], "probs": [0.25, 0.5, 0.25]}, 2),
    ({"samples": np.array([1, 2, 2, 7])}, 3),
    (stats.expon, 1),
    (stats.pareto(b=3), 1.5),
    (stats.rv_discrete(values=([1, 5], [0.75, 0.25])), 2),
    (stats.rv_histogram(([1, 3], [0, 1, 2]), density=True), 1.25),
    (stats.Uniform(a=1, b=4), 2.5),
    (stats.make_distribution(stats.gamma)(a=2), 2),
    (stats.exp(stats.Normal()), np.exp(0.5)),
    (stats.Mixture([stats.Uniform(a=0, b=1), stats.Uniform(a=2, b=3)]), 1.5),
    # It came with scipy 1.16.
    *([(stats.Binomial(n=10, p=0.3), 3)] if hasattr(stats, "Binomial") else []),
]


@pytest.mark.filterwarnings("error:.*by position")
@pytest.mark.parametrize(("spec", "mean"), SPELLINGS, ids=range(len(SPELLINGS)))
def test_each_spelling_has_its_mean_and_survives_json_and_pickle(spec, mean):
    law = tg.make_distribution(spec)
    assert law.mean == pytest.approx(mean, rel=1e-9)
    assert tg.make_distribution(json.loads(json.dumps(law.spec))) == law
    assert pickle.loads(pickle.dumps(law)) == law


@pytest.mark.parametrize(
    ("spec", "understood"),
    [
        ("exponential(2)", "'exponential(loc=2)', which runs from 2 to inf with mean 3."),
        ("uniform(5, 10)", "'uniform(loc=5, scale=10)', which runs from 5 to 15 with mean 10."),
        ("gamma(2, 3, scale=2)", "'gamma(a=2, loc=3, scale=2)', which runs from 3 to inf"),
        ("binom(4, 0.5, 1)", "'binom(n=4, p=0.5, loc=1)', which runs from 1 to 5 with mean 3."),
    ],
)
def test_loc_by_position_is_warned_of_at_each_call(spec, understood):
    with warnings.catch_warnings(record=True, action="default") as caught:
        law = tg.make_distribution(spec)
        gym.make("threshgym/SingleTest-v0", distribution=spec)
        assert from_spelling(spec) == tg.make_distribution(law.spec) == law
    assert [each.filename for each in caught] == [__file__] * 2
    assert all(understood in str(each.message) for each in caught)


@pytest.mark.parametrize("kind", [list, np.array, pd.Series])
def test_an_env_takes_samples(kind):
    env = gym.make("threshgym/SingleTest-v0", n=2, distribution=kind([1, 1, 1, 5]))
    assert env.spec.kwargs["distribution"] == {"values": [1, 5], "probs": [0.75, 0.25]}


@pytest.mark.parametrize("loc", [0.1, 1 / 3, 1000.7])
def test_a_fractional_loc_loses_no_atom(loc):
    law = tg.make_distribution(stats.binom(12, 0.5, loc=loc))
    assert law.values.tolist() == [count + loc for count in range(13)]
    np.testing.assert_allclose(law.probs, stats.binom.pmf(range(13), 12, 0.5), rtol=1e-12)


@pytest.mark.parametrize(
    ("name", "values", "probs"),
    [
        ("four_point", [0, 1, 2, 3], [0.97, 0.01, 0.01, 0.01]),
        ("nugget(alpha=2)", [0, 1], [0.98, 0.02]),
        ("fallback", [0, 1], [0.9, 0.1]),
        ("needle", [0, 1], [0.9999, 0.0001]),
    ],
)
def test_the_papers_instances(name, values, probs):
    law = tg.make_distribution(name, n=100)
    assert law.values.tolist() == values
    np.testing.assert_allclose(law.probs, probs)


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("norm", "negative values"),
        ("exponential(loc=-1)", "negative values"),
        ({"values": [-1, 1], "probs": [0.5, 0.5]}, "cannot be negative"),
        ("pareto(b=1)", "infinite mean"),
        ("halfcauchy", "infinite mean"),
        ("zipf(a=1.5)", "infinite mean"),
        ({"samples": [0, 0]}, "is zero"),
        ("bernoulli(p=0)", "is zero"),
        ({"values": [1, 2], "probs": [0.5, 0.4]}, "sum to 0.9"),
        ({"values": [1, 2], "probs": [1]}, "one for each value"),
        ({"samples": [1, np.nan]}, "must be finite"),
        ({"samples": []}, "non-empty"),
        ({"value": [1]}, "keys 'values' and 'probs'"),
        ("lognormal(s=1)", "Did you mean 'lognorm'"),
        ("lognorm", "takes s"),
        ("gamma(a=-1)", "invalid parameter"),
        ("nugget(beta=1)", "takes alpha"),
        ("gamma(a=1, a=2)", "twice"),
        ("gamma(a=1+1)", "plain numbers"),
        ("x" * 2000, "over the limit"),
        (3, "Cannot use 3"),
        ("uniform(loc=-1e-9)", "negative values"),
        ("uniform(loc=-1e-15, scale=1e-14)", "negative values"),
        ("exponential(2, loc=3)", "takes loc, scale"),
        ("poisson(3, 1, 2)", "takes mu"),
        (stats.Normal, "Normal is a class"),
        (stats.rv_histogram, "is a class"),
        (stats.make_distribution(stats.gamma), "is a class"),
        ([], "non-empty"),
        ([[1, 0.5], [2, 0.5]], "list of numbers"),
        (pd.Series([1, None]), "must be finite"),
        (np.ma.masked_equal([1, 999], 999), "masked"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_bad_law_is_refused_with_its_cause(spec, cause):
    with pytest.raises(tg.InputError, match=cause):
        tg.make_distribution(spec, n=10)


def test_a_spec_string_is_never_evaluated(tmp_path):
    with pytest.raises(tg.InputError, match="Cannot read"):
        tg.make_distribution(f"gamma(a=open({str(tmp_path / 'ran')!r}, 'w').write('1'))")
    assert not any(tmp_path.iterdir())


names = st.from_regex(r"[a-z][a-z0-9_]{0,8}", fullmatch=True)
numbers = st.floats(allow_nan=False) | st.integers(-(10**9), 10**9)


@given(names, st.lists(numbers, max_size=3), st.dictionaries(names, numbers, max_size=3))
def test_the_parser_reads_back_what_python_would_write(name, args, keywords):
    parts = [*map(repr, args), *(f"{key} = {value!r}" for key, value in keywords.items())]
    call = parse(f"{name}({', '.join(parts)})")
    assert call == Call(name, tuple(args), keywords) == parse(str(call))


@given(st.text() | st.text("gam(=,.)-+e0123 _inf", max_size=20))
def test_any_text_is_either_parsed_or_refused(text):
    with contextlib.suppress(tg.InputError):
        call = parse(text)
        assert text.strip().startswith(call.name)
        assert parse(str(call)) == call
