"""What is asked, apart from how an agent sees it: the boxes, their laws and the tests allowed."""

import functools
from dataclasses import dataclass
from typing import Any

from threshgym.distributions import Distribution, DistributionLike, make_distribution
from threshgym.distributions.instances import INSTANCES
from threshgym.distributions.largest import expected_largest
from threshgym.game.box_laws import RISING, BoxLaws, BoxLawsLike, make_box_laws
from threshgym.game.choices import VariantName
from threshgym.game.variants import DISTINCT, SEVERAL, VARIANTS, Variant
from threshgym.support.errors import InputError, check_choice, check_count
from threshgym.support.limits import MAX_BUDGET

USUAL_BOXES = 100
USUAL_PICKS = 3


@dataclass(frozen=True, init=False)
class Problem:
    """The boxes, the distribution of their values, and the tests that are allowed.

    A problem is accepted wherever an env is. It then stands for the env of its variant, with the
    default actions, observations and reward.

    Args:
        n: The number of boxes. The default is 100. With distinct boxes it is the length of
            `distributions`, or 20 for `"rising"`.
        distribution: The distribution of each box's value, in any form that `make_distribution`
            takes. The default is `"exponential"`. The variant `"distinct"` does not take it.
        variant: The rules. In `"single"`, each box is tested once, in turn. In `"multi"`, a test is
            of the current box or the next. In `"free"`, it is of any box. `"distinct"` is
            `"single"` with a distribution for each box, and `"several"` is `"single"` with
            `choose` boxes taken.
        budget: The number of tests in an episode. The default is `n`, and only `"multi"` and
            `"free"` allow another.
        choose: For `"several"`, how many boxes are taken at the end. The default is 3.
        distributions: For `"distinct"`, a list with the distribution of each box. The default,
            `"rising"`, gives box i an exponential distribution of scale 1 + i / n.

    Attributes:
        n: The number of boxes.
        distribution: The `Distribution` of a box. With distinct boxes, it is their mixture: the
            distribution of a box picked at random.
        variant: The name of the variant.
        budget: The number of tests in an episode.
        choose: The number of boxes taken, which is 1 except in `"several"`.
        distributions: With distinct boxes, a tuple of each one's `Distribution`. Otherwise None.

    Raises:
        InputError: If an argument is out of range, or does not fit the variant.
    """

    n: int
    distribution: Distribution
    variant: VariantName
    budget: int
    choose: int = 1
    distributions: BoxLaws | None = None

    def __init__(
        self,
        n: int | None = None,
        distribution: DistributionLike | None = None,
        variant: VariantName = "single",
        budget: int | None = None,
        *,
        choose: int | None = None,
        distributions: BoxLawsLike | None = None,
    ) -> None:
        kind = _variant(variant)
        laws = None
        if kind.own_laws:
            laws = _box_laws(distributions, distribution, n)
            n = len(laws)
            distribution = laws.pooled
        elif distributions is not None:
            raise _elsewhere("distributions", kind, DISTINCT)
        n = USUAL_BOXES if n is None else check_count("n", n, kind.most_boxes)
        budget = _budget(budget, kind, n)
        choose = _picks(choose, kind, n)
        law = make_distribution("exponential" if distribution is None else distribution, n)
        # The class is frozen, so its fields cannot be assigned.
        vars(self).update(
            n=n, distribution=law, variant=variant, budget=budget, choose=choose, distributions=laws
        )

    @functools.cached_property
    def expected_max(self) -> float:
        """The expected value of the best box, or the expected sum of the best `choose` boxes.

        A prophet who sees every value earns this, and every ratio is divided by it.
        """
        if self.distributions:
            return self.distributions.expected_max
        return expected_largest(self.distribution, self.n, self.choose)

    def changed(self, **changes: Any) -> "Problem":
        """A problem like this one, but for some of its arguments.

        Args:
            **changes: Any of the arguments of `Problem`. With a new `n`, the budget goes back to
                `n`, and a named instance such as `"four_point"` is built again for that `n`.

        Returns:
            The new problem. It drops the settings that a new variant does not take.
        """
        kind = _variant(changes.get("variant", self.variant))
        law = self.distribution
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
        return Problem(**(kept | changes))

    def __str__(self) -> str:
        kind = _variant(self.variant)
        parts = [kind.title, f"n = {self.n:,}"]
        if kind.retests:
            parts.append(f"budget {self.budget:,}")
        if kind.several_picks:
            parts.append(f"choose {self.choose:,}")
        return ", ".join([*parts, self.distribution.name])


def _variant(name: Any) -> Variant:
    return VARIANTS[check_choice("variant", name, VARIANTS)]


def _budget(budget: int | None, kind: Variant, n: int) -> int:
    budget = n if budget is None else check_count("budget", budget, MAX_BUDGET)
    if not kind.retests and budget != n:
        raise InputError(
            f"The {kind.title} variant tests each box once, so its budget is n = {n}, "
            f"not {budget}. Leave budget out, or use a multi-test variant."
        )
    return budget


def _picks(choose: int | None, kind: Variant, n: int) -> int:
    if kind.several_picks:
        choose = USUAL_PICKS if choose is None else choose
        return check_count(f"With n = {n:,} boxes, choose", choose, n)
    if choose is not None and check_count("choose", choose, kind.most_boxes) > 1:
        raise _elsewhere("choose", kind, SEVERAL)
    return 1


def _box_laws(specs: Any, one_law: Any, n: Any) -> BoxLaws:
    # `dataclasses.replace` hands back both of a problem's own fields.
    if one_law is not None and one_law is not getattr(specs, "pooled", None):
        raise InputError(
            "Distinct boxes have a distribution each. "
            "Pass distributions, a list, in place of distribution."
        )
    return make_box_laws(specs, n)


def _elsewhere(keyword: str, given: Variant, needed: Variant) -> InputError:
    return InputError(
        f"The {given.title} variant does not take {keyword}. Leave it out, or use "
        f"{needed.env_id}, whose variant is {needed.name!r}."
    )
