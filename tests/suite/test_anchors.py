"""The frozen ratios of the best constant actions, against closed forms that use no env."""

import numpy as np
import pytest
from scipy import optimize, stats
from suite.standins import record

from threshgym.suite import Results, list_tasks, score
from threshgym.suite.tasks import BY_NAME, CORRECTED_CONSTANTS

# Half a unit in the eighth decimal, and as much again for the env's float32 actions.
PRECISION = 1e-8


def exponential_means(q):
    """E[X | passed] and E[X | failed], for a test that X passes with probability q."""
    passed = 1 - np.log(q)
    return passed, (1 - q * passed) / (1 - q)


def pareto_means(q):
    passed = 2 / np.sqrt(q)
    return passed, (2 - q * passed) / (1 - q)


def lognormal_means(q):
    """In units of the distribution's mean."""
    passed = stats.norm.sf(stats.norm.isf(q) - 0.5) / q
    return passed, (1 - q * passed) / (1 - q)


def one_test_each(means, unit=1.0):
    """The value when every box is tested at q. Boxes that passed are chosen first."""

    def value(q, n, picks):
        passed, failed = means(q)
        counts = np.arange(picks)
        failed_picks = stats.binom.pmf(counts, n, q) @ (picks - counts)
        return unit * ((picks - failed_picks) * passed + failed_picks * failed)

    return value


def with_retests(q, n, picks):
    """The 20 spare tests all go to the last box, and show its value X to about six digits.

    For an exponential X, E[max(v, X)] = v + exp(-v), where v is the best of the other boxes.
    """
    passed, failed = exponential_means(q)
    none = (1 - q) ** (n - 1)
    return (1 - none) * (passed + np.exp(-passed)) + none * (failed + np.exp(-failed))


def rising_boxes(q, n, picks):
    """Every box is tested at the threshold -log(q). Box i is exponential with mean 1 + i / n."""
    scales = 1 + np.arange(n) / n
    own = q ** (1 / scales)
    passed, failed = exponential_means(own)
    # Whether it passed or failed, a later box is worth more than an earlier one that did the same.
    value = scales[-1] * failed[-1]
    for scale, probability, mean in zip(scales, own, passed, strict=True):
        value = probability * scale * mean + (1 - probability) * value
    return value


def four_point(q, n, picks):
    """The menu has the thresholds 1, 2 and 3, and a box holds each with probability 1 / n."""
    values = []
    for threshold in (1, 2, 3):
        share = (4 - threshold) / n
        passed = (threshold + 3) / 2
        none = (1 - share) ** n
        values.append((1 - none) * passed + none * (6 / n - share * passed) / (1 - share))
    return max(values)


VALUES = {
    "heavy-tail": one_test_each(pareto_means),
    "raw-units": one_test_each(lognormal_means, unit=60_000 * np.exp(0.125)),
    "local-optimum": four_point,
    "retests": with_retests,
    "distinct-boxes": rising_boxes,
}


def best_constant_ratio(task):
    value = VALUES.get(task.name, one_test_each(exponential_means))
    problem = task.game.problem
    found = optimize.minimize_scalar(
        lambda log_alpha: -value(np.exp(log_alpha) / task.n, task.n, problem.choose),
        bounds=(-3, 2.5),
    )
    return -found.fun / problem.expected_max


@pytest.mark.parametrize("task", list_tasks(2), ids=str)
def test_a_constant_is_right_to_eight_decimals_or_has_a_correction(task):
    stated = CORRECTED_CONSTANTS.get(task.name, task.constant_ratio)
    assert stated == pytest.approx(best_constant_ratio(task), abs=PRECISION)


def test_the_simulated_anchor_stays_and_is_named_wherever_it_is_shown(command, tmp_path):
    task = BY_NAME["retests"]
    run = record(task.name, ratio=best_constant_ratio(task), optimal_ratio=task.optimal_ratio)
    assert (task.constant_ratio, f"{run.gap_closed:.4f}") == (0.85603537, "0.0005")
    Results((run,)).save(tmp_path / "runs")
    summary = command("--show=runs", "--report=page.html")[1]
    for text in (summary, (tmp_path / "page.html").read_text(), command("--suite=2", "--list")[1]):
        assert "0.856035" in text and "reaches 0.856103, which scores 0.0005" in text


def test_other_tasks_get_no_such_note():
    results = score(
        lambda env: lambda batch: np.ones(len(batch), int), tasks="local-optimum", suite=2
    )
    assert "simulat" not in str(results)
