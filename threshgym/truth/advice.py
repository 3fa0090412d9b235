"""Refusals of what has no true values or no table. They advise only what is still open to try."""

from threshgym.adapters.actor import Actor
from threshgym.adapters.layers import WAY_OUT
from threshgym.distributions import Finite
from threshgym.evaluation.action_menus import is_continuous
from threshgym.evaluation.methods import Obstacle, RandomPolicyError
from threshgym.evaluation.refining import MOST_INTEGRATED_BOXES
from threshgym.game.game import Game
from threshgym.policies.baselines.uniform import Random
from threshgym.support.errors import InputError
from threshgym.truth.table_size import MOST_PAIRS

# A distribution with no more values than this cannot be made much simpler.
FEW_VALUES = 2


def no_true_values(actor: Actor, obstacle: Obstacle) -> InputError:
    """The error for a policy that can be neither listed nor put on a grid."""
    if isinstance(obstacle, RandomPolicyError):
        cause, fixes = _about_luck(actor)
    else:
        cause, fixes = _about_size(actor)
    # Our random policy draws whatever `deterministic` says.
    is_uniform = isinstance(actor.policy, Random)
    if not actor.adapter.situation.deterministic and not is_uniform and not actor.has_memory:
        fixes.append("deterministic=True")
    advice = f" Use {_either(fixes)}." if fixes else ""
    return InputError(f"{cause}, so its true values are unknown.{advice} {WAY_OUT}")


def no_table(game: Game) -> InputError:
    """The error for an env whose table is too large."""
    return InputError(
        f"The table of {game.problem} has over {MOST_PAIRS:,} pairs of a state and an action, "
        f"which is the limit. Use {_either(_smaller_games(game))}."
    )


def _about_luck(actor: Actor) -> tuple[str, list[str]]:
    if actor.has_memory:
        return "This policy has a memory and can only be sampled", []
    if actor.has_chances and not actor.only_sampled:
        cause = "A wrapper does more than rescale and clip this policy's draws"
        return cause, ["the env without that wrapper"]
    cause = "This policy is random in a way that can only be sampled"
    if actor.has_chances:
        return cause, ["a function whose probabilities follow from the observation alone"]
    maker = "categorical_policy" if actor.game.action == "discrete" else "gaussian_policy"
    return cause, [f"{maker} to state its probabilities"]


def _about_size(actor: Actor) -> tuple[str, list[str]]:
    game = actor.game
    cause = f"This policy reaches too many states to list on {game.problem}"
    if game.action == "discrete":
        return cause, _smaller_games(game)
    fixes = ["action='discrete'"]
    if not is_continuous(actor):
        fixes += _smaller_games(game)
    elif game.variant.best_is_state:
        fixes.append(f"at most {MOST_INTEGRATED_BOXES:,} boxes")
    return cause, fixes


def _smaller_games(game: Game) -> list[str]:
    """The changes that would leave the game with fewer states."""
    fixes = []
    if game.n > 1:
        fixes.append("fewer boxes")
    if game.variant.retests and game.problem.budget > 1:
        fixes.append("a smaller budget")
    if game.problem.choose > 1:
        fixes.append("fewer picks")
    if not isinstance(game.law, Finite):
        fixes.append("a distribution with only a few values")
    elif len(game.law.probs) > FEW_VALUES:
        fixes.append("a distribution with fewer values")
    return fixes


def _either(options: list[str]) -> str:
    if len(options) <= 2:
        return " or ".join(options)
    return f"{', '.join(options[:-1])}, or {options[-1]}"
