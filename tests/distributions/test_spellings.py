"""Every way to name a law, and every way to get it wrong."""

import contextlib
import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import threshgym as tg
from threshgym.distributions.parser import Call, parse

SPELLINGS = [
    ("exponential", 1),
    (" lognorm( s = 1 ) ", np.exp(0.5)),
    ("gamma(2.5, 0, 2)", 5),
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
    (stats.Binomial(n=10, p=0.3), 3),
]


@pytest.mark.parametrize(("spec", "mean"), SPELLINGS, ids=range(len(SPELLINGS)))
def test_each_spelling_has_its_mean_and_survives_json_and_pickle(spec, mean):
    law = tg.make_distribution(spec)
    assert law.mean == pytest.approx(mean, rel=1e-9)
    assert tg.make_distribution(json.loads(json.dumps(law.spec))) == law
    assert pickle.loads(pickle.dumps(law)) == law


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
    ],
    ids=lambda value: str(value)[:30],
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
