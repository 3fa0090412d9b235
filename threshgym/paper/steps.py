"""Theorem 1 and its table: step policies, their ratio curves, and their worst distributions."""

import functools
import math
from collections.abc import Iterator

import numpy as np

from threshgym.evaluation import evaluate
from threshgym.evaluation.worst_case import worst_case
from threshgym.game.problem import Problem
from threshgym.paper.claims import Claim, Figure, about, above, begins, below, judge
from threshgym.paper.guarantees import best_alphas, step_guarantee
from threshgym.policies import make_policy
from threshgym.policies.baselines.quantile_rules import PAPER_ALPHAS
from threshgym.solvers.steps import limit_ending
from threshgym.support.compiled import Floats

TABLE = {1: about("0.63212"), 2: above("0.84005"), 3: above("0.86933"), 4: above("0.86956")}
NUGGET_BOXES = 1000


def claims() -> Iterator[Claim]:
    yield from _table()
    yield from _curves()
    yield from _tightness()
    yield from _one_threshold()


def _one_threshold() -> Iterator[Claim]:
    # The ratios are smooth in 1/sqrt(n) and in 1/n, so a few sizes fix the limit.
    for name, law, sizes, power in (
        ("F_A", "fallback", (256, 400, 625, 900), 0.5),
        ("F_B", "needle", (50, 100, 200, 400), 1.0),
    ):
        ratios = [_played(1, n, law) for n in sizes]
        coefficients = np.polyfit(np.power(sizes, -power), ratios, len(sizes) - 1)
        limit = coefficients[-1]
        yield judge(f"One threshold on {name}, extrapolated in n: 1 - 1/e", TABLE[1], limit)


def dips(k: int) -> tuple[Floats, Floats]:
    """Where each piece of the limiting curve is least, and its ratio there: c_k first, c_0 last."""
    ending = limit_ending(np.array(PAPER_ALPHAS[k]))
    return ending.dips(), ending.ratios(ending.dips())


def _table() -> Iterator[Claim]:
    rounded = "The printed alphas are rounded too far to reach the printed ratio."
    for k, figure in TABLE.items():
        statement = f"Table 1, k = {k}, from the printed alphas"
        ratio = step_guarantee(PAPER_ALPHAS[k]).ratio
        if k == 4:
            yield judge(statement, figure, ratio, rounded, correction=about("0.869532"))
        else:
            yield judge(statement, figure, ratio)
    for k, figure in TABLE.items():
        ratio = step_guarantee(best_alphas(k)).ratio
        yield judge(f"Table 1, k = {k}, by optimising", figure, ratio)
    yield judge(
        "More steps gain little: k = 10, by optimising",
        begins("0.869"),
        step_guarantee(best_alphas(10)).ratio,
    )
    yield judge(
        "The best first alpha, k = 3",
        below("1"),
        best_alphas(3)[0],
        "The introduction puts the alphas in (0, 1). They lie in (0, n), as in the proof.",
        correction=about("2.035"),
    )


def _curves() -> Iterator[Claim]:
    alphas, ratios = dips(2)
    c_2 = begins("0.8400637")
    c_0 = begins("0.8400564")
    swapped = "The paper swaps its figures for c_2 and c_0. The guarantee is the same."
    yield judge("k = 2: c_2 as alpha goes to 0", c_2, ratios[0], swapped, correction=c_0)
    yield judge("k = 2: the least of c_1", begins("0.8400569"), ratios[1])
    yield judge("k = 2: the alpha at which c_1 is least", about("0.832961265"), alphas[1])
    yield judge("k = 2: c_0 as alpha grows", c_0, ratios[2], swapped, correction=c_2)

    alphas, ratios = dips(3)
    yield judge("k = 3: c_3 as alpha goes to 0", begins("0.8693380"), ratios[0])
    yield judge("k = 3: the least of c_2", begins("0.8693454"), ratios[1])
    yield judge("k = 3: the alpha at which c_2 is least", begins("0.1162634"), alphas[1])
    yield judge("k = 3: the least of c_1", begins("0.8693365"), ratios[2])
    yield judge("k = 3: the alpha at which c_1 is least", begins("1.0351330"), alphas[2])
    yield judge("k = 3: c_0 as alpha grows", begins("0.8693371"), ratios[3])
    printed = _appendix_c_2(alphas[1], misprinted=True)
    mended = _appendix_c_2(alphas[1], misprinted=False)
    yield judge(
        "k = 3: the appendix's formula for c_2, at that alpha",
        about(f"{printed:.8f}"),
        ratios[1],
        "The formula divides by (a1 - a2)(a1 - a3) where it should by (a1 - a2)(a2 - a3).",
        correction=about(f"{mended:.8f}"),
    )


def _appendix_c_2(alpha: float, *, misprinted: bool) -> float:
    a1, a2, a3 = PAPER_ALPHAS[3]
    e1, e2, e3 = (math.exp(-each) for each in (a1, a2, a3))
    second_factor = (a1 - a3) if misprinted else (a2 - a3)
    divisor = (a1 - a2) * second_factor
    second = (alpha * (a1 - a2 + a3) - a1 * a3) * (e2 - e1) / divisor
    third = a1 * (alpha - a2) * (e3 - e1) / ((a1 - a3) * (a2 - a3))
    return (1 - e1 - second + third) / -math.expm1(-alpha)


def _tightness() -> Iterator[Claim]:
    problem = Problem(NUGGET_BOXES)
    played = {}
    for k, figure in ((2, about("0.840")), (3, about("0.869"))):
        worst = worst_case(make_policy("quantile-step", problem, k=k), problem)
        played[k] = _played(k, NUGGET_BOXES, f"nugget(alpha={worst.alpha!r})")
        yield judge(f"k = {k} played on its golden nugget, n = {NUGGET_BOXES:,}", figure, played[k])
        # The env's actions are float32, which moves a ratio in its eighth digit.
        tight = Figure("1 (tight)", 1 - 1e-7, 1 + 1e-7)
        yield judge(f"k = {k}: that ratio over its guarantee", tight, played[k] / worst.ratio)
    yield judge(
        "k = 3 as probability tests, on that discrete distribution",
        about("0.8969"),
        played[3],
        "The section on discrete distributions once prints 0.8969 for 0.869.",
        correction=about("0.869"),
    )


@functools.cache
def _played(k: int, n: int, law: str) -> float:
    problem = Problem(n, law)
    return evaluate(make_policy("quantile-step", problem, k=k), problem).ratio
