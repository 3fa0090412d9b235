"""The sentence under each plot, which says what the numbers show."""

from collections.abc import Mapping, Sequence

import numpy as np

from threshgym.evaluation import Evaluation
from threshgym.evaluation.lineup import AGENT
from threshgym.evaluation.profile import Profile
from threshgym.game.scales import level_of
from threshgym.optimum.brackets import Bracket
from threshgym.reports.hotspot import Hotspot, hotspot
from threshgym.reports.labels import clock, number, percent, row_labels
from threshgym.reports.score_plots import Curve, check_curve

MISTAKES = {
    "too high": "thresholds that are too high",
    "too low": "thresholds that are too low",
    "retest": "retests where a new box is better",
    "new box": "new boxes where a retest is better",
    "other box": "retests of the wrong box",
    "wasted": "tests that teach nothing",
}

# On the action scale. Near its centre, this is a factor of about 1.1 in the quantile.
CLOSE = 0.016


def ranking(results: Mapping[str, Evaluation], focus: str, bracket: Bracket | None) -> str:
    ratio = results[focus].ratio
    place = 1 + sum(other.ratio > ratio + 1e-9 for other in results.values())
    subject = "The agent" if focus == AGENT else focus
    standing = f"{subject} ranks {place} of {len(results)}"
    if bracket is None:
        return f"{standing}, {1 - ratio:.4f} short of the prophet. The optimum is unknown."
    return f"{standing}, with {bracket.regret(bracket.lower - ratio)}."


def thresholds(profile: Profile) -> str:
    own, best = level_of(
        np.stack([profile.quantiles, profile.optimal_quantiles]), profile.game.scale
    )
    gaps = own - best
    total = profile.visits[np.isfinite(gaps)].sum()
    if not total:
        return "The mean threshold for a new box. There is no optimal one to set beside it."
    high, low = (profile.visits[off].sum() / total for off in (gaps > CLOSE, gaps < -CLOSE))
    if high + low < 5e-4:
        return "The thresholds match the optimal ones, so the dashed lines lie under the solid."
    shares = {"close to": 1 - high - low, "above": high, "below": low}
    first, *rest = sorted(
        (how for how in shares if shares[how] >= 5e-4), key=lambda how: -shares[how]
    )
    others = " and ".join(f"{how} it in {percent(shares[how])}" for how in rest)
    return (
        f"The threshold is {first} the optimal one in {percent(shares[first])} of the tests"
        f"{('', ' and ', ', ')[len(rest)]}{others}."
    )


def regret(profile: Profile) -> str:
    assert profile.causes is not None
    spot = hotspot(profile)
    if spot is None:
        where, block = "The regret is spread much as the tests are.", (slice(None), slice(None))
    else:
        block = spot.rows, spot.columns
        where = (
            f"{percent(min(spot.regret, 1))} of the regret comes from the outlined "
            f"{percent(spot.visits)} of the tests: {_states(profile, spot)}."
        )
    costs = {cause: losses[block].sum() for cause, losses in profile.causes.items()}
    cause = max(costs, key=costs.__getitem__)
    return f"{where} The main cause{' there' if spot else ''}: {MISTAKES[cause]}."


def causes(profile: Profile) -> str:
    assert profile.causes is not None and profile.regrets is not None
    total = profile.regrets.sum()
    shares = sorted((-losses.sum() / total, cause) for cause, losses in profile.causes.items())
    listed = [f"{percent(min(-share, 1))} from {MISTAKES[cause]}" for share, cause in shares[:2]]
    if shares[1][0] > -0.005:
        del listed[1]
    half = np.argmax(profile.regrets.sum(axis=0).cumsum() >= total / 2)
    return (
        f"Of all the regret, {' and '.join(listed).replace(' from', ' comes from', 1)}. "
        f"Half of it is lost in {_period(profile, 1, profile.edges[half + 1])}."
    )


def visits(profile: Profile) -> str:
    shares = profile.visits.sum(axis=1) / profile.visits.sum()
    waiting = f"{percent(shares[0])} of the tests are made with nothing above the mean in hand."
    if len(shares) == 1:
        return waiting
    usual = 1 + np.searchsorted(shares[1:].cumsum(), shares[1:].sum() / 2)
    return f"{waiting} For the others, the median best so far is {row_labels(profile)[usual]}."


def threshold_map(profile: Profile, *, optimal: bool) -> str:
    """How the threshold moves over an episode in which nothing is found."""
    row = (profile.optimal_thresholds if optimal else profile.thresholds)[0]
    known = row[np.isfinite(row)]
    if not len(known):
        return "No new box is tested while nothing is in hand."
    first, last = number(known[-1]), number(known[0])
    course = f"starts and ends at {first}" if first == last else f"goes from {first} to {last}"
    scale = (
        "Of equally good tests, the policy's own is shown."
        if optimal
        else "Blank states never arise. Both maps have the same colours."
    )
    return f"While nothing is in hand, the threshold {course}. {scale}"


def spending(profile: Profile) -> str:
    own = f"An episode has on average {_uses(profile.spending)}."
    if profile.optimal_spending is None:
        return own
    return f"{own} The optimal policy's has {_uses(profile.optimal_spending)}."


def learning(curves: Sequence[Curve], optimum: float | None) -> str:
    points = [check_curve(curve) for curve in curves]
    first, last = (float(np.median([each[end, 1] for each in points])) for end in (0, -1))
    whose = "The ratio" if len(points) == 1 else f"Over {len(points)} seeds, the median ratio"
    steps = number(max(each[-1, 0] for each in points))
    course = f"{whose} goes from {first:.4f} to {last:.4f} in {steps} steps."
    if optimum is None or len(points) > 1:
        return course
    near = points[0][:, 1] >= 0.99 * optimum
    if not near[-1]:
        return f"{course} It ends {1 - last / optimum:.1%} short of the optimum."
    since = points[0][np.logical_and.accumulate(near[::-1])[::-1].argmax(), 0]
    return f"{course} It stays within 1% of the optimum from {number(since)} steps on."


def _period(profile: Profile, least: int, most: int) -> str:
    """The part of an episode with this many tests left."""
    budget, count = profile.edges[-1], most - least + 1
    if count == budget:
        return "the whole episode"
    if least == 1 or most == budget:
        tests = f"{count:,} tests" if count > 1 else "test"
        return f"the {'last' if least == 1 else 'first'} {tests}"
    span = f"{most:,} to {least:,}" if count > 1 else f"{most:,}"
    return f"{span} {clock(profile.game)}"


def called(name: str) -> str:
    """A policy's name, as it reads within a sentence."""
    return "the agent" if name == AGENT else name


def _states(profile: Profile, spot: Hotspot) -> str:
    least, most = profile.edges[spot.columns.start] + 1, profile.edges[spot.columns.stop]
    time = _period(profile, least, most)
    names = row_labels(profile)[spot.rows]
    if len(names) == len(profile.best):
        return time
    if spot.rows.start == 0:
        held = "nothing in hand" if len(names) == 1 else f"a best so far of at most {names[-1]}"
    else:
        held = f"a best so far of {' to '.join(dict.fromkeys([names[0], names[-1]]))}"
    return f"{time}, with {held}"


def _uses(spending: Mapping[str, np.ndarray]) -> str:
    new, retests, wasted = (f"{tests.sum():,.1f}" for tests in spending.values())
    if wasted == "0.0":
        return f"{new} tests of a new box and {retests} retests"
    return f"{new} tests of a new box, {retests} retests and {wasted} whose result is certain"
