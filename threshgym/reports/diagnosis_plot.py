"""The picture of a diagnosis."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from threshgym.envs.checkup_table import BOXES, TRUNCATED_AFTER, checkup_table
from threshgym.reports import style
from threshgym.support.compiled import Floats
from threshgym.support.errors import InputError, shorten
from threshgym.truth.diagnosis import Diagnosis
from threshgym.truth.diagnosis.result import evidence_of

STEPS = np.arange(1, BOXES + 1)


def plot_diagnosis(result: Diagnosis, ax: Axes | None = None) -> Axes:
    """Plot the critic against the true values, and against the fault that fits if one does.

    Each point is the mean value of the states in which that step of an episode is taken.

    Args:
        result: From `diagnose`.
        ax: The axis to draw on. By default it is that of a new pyplot figure.

    Returns:
        The axis.
    """
    if not isinstance(result, Diagnosis):
        raise InputError(
            "plot_diagnosis takes the result of diagnose, and then an optional axis. Its first "
            f"argument was {shorten(result)}."
        )
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=(6.4, 3.9), layout="constrained")
    style.prepare(ax)
    evidence = evidence_of(result)

    def draw(values: Floats, label: str, **look: Any) -> Any:
        return ax.plot(STEPS, _by_step(values, evidence.visits), label=label, **look)[0]

    keys = [
        draw(evidence.reading.critic, "your critic", color=style.VERMILION, marker="o", zorder=3),
        draw(evidence.truth, "true values", color=style.GREY, ls=style.DASHES, lw=1.6),
    ]
    if evidence.fit is not None:
        label = "this fault" if len(evidence.fit.faults) == 1 else "both faults"
        keys.append(draw(evidence.fit.values, label, color=style.BLUE, lw=6, alpha=0.35))

    ax.axhline(0, color=style.FAINT, lw=1)
    names = [str(step) for step in STEPS]
    names[TRUNCATED_AFTER - 1] += "\noften truncated"
    names[-1] += "\nterminated"
    ax.set_xticks(STEPS, names)
    ax.set(xlabel="step of the episode", ylabel="value before the step", xlim=(0.8, BOXES + 0.3))
    style.legend_above(ax, keys)
    ax.set_title(_title(result), loc="left", pad=26, fontsize=11, fontweight="bold")
    return ax


def _by_step(values: Floats, visits: Floats) -> Floats:
    steps = checkup_table().steps
    return np.bincount(steps, visits * values)[:BOXES] / np.bincount(steps, visits)[:BOXES]


def _title(result: Diagnosis) -> str:
    fit = evidence_of(result).fit
    if result.verdict == "fault":
        names = result.faults if fit is None else [fault.name for fault in fit.faults]
        return "Fault: " + "\nand ".join(names)
    return (
        f"{result.verdict.capitalize()}: the critic is {result.distance:.1%} from the true values"
    )
