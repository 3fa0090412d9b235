"""What `diagnose` returns."""

import textwrap
from dataclasses import dataclass, field
from typing import Literal

from threshgym.support.compiled import Floats
from threshgym.truth.diagnosis.candidates import Candidate
from threshgym.truth.diagnosis.reading import CriticReading

Verdict = Literal["sound", "fault", "unexplained"]

# A label and its text. A line with no label is code, and is never wrapped.
Line = tuple[str, str]

WIDTH = 88
LABEL_WIDTH = 10


@dataclass(frozen=True, eq=False)
class Evidence:
    """The numbers behind a verdict, for its plot. Arrays are over the states of `checkup_table`."""

    reading: CriticReading
    visits: Floats
    truth: Floats
    fit: Candidate | None


@dataclass(frozen=True, repr=False)
class Diagnosis:
    """Whether a learner's critic is right. Print it for the evidence and the fix.

    Attributes:
        verdict: "sound" if the critic has learned the true values of its policy, and that policy is
            better than a random one. "fault" if a known bug explains what it has learned.
            Otherwise "unexplained", which either more training or an unknown bug can cause.
        faults: The names of the faults that fit, best first. They are rival explanations, unless
            the printed verdict joins two with "and". It is empty unless the verdict is "fault".
        distance: The root mean square error of the critic, with each state weighted by its visits,
            as a share of the root mean square of the true values.
        regret: The optimal expected return at this gamma, less the policy's, in the env's units.
    """

    verdict: Verdict
    faults: tuple[str, ...]
    distance: float
    regret: float
    _lines: tuple[Line, ...] = field(compare=False)
    _evidence: Evidence = field(compare=False)

    def __repr__(self) -> str:
        return "\n".join(_wrapped(label, text) for label, text in self._lines)


def _wrapped(label: str, text: str) -> str:
    margin = " " * LABEL_WIDTH
    if not label:
        return f"{margin}    {text}"
    first = f"{label}:".ljust(LABEL_WIDTH)
    return textwrap.fill(
        text, WIDTH, initial_indent=first, subsequent_indent=margin, break_on_hyphens=False
    )


def evidence_of(result: Diagnosis) -> Evidence:
    """The numbers behind `result`, for this package's own use."""
    return result._evidence
