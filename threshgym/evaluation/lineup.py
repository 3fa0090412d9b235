"""Several policies scored on one game, from the best down."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from threshgym.evaluation.measuring import Evaluation, evaluate
from threshgym.game.game import Game
from threshgym.policies.registry import POLICIES, make_policy, names_for
from threshgym.support.errors import InputError
from threshgym.support.progress import track

AGENT = "agent"

# What a newly trained agent is held against.
YARDSTICKS = (
    "optimal",
    "optimal-single",
    "binary-search",
    "quantile-step",
    "one-threshold",
    "random",
)

_MULTI_TEST_ONLY = ("optimal-single", "binary-search")
_SHIPPED = ("ppo", "universal")


class Entry(NamedTuple):
    name: str
    policy: Any
    evaluation: Evaluation


def rank(
    game: Game,
    names: Sequence[str] | None = None,
    *,
    agent: Any = None,
    on_skip: Callable[[str], None] = lambda reason: None,
) -> list[Entry]:
    """Score `agent` and the named policies, by default all of them.

    A policy that the user named has to run. Of `YARDSTICKS` or the default, those that do not
    apply are left out, and `on_skip` is told of any that might have been expected.
    """
    optional = not names or names is YARDSTICKS
    entries = [] if agent is None else [Entry(AGENT, agent, evaluate(agent, game))]
    for name in track(list(dict.fromkeys(names or POLICIES)), "Scoring"):
        pointless = not game.variant.retests and name in _MULTI_TEST_ONLY
        if optional and (pointless or name not in names_for(game.variant)):
            continue
        try:
            entries += _entries(name, game)
        except InputError as error:
            if not optional:
                raise
            if name not in _SHIPPED:
                on_skip(f"Left out {name}: {error}")
    # A sampled figure can land above the optimum, which still comes first.
    return sorted(entries, key=lambda each: (each.name != "optimal", -each.evaluation.ratio))


def _entries(name: str, game: Game) -> Iterator[Entry]:
    for options in [{"k": k} for k in (3, 2, 1)] if name == "quantile-step" else [{}]:
        policy = make_policy(name, game, **options)
        yield Entry(policy.name if options else name, policy, evaluate(policy, game))
