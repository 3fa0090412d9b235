"""Timing rivals in turn, and the rows that report them."""

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

# The default law, two with no closed form, and a synthetic data set.
LAWS: dict[str, Any] = {
    "exponential": "exponential",
    "gamma": "gamma(a=2.5)",
    "weibull": "weibull_min(c=0.7)",
    "100,000 values": {"samples": np.random.default_rng(0).lognormal(size=100_000)},
}


class Row(NamedTuple):
    work: str
    ours: str
    peer: str = ""
    ratio: str = ""
    target: str = ""
    met: bool = True


def in_turn(*works: Callable[[], object], rounds: int) -> list[float]:
    """The best time of each work. They alternate, so that a busy spell slows them all alike."""
    best = [math.inf] * len(works)
    for _ in range(rounds):
        for place, work in enumerate(works):
            start = time.perf_counter()
            work()
            best[place] = min(best[place], time.perf_counter() - start)
    return best


def duration(seconds: float) -> str:
    """A time to three digits, in the unit that suits it."""
    if seconds >= 1:
        amount = seconds
        unit = "s"
    elif seconds >= 1e-3:
        amount = seconds * 1e3
        unit = "ms"
    else:
        amount = seconds * 1e6
        unit = "us"
    return f"{amount:.3g} {unit}" if amount < 999 else f"{amount:,.0f} {unit}"


def race(work: str, ours: float, peer: float, target: float, law: str = "exponential") -> Row:
    """A row for two times. One for a law other than the default stands under that law's row."""
    if law != "exponential":
        work = f"    on {law}"
    ratio = peer / ours
    shown = f"{ratio:,.1f}x" if ratio >= 1 else f"{ratio:.2f}x"
    return Row(work, duration(ours), duration(peer), shown, f"{target:g}x", ratio >= target)


def within(work: str, ours: float, peer: float, most: float) -> Row:
    """A row for a time that is to stay under a multiple of the peer's."""
    ratio = ours / peer
    return Row(
        work, duration(ours), duration(peer), f"{ratio:.2f}x", f"under {most:g}x", ratio < most
    )
