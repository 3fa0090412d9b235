"""The results of Hoefer and Schewior (ESA 2023), computed again, and the limits behind them."""

import functools
from collections.abc import Callable, Iterator
from typing import Literal

from threshgym.paper import classic, dynamic_program, minimax, multi_test, steps
from threshgym.paper.claims import Claim
from threshgym.paper.guarantees import best_alphas, best_guarantee, step_guarantee
from threshgym.support.errors import check_choice
from threshgym.support.progress import track

__all__ = ["FAMILIES", "Claim", "best_alphas", "best_guarantee", "reproduce", "step_guarantee"]

Family = Literal["steps", "classic", "dynamic-program", "multi-test", "minimax"]

_CLAIMS: dict[Family, Callable[[], Iterator[Claim]]] = {
    "steps": steps.claims,
    "classic": classic.claims,
    "dynamic-program": dynamic_program.claims,
    "multi-test": multi_test.claims,
    "minimax": minimax.claims,
}
FAMILIES = tuple(_CLAIMS)


def reproduce(family: Family | None = None) -> dict[str, tuple[Claim, ...]]:
    """Compute the paper's figures again, and hold each to what the paper prints.

    Args:
        family: One of `FAMILIES`, to check only those claims. By default, all are checked.

    Returns:
        The claims of each family, by the family's name. Each has a `verdict`.
    """
    names = FAMILIES
    if family is not None:
        check_choice("family", family, FAMILIES)
        names = (family,)
    return {name: _computed(_CLAIMS[name]) for name in track(names, "Reproducing")}


@functools.cache
def _computed(claims: Callable[[], Iterator[Claim]]) -> tuple[Claim, ...]:
    return tuple(claims())
