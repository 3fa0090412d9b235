"""A grid's stated error holds the truth, for `evaluate` and `value_function` alike."""

import known_values as known
import numpy as np
import pytest
from playing import make

import threshgym as tg
from threshgym.evaluation import sweep

# A smaller error counts as none.
ROUNDING = 1e-6


def scored(case):
    return tg.evaluate(case.policy, case.env, deterministic=not case.is_random)


def valued(case):
    return tg.value_function(case.policy, case.env, deterministic=not case.is_random)


def worst_miss(case, truth, generator):
    """The largest miss of V at the start, at two states that the policy meets, and at two more."""
    observations, visits = truth.visits
    met = observations[generator.choice(len(visits), 2, p=visits / visits.sum())]
    anywhere = np.column_stack(
        [generator.uniform(0, met[:, 0].max() + 0.5, 2), generator.integers(1, case.n, 2) / case.n]
    )
    states = np.vstack([[0, 1], met, anywhere]).astype(np.float32)
    # Within a sliver of a jump, V is not promised.
    states = states[np.abs(states[:, 0] - case.bar) > 1e-5]
    wanted = [case.value(round(left * case.n), float(best)) for best, left in states]
    return np.abs(truth.state_value(states) - wanted).max()


def narrow_gaussian():
    return known.gaussian_case(known.exponential(), 100, np.full(100, -0.25), 0.003)


def gaussian_with_a_jump():
    low, high = np.full(5, -0.22), np.full(5, 0.09)
    return known.gaussian_case(known.exponential(), 5, low, 0.05, bar=1.05, high_means=high)


def random_in_a_heavy_tail():
    return known.random_thresholds_case(known.pareto(1.1), 10)


@pytest.mark.parametrize(
    ("make_case", "ratio"),
    [
        (narrow_gaussian, 0.790494),
        (gaussian_with_a_jump, 0.802196),
        (random_in_a_heavy_tail, 0.288619),
    ],
)
def test_policies_that_two_nested_grids_agree_on_wrongly(make_case, ratio):
    case = make_case()
    result = scored(case)
    assert case.value(case.n) == pytest.approx(ratio, abs=1e-5)
    assert (result.method, result.error <= 1e-4) == ("grid", True)
    assert result.ratio == pytest.approx(ratio, abs=result.error)


@pytest.mark.parametrize("make_case", [gaussian_with_a_jump, random_in_a_heavy_tail])
def test_their_values_are_within_the_error_too(make_case):
    case = make_case()
    truth = valued(case)
    assert worst_miss(case, truth, np.random.default_rng(0)) <= truth.error <= 1e-4


def test_values_are_right_close_to_a_jump():
    case = gaussian_with_a_jump()
    truth = valued(case)
    bests = np.float32([1.05 - 2e-5, 1.05 + 2e-5])
    wanted = [case.value(3, float(best)) for best in bests]
    assert abs(wanted[0] - wanted[1]) > 100 * truth.error
    values = truth.state_value(np.column_stack([bests, [0.6, 0.6]]))
    np.testing.assert_allclose(values, wanted, atol=truth.error)


def test_a_narrow_gaussian_on_distinct_boxes_is_within_its_error():
    laws = [known.pareto(1.5), known.exponential(), known.lognormal(1.0)] * 2
    env = make("distinct", distributions=[law.spec for law in laws], action="threshold")
    thresholds = 3 + 0.01 * known.SCORES
    outcomes = [known.Outcome(law, law.sf(thresholds), known.SLICES) for law in laws]
    value = known.mean_best([(each, each) for each in outcomes])
    wanted = value / env.unwrapped.problem.expected_max
    policy = tg.gaussian_policy(lambda observations: (np.full(len(observations), 3.0), 0.01))
    result = tg.evaluate(policy, env, deterministic=False)
    assert (result.method, result.error <= 1e-4) == ("grid", True)
    assert result.ratio == pytest.approx(wanted, abs=result.error)


