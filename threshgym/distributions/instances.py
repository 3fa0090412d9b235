"""The named distributions of the paper. Each depends on the number of boxes."""

import math
from collections.abc import Callable

from threshgym.support.errors import InputError

Atoms = tuple[list[float], list[float]]


def four_point(n: int) -> Atoms:
    """1, 2 or 3 with probability 1/n each, else 0: no single-test policy gets near the prophet."""
    if n < 3:
        raise InputError(f"four_point gives three values 1/n each, so it needs n >= 3, not {n}.")
    return [0, 1, 2, 3], [(n - 3) / n, 1 / n, 1 / n, 1 / n]


def nugget(n: int, alpha: float = 1.0) -> Atoms:
    """The golden nugget: 1 with probability alpha/n, else 0."""
    if not 0 < alpha <= n:
        raise InputError(f"nugget needs 0 < alpha <= n = {n}, not alpha = {alpha:g}.")
    return [0, 1], [1 - alpha / n, alpha / n]


def fallback(n: int) -> Atoms:
    """1 with probability 1/sqrt(n), which punishes high thresholds. The paper's F_A, in a limit."""
    return nugget(n, math.sqrt(n))


def needle(n: int) -> Atoms:
    """1 with probability 1/n**2, which punishes low thresholds. The paper's F_B."""
    return nugget(n, 1 / n)


def hardest(n: int) -> Atoms:
    """The distribution on which the single-test optimum is furthest from the prophet."""
    from threshgym.solvers.minimax import hardest_law

    values, probs = hardest_law(n)
    return values.tolist(), probs.tolist()


INSTANCES: dict[str, Callable[..., Atoms]] = {
    instance.__name__: instance for instance in (four_point, nugget, fallback, needle, hardest)
}
