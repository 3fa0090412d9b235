"""What is asked, apart from how an agent sees it: the boxes, their laws and the tests allowed."""

import functools
from dataclasses import dataclass
from typing import Any

from threshgym.distributions import Distribution, make_distribution
from threshgym.distributions.instances import INSTANCES
from threshgym.distributions.largest import expected_largest
from threshgym.game.box_laws import RISING, BoxLaws, make_box_laws
from threshgym.game.variants import DISTINCT, SEVERAL, VARIANTS, Variant
from threshgym.support.errors import InputError, check_choice, check_count
from threshgym.support.limits import MAX_BUDGET

USUAL_BOXES, USUAL_PICKS = 100, 3


@dataclass(frozen=True, init=False)
class Problem:
    """`n` boxes (100) drawn from `distribution` ("exponential"), and `budget` tests (`n`).

    `variant` is "single" (each box is tested once, in turn), "multi" (test the current box again
    or go to the next), "free" (test any box), "distinct" (single-test, with a law for each box in
    `distributions`, whose mixture `distribution` then is) or "several" (single-test, and `choose`
    boxes are taken). A problem is accepted wherever an env is, and then stands for the env with
    the default actions and observations.
    """

    n: int
    distribution: Distribution
    variant: str
    budget: int
    choose: int = 1
    distributions: BoxLaws | None = None

    def __init__(
        self,
        n: int | None = None,
        distribution: Any = None,
        variant: str = "single",
        budget: int | None = None,
        *,
        choose: int | None = None,
        distributions: Any = None,
    ) -> None:
        kind = _variant(variant)
        if kind.own_laws:
            distributions = _box_laws(distributions, distribution, n)
            n, distribution = len(distributions), distributions.pooled
        elif distributions is not None:
            raise _elsewhere("distributions", kind, DISTINCT)
        n = USUAL_BOXES if n is None else check_count("n", n, kind.most_boxes)
        budget = n if budget is None else check_count("budget", budget, MAX_BUDGET)
        if not kind.retests and budget != n:
            raise InputError(
                f"The {kind.title} variant tests each box once, so its budget is n = {n}, "
                f"not {budget}. Leave budget out, or use a multi-test variant."
            )
        if kind.several_picks:
            choose = USUAL_PICKS if choose is None else choose
            choose = check_count(f"With n = {n:,} boxes, choose", choose, n)
        elif choose is not None and check_count("choose", choose, kind.most_boxes) > 1:
            raise _elsewhere("choose", kind, SEVERAL)
        law = make_distribution("exponential" if distribution is None else distribution, n)
        vars(self).update(n=n, distribution=law, variant=variant, budget=budget)
        vars(self).update(choose=int(choose or 1), distributions=distributions)

    @functools.cached_property
    def expected_max(self) -> float:
        """The prophet's value, by which every ratio is divided: the best `choose` boxes, summed."""
        if self.distributions:
            return self.distributions.expected_max
        return expected_largest(self.distribution, self.n, self.choose)

    def changed(self, **changes: Any) -> "Problem":
        """A problem like this one. A named instance follows a new `n`, and so does the budget."""
        kind, law = _variant(changes.get("variant", self.variant)), self.distribution
        resized = changes.get("n", self.n) != self.n
        kept: dict[str, Any] = {"variant": self.variant}
        if "distributions" not in changes:
            kept["n"] = self.n
        if kind.retests and not resized:
            kept["budget"] = self.budget
        if kind.several_picks and _variant(self.variant).several_picks:
            kept["choose"] = self.choose
        if not kind.own_laws:
            follows_n = resized and law.name.partition("(")[0] in INSTANCES
            kept["distribution"] = law.name if follows_n else law
        elif self.distributions and self.distributions.name != RISING:
            kept["distributions"] = self.distributions
        return Problem(**kept | changes)

    def __str__(self) -> str:
        kind = _variant(self.variant)
        budget = f", budget {self.budget:,}" if kind.retests else ""
        picks = f", choose {self.choose:,}" if kind.several_picks else ""
        return f"{kind.title}, n = {self.n:,}{budget}{picks}, {self.distribution.name}"


def _variant(name: Any) -> Variant:
    return VARIANTS[check_choice("variant", name, VARIANTS)]


def _box_laws(specs: Any, one_law: Any, n: Any) -> BoxLaws:
    # `dataclasses.replace` hands back both of a problem's own fields.
    if one_law is not None and one_law is not getattr(specs, "pooled", None):
        raise InputError(
            "Distinct boxes have a law each. Pass distributions, a list, in place of distribution."
        )
    return make_box_laws(specs, n)


def _elsewhere(keyword: str, given: Variant, needed: Variant) -> InputError:
    return InputError(
        f"The {given.title} variant does not take {keyword}. Leave it out, or use "
        f"{needed.env_id}, whose variant is {needed.name!r}."
    )
