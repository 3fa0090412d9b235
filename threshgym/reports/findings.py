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

# A share of the tests below this is not mentioned.
SMALLEST_SHARE = 5e-4


def ranking(results: Mapping[str, Evaluation], focus: str, bracket: Bracket | None) -> str:
    ratio = results[focus].ratio
    place = 1 + sum(other.ratio > ratio + 1e-9 for other in results.values())
    subject = "The agent" if focus == AGENT else focus
    standing = f"{subject} ranks {place} of {len(results)}"
    if bracket is None:
        return f"{standing}, {1 - ratio:.4f} short of the prophet. The optimum is unknown."
    sentence = f"{standing}, with {bracket.regret(bracket.lower - ratio)}."
    return f"{sentence} {dashed_line(bracket)}" if bracket.is_wide else sentence


def dashed_line(bracket: Bracket) -> str:
    """What the line that marks the optimum means, where its bracket is wide."""
    return f"The optimum lies from {bracket.optimum(4)}, and the dashed line is its lower end."


def thresholds(profile: Profile) -> str:
    own = level_of(profile.quantiles, profile.game.scale)
    optimal = level_of(profile.optimal_quantiles, profile.game.scale)
    gaps = own - optimal
    total = profile.visits[np.isfinite(gaps)].sum()
    if not total:
        return "The mean threshold for a new box. There is no optimal one to set beside it."
    high = profile.visits[gaps > CLOSE].sum() / total
    low = profile.visits[gaps < -CLOSE].sum() / total
    if high + low < SMALLEST_SHARE:
        return "The thresholds match the optimal ones, so the dashed lines lie under the solid."

    shares = {"close to": 1 - high - low, "above": high, "below": low}
    worth_saying = [how for how, share in shares.items() if share >= SMALLEST_SHARE]
    first, *rest = sorted(worth_saying, key=lambda how: -shares[how])
    clauses = [f"The threshold is {first} the optimal one in {percent(shares[first])} of the tests"]
    clauses += [f"{how} it in {percent(shares[how])}" for how in rest]
    return f"{_listed(clauses)}."


def regret(profile: Profile) -> str:
    assert profile.causes is not None
    spot = hotspot(profile)
    if spot is None:
        costs = {cause: losses.sum() for cause, losses in profile.causes.items()}
        return f"The regret is spread much as the tests are. The main cause: {_worst(costs)}."
    block = (spot.rows, spot.columns)
    costs = {cause: losses[block].sum() for cause, losses in profile.causes.items()}
    return (
        f"{percent(min(spot.regret, 1))} of the regret comes from the outlined "
        f"{percent(spot.visits)} of the tests: {_states(profile, spot)}. "
        f"The main cause there: {_worst(costs)}."
    )


def _worst(costs: Mapping[str, float]) -> str:
    return MISTAKES[max(costs, key=lambda cause: costs[cause])]


def causes(profile: Profile) -> str:
    assert profile.causes is not None and profile.regrets is not None
    total = profile.regrets.sum()
    shares = {cause: min(losses.sum() / total, 1) for cause, losses in profile.causes.items()}
    first, second, *_ = sorted(shares, key=lambda cause: -shares[cause])
    sources = f"{percent(shares[first])} comes from {MISTAKES[first]}"
    if shares[second] >= 0.005:
        sources += f" and {percent(shares[second])} from {MISTAKES[second]}"

    # Column 0 is the end of an episode, so this counts back from there.
    lost_from_the_end = profile.regrets.sum(axis=0).cumsum()
    half = np.argmax(lost_from_the_end >= total / 2)
    period = _period(profile, 1, profile.edges[half + 1])
    return f"Of all the regret, {sources}. Half of it is lost in {period}."


def visits(profile: Profile) -> str:
    shares = profile.visits.sum(axis=1) / profile.visits.sum()
    waiting = f"{percent(shares[0])} of the tests are made with nothing above the mean in hand."
    if len(shares) == 1:
        return waiting
    others = shares[1:]
    median_row = 1 + np.searchsorted(others.cumsum(), others.sum() / 2)
    median = row_labels(profile)[median_row]
    return f"{waiting} For the others, the median best so far is {median}."


def threshold_map(profile: Profile, *, optimal: bool) -> str:
    """How the threshold moves over an episode in which nothing is found."""
    row = (profile.optimal_thresholds if optimal else profile.thresholds)[0]
    known = row[np.isfinite(row)]
    if not len(known):
        return "No new box is tested while nothing is in hand."
    # Column 0 is the end of an episode.
    first = number(known[-1])
    last = number(known[0])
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


def learning(curves: Sequence[Curve], bracket: Bracket | None) -> str:
    points = [check_curve(curve) for curve in curves]
    first = float(np.median([each[0, 1] for each in points]))
    last = float(np.median([each[-1, 1] for each in points]))
    whose = "The ratio" if len(points) == 1 else f"Over {len(points)} seeds, the median ratio"
    length = number(max(each[-1, 0] for each in points))
    course = f"{whose} goes from {first:.4f} to {last:.4f} in {length} steps."
    if bracket is None or len(points) > 1:
        return course

    steps, ratios = points[0].T
    # Against the upper end, so that the sentence holds wherever the optimum lies.
    far = np.flatnonzero(ratios < 0.99 * bracket.upper)
    if len(far) and far[-1] == len(steps) - 1:
        return f"{course} It ends at {bracket.share(last)} of the optimum."
    since = steps[far[-1] + 1] if len(far) else steps[0]
    return f"{course} It stays within 1% of the optimum from {number(since)} steps on."


def _listed(clauses: list[str]) -> str:
    """Clauses joined as in "a", "a and b" or "a, b and c"."""
    if len(clauses) == 1:
        return clauses[0]
    return f"{', '.join(clauses[:-1])} and {clauses[-1]}"


def _period(profile: Profile, least: int, most: int) -> str:
    """The part of an episode that has from `least` to `most` tests left."""
    budget = profile.edges[-1]
    count = most - least + 1
    tests = f"{count:,} tests" if count > 1 else "test"
    if count == budget:
        return "the whole episode"
    if least == 1:
        return f"the last {tests}"
    if most == budget:
        return f"the first {tests}"
    span = f"{most:,} to {least:,}" if count > 1 else f"{most:,}"
    return f"{span} {clock(profile.game)}"


def called(name: str) -> str:
    """A policy's name, as it reads within a sentence."""
    return "the agent" if name == AGENT else name


def _states(profile: Profile, spot: Hotspot) -> str:
    least = profile.edges[spot.columns.start] + 1
    most = profile.edges[spot.columns.stop]
    time = _period(profile, least, most)
    names = row_labels(profile)[spot.rows]
    if len(names) == len(profile.best):
        return time
    if spot.rows.start == 0:
        held = "nothing in hand" if len(names) == 1 else f"a best so far of at most {names[-1]}"
    elif len(names) == 1:
        held = f"a best so far of {names[0]}"
    else:
        held = f"a best so far of {names[0]} to {names[-1]}"
    return f"{time}, with {held}"


def _uses(spending: Mapping[str, np.ndarray]) -> str:
    clauses = [
        f"{spending['new box'].sum():,.1f} tests of a new box",
        f"{spending['retest'].sum():,.1f} retests",
    ]
    wasted = spending["wasted"].sum()
    if wasted >= 0.05:
        clauses.append(f"{wasted:,.1f} whose result is certain")
    return _listed(clauses)
