"""The results of Hoefer and Schewior (ESA 2023), computed again, and the limits behind them."""

import functools
from collections.abc import Callable, Iterator

from threshgym.paper import classic, dynamic_program, minimax, multi_test, steps
from threshgym.paper.claims import Claim
from threshgym.paper.guarantees import best_alphas, best_guarantee, step_guarantee
from threshgym.support.errors import check_choice
from threshgym.support.progress import track

__all__ = ["FAMILIES", "Claim", "best_alphas", "best_guarantee", "reproduce", "step_guarantee"]

_CLAIMS = {
    "steps": steps.claims,
    "classic": classic.claims,
    "dynamic-program": dynamic_program.claims,
    "multi-test": multi_test.claims,
    "minimax": minimax.claims,
}
FAMILIES = tuple(_CLAIMS)


def reproduce(family: str | None = None) -> dict[str, tuple[Claim, ...]]:
    """The claims of each of `FAMILIES`, or of one, beside the figures computed for them."""
    names = FAMILIES if family is None else (check_choice("family", family, FAMILIES),)
    return {name: _computed(_CLAIMS[name]) for name in track(names, "Reproducing")}


@functools.cache
def _computed(claims: Callable[[], Iterator[Claim]]) -> tuple[Claim, ...]:
    return tuple(claims())
