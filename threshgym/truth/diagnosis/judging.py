"""From a reading to a verdict, and the words for it.

The thresholds were fixed on seed 0 of agents/studies/checkup. After changing one, judge
the stored runs again, and report on new seeds.
"""

from typing import NamedTuple

import numpy as np

from threshgym.envs.checkup_table import BOXES, ITEMS, START, checkup_table
from threshgym.support.compiled import Floats
from threshgym.truth.diagnosis import faults
from threshgym.truth.diagnosis.candidates import Candidate, Comparison
from threshgym.truth.diagnosis.faults import Fault
from threshgym.truth.diagnosis.reading import CriticReading
from threshgym.truth.diagnosis.result import Diagnosis, Evidence, Line, Verdict

# A critic within this distance of the true values is sound.
SOUND = 0.06

# A fault fits if it leaves at most these shares: of the critic's distance from the true values, of
# the size of the fault's own values, and of what unfinished training would leave.
OF_DISTANCE = 1 / 3
OF_SIZE = 0.08
OF_UNFINISHED = 0.55

# Two faults fit more closely than one by luck alone. So a pair has to halve the distance that the
# best single fault leaves, and if that one fits too, also to lower the distance by this much.
OF_SINGLE = 0.5
GAIN_OF_PAIR = 0.05

# Another fault is named as a rival if it leaves at most this many times the best one's distance.
RIVAL = 2.0

# A policy has improved once it has come this share of the way from a random one to the optimum.
IMPROVED = 0.05


class Returns(NamedTuple):
    """Expected discounted returns from the start, in the env's own units."""

    own: float
    optimal: float
    random: float


def judge(reading: CriticReading) -> Diagnosis:
    """Compare the critic with the true values and with those of every fault."""
    comparison = Comparison(reading)
    distance = comparison.gap(reading.critic, comparison.truth)
    singles = sorted(comparison.singles(), key=lambda candidate: candidate.distance)
    returns = _returns(reading)
    fits = _fits(comparison, singles) if distance > SOUND and not reading.unfinished else []

    verdict: Verdict
    named: list[Fault] = []
    evidence = f"The critic is {distance:.1%} away from the true values of its policy"
    if fits:
        verdict = "fault"
        named = [fault for fit in fits for fault in fit.faults]
        lines = _fault_lines(fits, evidence)
    elif distance > SOUND:
        verdict = "unexplained"
        lines = _unexplained_lines(comparison, singles, evidence)
    elif _is_stuck(reading, returns):
        verdict = "fault"
        named = [faults.POLICY_NOT_IMPROVING]
        lines = [("Verdict", f"fault: {named[0].name}"), ("Evidence", f"{evidence}.")]
        lines += _advice(named[0], np.nan)
    else:
        verdict = "sound"
        lines = [
            ("Verdict", "sound: the critic has learned the right values"),
            ("Evidence", f"{evidence}. Up to {SOUND:.0%} passes."),
        ]

    lines.append(("Policy", _describe_returns(reading, returns)))
    if untested := _untested(comparison, singles, verdict):
        lines.append(("Untested", untested))
    return Diagnosis(
        verdict=verdict,
        faults=tuple(fault.name for fault in named),
        distance=distance,
        regret=max(returns.optimal - returns.own, 0.0),
        _lines=tuple(lines),
        _evidence=Evidence(reading, comparison.visits, comparison.truth, fits[0] if fits else None),
    )


def _fits(comparison: Comparison, singles: list[Candidate]) -> list[Candidate]:
    """The faults that fit, best first, or else one pair of them, or nothing."""
    unfinished = comparison.unfinished()

    def fits(candidate: Candidate) -> bool:
        return _is_close(comparison, candidate) and candidate.distance <= OF_UNFINISHED * unfinished

    fitting = [candidate for candidate in singles if fits(candidate)]
    pair = min(comparison.pairs(), key=lambda candidate: candidate.distance)
    is_needed = not fitting or fitting[0].distance - pair.distance >= GAIN_OF_PAIR
    if is_needed and fits(pair) and pair.distance <= OF_SINGLE * singles[0].distance:
        return [pair]

    best_of_each: dict[str, Candidate] = {}
    for candidate in fitting:
        if candidate.distance <= RIVAL * fitting[0].distance:
            best_of_each.setdefault(candidate.name, candidate)
    return list(best_of_each.values())


def _is_close(comparison: Comparison, candidate: Candidate) -> bool:
    distance = comparison.gap(comparison.reading.critic, comparison.truth)
    size = comparison.norm(candidate.values) / comparison.size
    return candidate.distance <= min(OF_DISTANCE * distance, OF_SIZE * size)


def _returns(reading: CriticReading) -> Returns:
    table = checkup_table()

    def start_value(policy: Floats | None) -> float:
        values = np.zeros(len(table.steps))
        for _ in range(BOXES):
            q_values = table.rewards + reading.gamma * table.transitions @ values
            values = q_values.max(axis=1) if policy is None else (policy * q_values).sum(axis=1)
        return float(values[START])

    uniform = np.full(ITEMS, 1 / ITEMS)
    return Returns(start_value(reading.policy), start_value(None), start_value(uniform))


