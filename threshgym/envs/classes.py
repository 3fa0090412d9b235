"""The env and the vector env of each variant, with the contract of each."""

from threshgym.envs.env import Env
from threshgym.envs.vector_env import NativeVectorEnv
from threshgym.game.variants import DISTINCT, FREE, MULTI, SEVERAL, SINGLE


class SingleTestEnv(Env):
    """Test each of `n` boxes once, in turn. The box with the best expectation is then chosen.

    A box's value is drawn from `distribution`, and a test tells only whether it reaches a
    threshold.

    - Action, by `action`: "quantile", a level in [-1, 1] that rises with the threshold and tests
      the top 1/(n + 1) at its centre; "threshold", in the values' own units; or "discrete", an
      item from a menu of rising thresholds.
    - Observation: [best expectation so far / E[max], boxes left / n]. With `observation="rank"`
      the first entry is the highest level that has tested positive, or -1.
    - Reward, divided by E[max]: "dense", the change in the best expectation; "smooth", the mean
      of that change; "expected" or "realized", the chosen box's expectation or value, at the end.
      In each, the mean return is the ratio to the prophet.
    - Ending: after `n` steps, with `chosen_box`, `chosen_value` and `max_value` in the info.

    >>> env = gymnasium.make("threshgym/SingleTest-v0", n=20, distribution="pareto(b=2)")
    >>> observation, info = env.reset(seed=0)
    >>> observation, reward, ended, _, info = env.step(env.unwrapped.action_for(quantile=0.05))
    """

    _variant = SINGLE


class MultiTestEnv(Env):
    """Spend `budget` tests, each on the current box again or on the next one.

    Rewards and keywords are those of `SingleTestEnv`. An untested box can be chosen too.

    - Action: [choice, level]. A choice above 0 retests. A quantile level is then a share of what
      is left of the box's interval, with bisection at 0. Discrete actions are the menu for the
      next box and then the menu for a retest; see `action_masks`.
    - Observation: the two single-test entries, tests left / budget, and the two ends of the
      interval of the current box and of the best earlier one.
    - Ending: after `budget` steps.
    """

    _variant = MULTI


class FreeOrderEnv(Env):
    """Spend `budget` tests on any boxes, in any order.

    Boxes stand in a row: tested ones from the best down, then untested ones. All else is as in
    `MultiTestEnv`.

    - Action: [choice, level]. A choice of 0 or less tests an untested box. One above 1/2 retests
      the best box, above 1/3 the second best, and so on. Discrete actions are the menu for each
      place in the row.
    - Observation: that of `MultiTestEnv`, then the two ends of the interval of each box in the row.
    """

    _variant = FREE


class DistinctBoxesEnv(Env):
    """`SingleTestEnv` with a law for each box, in a fixed order.

    `distributions` lists the laws, or is "rising": `n` (20) exponential laws, where box i has the
    scale 1 + i/n.

    - Action: as in `SingleTestEnv`, with quantiles of the mixture of all the laws. So a level
      means one threshold in every box.
    - Observation: the two single-test entries; the mean of the box in hand / E[max]; what a
      gambler who sees values gets from the boxes after it / E[max]; and the chance that the box in
      hand reaches that.
    """

    _variant = DISTINCT


class ChooseSeveralEnv(Env):
    """`SingleTestEnv`, but the `choose` (3) best expectations are taken, and their values summed.

    The prophet takes the `choose` largest values, and E[max] stands for the mean of their sum.

    - Action: as in `SingleTestEnv`, with n / `choose` in place of n.
    - Observation: [the expectation to beat, which is the lowest held, boxes left / n, the others
      held from the lowest up]. Expectations are divided by E[max], and an empty place is 0.
    - Ending: `chosen_value` and `max_value` are sums, `chosen_boxes` lists the boxes from the best
      down, and `chosen_box` is the first of them.
    """

    _variant = SEVERAL


class SingleTestVectorEnv(NativeVectorEnv):
    """`num_envs` copies of `SingleTestEnv`, stepped by one compiled loop."""

    _variant = SINGLE


class MultiTestVectorEnv(NativeVectorEnv):
    """`num_envs` copies of `MultiTestEnv`, stepped by one compiled loop."""

    _variant = MULTI


class FreeOrderVectorEnv(NativeVectorEnv):
    """`num_envs` copies of `FreeOrderEnv`, stepped by one compiled loop."""

    _variant = FREE


class DistinctBoxesVectorEnv(NativeVectorEnv):
    """`num_envs` copies of `DistinctBoxesEnv`, stepped by one compiled loop."""

    _variant = DISTINCT


class ChooseSeveralVectorEnv(NativeVectorEnv):
    """`num_envs` copies of `ChooseSeveralEnv`, stepped by one compiled loop."""

    _variant = SEVERAL
