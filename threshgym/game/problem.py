"""What is asked, apart from how an agent sees it: the boxes, their law and the tests allowed."""

import functools
from dataclasses import dataclass
from typing import Any

from threshgym.distributions import Distribution, make_distribution
from threshgym.distributions.instances import INSTANCES
from threshgym.game.variants import VARIANTS
from threshgym.support.errors import InputError, check_choice, check_count
from threshgym.support.limits import MAX_BUDGET


@dataclass(frozen=True, init=False)
class Problem:
    """`n` boxes drawn from `distribution`, and `budget` tests (by default `n`).

    `variant` is "single" (each box is tested once, in turn), "multi" (test the current box again
    or go to the next) or "free" (test any box). A problem is accepted wherever an env is, and
    then stands for the env with the default actions and observations.
    """

    n: int
    distribution: Distribution
    variant: str
    budget: int

    def __init__(
        self,
        n: int = 100,
        distribution: Any = "exponential",
        variant: str = "single",
        budget: int | None = None,
    ) -> None:
        kind = VARIANTS[check_choice("variant", variant, VARIANTS)]
        n = check_count("n", n, kind.most_boxes)
        budget = n if budget is None else check_count("budget", budget, MAX_BUDGET)
        if not kind.retests and budget != n:
            raise InputError(
                f"The {kind.title} variant tests each box once, so its budget is n = {n}, "
                f"not {budget}. Leave budget out, or use a multi-test variant."
            )
        law = make_distribution(distribution, n)
        vars(self).update(n=n, distribution=law, variant=variant, budget=budget)

    @functools.cached_property
    def expected_max(self) -> float:
        """The prophet's value, by which every ratio is divided."""
        return self.distribution.expected_max(self.n)

    def changed(self, **changes: Any) -> "Problem":
        """A problem like this one. A named instance follows a new `n`, and so does the budget."""
        law, resized = self.distribution, changes.get("n", self.n) != self.n
        follows_n = resized and law.name.partition("(")[0] in INSTANCES
        kind = VARIANTS[check_choice("variant", changes.get("variant", self.variant), VARIANTS)]
        keeps_budget = not resized and kind.retests
        kept: dict[str, Any] = {
            "n": self.n,
            "distribution": law.name if follows_n else law,
            "variant": self.variant,
            "budget": self.budget if keeps_budget else None,
        }
        return Problem(**kept | changes)

    def __str__(self) -> str:
        kind = VARIANTS[self.variant]
        budget = f", budget {self.budget:,}" if kind.retests else ""
        return f"{kind.title}, n = {self.n:,}{budget}, {self.distribution.name}"