def _is_stuck(reading: CriticReading, returns: Returns) -> bool:
    """With a large entropy bonus the best policy is all but random, so a soft one must be worse."""
    room = returns.optimal - returns.random
    if np.isclose(room, 0):
        return False
    least = -IMPROVED if reading.bonus.any() else IMPROVED
    return returns.own - returns.random < least * room


def _fault_lines(fits: list[Candidate], evidence: str) -> list[Line]:
    best = fits[0]
    is_pair = len(best.faults) == 2
    kind = "two faults" if is_pair else "fault"
    cause = "the two together lead" if is_pair else "this fault leads"
    lines = [
        ("Verdict", f"{kind}: {best.name}"),
        ("Evidence", f"{evidence}, but only {best.distance:.1%} from the values that {cause} to."),
    ]
    for fault in best.faults:
        lines += _advice(fault, best.number)
    for rival in fits[1:]:
        meaning = rival.faults[0].meaning.format(rival.number)
        lines.append(("Or", f"{rival.name}, which is {rival.distance:.1%} away. {meaning}"))
    return lines


def _advice(fault: Fault, number: float) -> list[Line]:
    return [
        ("Meaning", fault.meaning.format(number)),
        ("Fix", fault.fix),
        ("", fault.code),
    ]


def _unexplained_lines(
    comparison: Comparison, singles: list[Candidate], evidence: str
) -> list[Line]:
    reading = comparison.reading
    advice = reading.unfinished or "Train for longer, or let the learning rate fall to zero."
    close = [candidate for candidate in singles if _is_close(comparison, candidate)]
    if close and not reading.unfinished:
        advice += f" If that changes nothing, the nearest known fault is {close[0].name}."
    elif not reading.unfinished:
        advice += (
            " Check that the policy you passed is the one that the critic learns: random for PPO "
            "and SAC, greedy for DQN."
        )
    return [
        ("Verdict", "unexplained"),
        ("Evidence", f"{evidence}. Up to {SOUND:.0%} passes. {_where_it_is_off(comparison)}"),
        (
            "Meaning",
            "No known fault stands out. The cause is too little training or an unknown bug.",
        ),
        ("Next", advice),
    ]


def _where_it_is_off(comparison: Comparison) -> str:
    """If the whole critic is off by more than `SOUND`, then so is one of its steps."""
    steps = checkup_table().steps
    errors = (comparison.reading.critic - comparison.truth) / comparison.size
    found: dict[str, list[str]] = {}
    for step in range(BOXES):
        weights = comparison.visits * (steps == step)
        mean = np.average(errors, weights=weights)
        spread = np.sqrt(np.average(errors**2, weights=weights))
        if spread > SOUND:
            way = "too high" if mean > 0 else "too low"
            if abs(mean) < spread / 2:
                way = "off both ways"
            found.setdefault(way, []).append(str(step + 1))
    parts = [
        f"{way} at {'step' if len(numbers) == 1 else 'steps'} {_listed(numbers)}"
        for way, numbers in found.items()
    ]
    return f"Of an episode's {BOXES} steps, it is {', and '.join(parts)}."


def _describe_returns(reading: CriticReading, returns: Returns) -> str:
    text = (
        f"Discounted return {returns.own:.3f}, against {returns.optimal:.3f} at best and "
        f"{returns.random:.3f} for random play."
    )
    if reading.bonus.any():
        text += " A soft policy gives up some return for entropy."
    return text


def _untested(comparison: Comparison, singles: list[Candidate], verdict: Verdict) -> str:
    """What this run could not have shown, because it would hardly have moved the values."""
    sentences = []
    gamma = comparison.reading.gamma

    def is_hidden(values: Floats) -> bool:
        return comparison.gap(values, comparison.truth) <= SOUND

    # The values of these three follow the critic's own, and so say nothing about another run.
    fitted = (faults.WRONG_DISCOUNT, faults.WRONG_SCALE, faults.TERMINATION_IGNORED)
    hidden = {
        candidate.name
        for candidate in singles
        if candidate.faults[0] not in fitted and is_hidden(candidate.values)
    }
    if hidden:
        sentences.append(f"In this run, {_listed(sorted(hidden))} would not have shown.")

    # The usual wrong discounts are none at all, and gamma twice.
    hides_usual = any(is_hidden(comparison.with_discount(wrong)) for wrong in (1.0, gamma**2))
    if hides_usual or verdict == "sound":
        discounts = [gamma, *np.linspace(0, 1, 101)]
        alike = [each for each in discounts if is_hidden(comparison.with_discount(each))]
        sentences.append(
            f"A wrong discount from {min(alike):.2f} to {max(alike):.2f} would have passed."
        )
    if verdict == "sound":
        sentences.append("So would a bug that only adds noise or slows learning down.")
    if hides_usual and abs(gamma - 0.9) > 0.01:
        sentences.append("To check the discount, train again with gamma=0.9.")
    return " ".join(sentences)


def _listed(words: list[str]) -> str:
    return words[0] if len(words) == 1 else f"{', '.join(words[:-1])} and {words[-1]}"
