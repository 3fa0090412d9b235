"""Several policies scored on one game, from the best down."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, cast

from threshgym.evaluation.measuring import evaluate
from threshgym.evaluation.result import Evaluation
from threshgym.game.game import Game
from threshgym.game.policy import PolicyLike
from threshgym.policies.registry import POLICIES, PolicyName, make_policy, names_for
from threshgym.support.errors import InputError
from threshgym.support.progress import track

AGENT = "agent"
OPTIMAL = "optimal"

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
    policy: PolicyLike
    evaluation: Evaluation


def rank(
    game: Game,
    names: Sequence[str] | None = None,
    *,
    agent: PolicyLike | None = None,
    required: bool = True,
    on_skip: Callable[[str], None] = lambda reason: None,
) -> list[Entry]:
    """Score some policies, and sort them from the best down.

    Args:
        game: What they play.
        names: The policies to make. By default, all that apply to the game.
        agent: One more policy, which is listed as "agent".
        required: Whether a named policy that does not apply is an error, or is left out.
        on_skip: Is told why a policy was left out, if a user might have expected it.
    """
    is_optional = not (names and required)
    wanted = list(dict.fromkeys(names or POLICIES))
    if is_optional:
        wanted = [name for name in wanted if _applies(name, game)]

    entries = []
    if agent is not None:
        entries.append(Entry(AGENT, agent, evaluate(agent, game)))
    for name in track(wanted, "Scoring"):
        try:
            entries += _entries(name, game)
        except InputError as error:
            if not is_optional:
                raise
            # An agent is shipped for only a few games, so its absence is no news.
            if name not in _SHIPPED:
                on_skip(f"Left out {name}: {error}")
    # A sampled figure can land above the optimum, which still comes first.
    return sorted(entries, key=lambda each: (each.name != OPTIMAL, -each.evaluation.ratio))


def _applies(name: str, game: Game) -> bool:
    if name in _MULTI_TEST_ONLY and not game.variant.retests:
        return False
    return name in names_for(game.variant)


def _entries(name: str, game: Game) -> Iterator[Entry]:
    """One entry, or one for each number of steps that `quantile-step` can have."""
    if name != "quantile-step":
        policy = make_policy(cast(PolicyName, name), game)
        yield Entry(name, policy, evaluate(policy, game))
        return
    for steps in (3, 2, 1):
        policy = make_policy("quantile-step", game, k=steps)
        yield Entry(policy.name, policy, evaluate(policy, game))