def test_a_jump_in_rank_observations_is_within_its_error():
    law, n, level = known.exponential(), 5, -0.2
    # The observation is the level of the rarest test passed, and the bar is what that leaves.
    bar = law.results(known.quantile_at(level, n))[0][0] / law.expected_max(n)
    case = known.gaussian_case(law, n, np.full(n, level), 0.05, bar=bar, high_means=np.zeros(n))
    policy = tg.gaussian_policy(lambda seen: (np.where(seen[:, 0] > level, 0.0, level), 0.05))
    result = tg.evaluate(policy, make(n=n, observation="rank"), deterministic=False)
    assert (result.method, result.error <= 1e-4) == ("grid", True)
    assert result.ratio == pytest.approx(case.value(n), abs=result.error)


@pytest.mark.slow
def test_a_squashed_gaussian_is_within_its_error():
    sb3 = pytest.importorskip("stable_baselines3")
    torch = pytest.importorskip("torch")
    law, n, mean, std = known.uniform(), 6, 1.2, 1.5
    env = make(n=n, distribution=law.spec, action="threshold")
    model = sb3.SAC("MlpPolicy", env, buffer_size=1, policy_kwargs={"net_arch": [2]})
    with torch.no_grad():
        for layer, bias in ((model.actor.mu, mean), (model.actor.log_std, np.log(std))):
            layer.weight.zero_()
            layer.bias.fill_(bias)
    thresholds = (1 + np.tanh(mean + std * known.SCORES)) / 2
    outcome = known.Outcome(law, known.quantile_of(law, thresholds, n), known.SLICES)
    wanted = known.mean_best([(outcome, outcome)] * n) / law.expected_max(n)
    result = tg.evaluate(model, env, deterministic=False)
    assert (result.method, result.error <= 1e-4) == ("grid", True)
    assert result.ratio == pytest.approx(wanted, abs=result.error)


def test_steps_that_are_worked_out_again_give_the_same_result(monkeypatch):
    case = gaussian_with_a_jump()
    kept = scored(case)
    monkeypatch.setattr(sweep, "MOST_KEPT_BYTES", 100_000)
    assert scored(case) == kept


def test_a_policy_is_not_asked_about_states_far_beyond_its_reach():
    def bounded(observations):
        assert observations[:, 0].max() < 2
        return 0.2 * np.tanh(observations[:, :1]) - 0.15 * observations[:, 1:]

    assert tg.evaluate(bounded, make(n=20)).method == "grid"


def cases(each):
    for family, make_case in enumerate(known.FAMILIES):
        for seed in range(1000, 1000 + each):
            generator = np.random.default_rng([family, seed])
            yield make_case(generator), generator


def assert_calibrated(misses, errors):
    misses, errors = np.array(misses), np.array(errors)
    shares = np.where(misses < ROUNDING, 0.0, misses / np.maximum(errors, 1e-300))
    print(
        f"{len(shares)} cases, {np.mean(shares <= 1):.1%} within their error. Largest miss: "
        f"{shares.max():.2f} of its error. Median error {np.median(errors):.1e}, largest "
        f"{errors.max():.1e}. Median miss {np.median(misses):.1e}, largest {misses.max():.1e}."
    )
    assert np.mean(shares <= 1) >= 0.99
    assert shares.max() <= 2
    assert np.median(errors) <= 1e-4


@pytest.mark.slow
def test_the_errors_of_evaluate_are_calibrated():
    misses, errors = [], []
    for case, _ in cases(40):
        result = scored(case)
        if result.method == "grid":
            misses.append(abs(result.ratio - case.value(case.n)))
            errors.append(result.error)
    assert len(errors) > 250
    assert_calibrated(misses, errors)


@pytest.mark.slow
def test_the_errors_of_value_function_are_calibrated():
    misses, errors = [], []
    for case, generator in cases(15):
        truth = valued(case)
        assert truth.method == "grid"
        misses.append(worst_miss(case, truth, generator))
        errors.append(truth.error)
    assert_calibrated(misses, errors)
