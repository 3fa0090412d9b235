"""What compiled code asks of the rules in order to branch.

The type of a `RULES` record always fixes the variant's traits, so a kernel holds the code of one
variant alone. It may also fix the kinds of action, observation and reward: see `Kernels`.
"""

from threshgym.game.slots import Rules
from threshgym.support.compiled import inlined
from threshgym.support.fixing import OPEN, fixed_value

# The fields of a `Variant` that change the rules. Each of the functions below gives 1 or 0.
TRAITS = ("retests", "any_order", "own_laws", "several_picks")

has_retests = fixed_value("retests")
has_any_order = fixed_value("any_order")
has_own_laws = fixed_value("own_laws")
has_several_picks = fixed_value("several_picks")

_fixed_action = fixed_value("action")
_fixed_observation = fixed_value("observation")
_fixed_reward = fixed_value("reward")
_fixed_snaps = fixed_value("snaps")


@inlined
def action_kind(rules: Rules) -> int:
    fixed = _fixed_action(rules)
    return rules.action if fixed == OPEN else fixed


@inlined
def observation_kind(rules: Rules) -> int:
    fixed = _fixed_observation(rules)
    return rules.observation if fixed == OPEN else fixed


@inlined
def reward_kind(rules: Rules) -> int:
    fixed = _fixed_reward(rules)
    return rules.reward if fixed == OPEN else fixed


@inlined
def snaps(rules: Rules) -> bool:
    """Whether quantile actions are rounded to the atom boundary that they stand for."""
    fixed = _fixed_snaps(rules)
    return rules.snaps if fixed == OPEN else fixed == 1
