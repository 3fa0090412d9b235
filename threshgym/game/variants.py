"""The variants of the game. Other code asks a variant what it is like, and never for its name.

A layer that needs something for each variant, such as a solver or a recipe, keeps one table from
variant to it. Kernels read a variant's traits from the `RULES` record.
"""

from dataclasses import dataclass

from threshgym.support.limits import MAX_BOXES, MAX_DISTINCT_BOXES, MAX_FREE_ORDER_BOXES


@dataclass(frozen=True, eq=False, repr=False)
class Variant:
    """One way to play.

    - `name` is what users type, `title` what they read, and `env_name` the stem of the env's id.
    - `entries`: the length of an observation, before any entries for each box.
    - `retests`: whether a box can be tested again. There is then a budget, and a choice of box.
    - `any_order`: whether that choice is among all boxes, which are then all observed.
    - `own_laws`: whether each box has a law of its own.
    - `several_picks`: whether `choose` boxes are taken, which are then all observed.
    - `best_is_state`: whether the best expectation and the boxes left are the whole state.
    """

    name: str
    title: str
    env_name: str
    entries: int
    retests: bool = False
    any_order: bool = False
    own_laws: bool = False
    several_picks: bool = False
    best_is_state: bool = False
    most_boxes: int = MAX_BOXES

    @property
    def env_id(self) -> str:
        return f"threshgym/{self.env_name}-v0"

    @property
    def picks_one_of_alike(self) -> bool:
        """Whether this is the paper's own setting, in which a rank says all that matters."""
        return not self.own_laws and not self.several_picks

    def observation_width(self, n: int, choose: int) -> int:
        return self.entries + 2 * n * self.any_order + choose - 1

    def targets(self, n: int) -> int:
        """How many boxes a discrete action chooses among."""
        return n if self.any_order else 1 + self.retests

    def most_retestable(self, n: int) -> int:
        """How many of the tested boxes stay open to another test."""
        return n if self.any_order else int(self.retests)

    def __repr__(self) -> str:
        return f"<Variant {self.name}>"


SINGLE = Variant("single", "single-test", "SingleTest", entries=2, best_is_state=True)
MULTI = Variant("multi", "multi-test", "MultiTest", entries=7, retests=True)
FREE = Variant(
    "free",
    "free-order",
    "FreeOrder",
    entries=7,
    retests=True,
    any_order=True,
    most_boxes=MAX_FREE_ORDER_BOXES,
)
DISTINCT = Variant(
    "distinct",
    "distinct-boxes",
    "DistinctBoxes",
    entries=5,
    own_laws=True,
    best_is_state=True,
    most_boxes=MAX_DISTINCT_BOXES,
)
SEVERAL = Variant("several", "choose-several", "ChooseSeveral", entries=2, several_picks=True)

VARIANTS = {variant.name: variant for variant in (SINGLE, MULTI, FREE, DISTINCT, SEVERAL)}
