"""The env and the vector env of each variant, with the contract of each."""

from typing import Any

from gymnasium.vector import VectorEnv

from threshgym.envs.env import Env
from threshgym.envs.vector_env import NativeVectorEnv
from threshgym.game.variants import DISTINCT, FREE, MULTI, SEVERAL, SINGLE
from threshgym.support.compiled import Floats32


class SingleTestEnv(Env):
    """Test each of `n` boxes once, in turn, and end up with the most promising one.

    Description:
        Each box holds a hidden value, drawn from `distribution`. At each step the agent picks a
        threshold for the next box, and learns only whether the value reaches it. At the end the
        env chooses the box with the highest expected value, given its test. E[max], the expected
        value of the best box, is the unit of observations and rewards.

    Action Space:
        With `action="quantile"`, `Box(-1, 1, (1,))`: -1 is the lowest threshold, 1 is the highest,
        and 0 is the one that a box passes with probability 1/(n + 1). With `"threshold"`, the
        threshold itself, in the values' own units. With `"discrete"`, an item from a menu of rising
        thresholds. `action_for` gives the action of any kind for a test that you have in mind.

    Observation Space:
        Two numbers: the best expected value so far over E[max], and the share of the boxes that
        are still untested. With `observation="rank"` the first is instead the highest quantile
        action that any box has passed, or -1.

    Rewards:
        With `reward="dense"`, the rise in the best expected value. With `"smooth"`, the mean of
        that rise over the test's two results. With `"expected"` or `"realized"`, 0 until the last
        step, and then the chosen box's expected or true value. All are divided by E[max], and all
        give the same mean return, which is at most 1.

    Starting State:
        No box has been tested, so the observation is `[0, 1]`, or `[-1, 1]` with ranks.

    Episode End:
        The episode terminates after `n` steps, and is never truncated. The last info holds
        `chosen_box`, its `chosen_value`, and the `max_value` of all the boxes.

    Arguments:
        n: The number of boxes, 100 by default.
        distribution: That of each box's value, in any spelling that `make_distribution` takes.
            The default is `"exponential"`.
        budget: The number of tests, `n` by default. Only envs with retests take another.
        distributions: For `DistinctBoxesEnv` only.
        choose: For `ChooseSeveralEnv` only.
        action: The kind of action.
        observation: The kind of observation.
        reward: The kind of reward.
        render_mode: `"ansi"` for text, or `"rgb_array"` for pictures.
        track_regret: Whether to measure how much each action loses against the best one. The info
            then holds `regret` and `episode_regret`, and `played` holds the totals.

    Example:
        >>> env = gymnasium.make("threshgym/SingleTest-v0", n=20, distribution="pareto(b=2)")
        >>> observation, info = env.reset(seed=0)
        >>> action = env.unwrapped.action_for(quantile=0.05)
        >>> observation, reward, terminated, truncated, info = env.step(action)
    """

    _variant = SINGLE


class MultiTestEnv(Env):
    """Spend `budget` tests, each on the current box again or on the next one.

    Description:
        As `SingleTestEnv`, but the agent may test a box again before it moves on. It cannot go
        back. A box that was never tested can be chosen too.

    Action Space:
        `[choice, level]`. A choice above 0 retests the current box, and any other moves on. The
        level is the action of `SingleTestEnv`. In a retest, a quantile level splits the range in
        which the box's value can still lie, and 0 splits it into equally likely halves. Discrete
        actions are the menu for the next box and then the menu for a retest: see `action_masks`.

    Observation Space:
        Seven numbers: the two of `SingleTestEnv`, the share of the tests that are left, the lower
        and upper end of the current box's range, and the same for the best of the earlier boxes.
        The ends run from 0 for the lowest possible value to 1 for the highest.

    Rewards:
        As in `SingleTestEnv`.

    Starting State:
        No box has been tested. The first action tests the first box, whatever its choice.

    Episode End:
        The episode terminates after `budget` steps.

    Arguments:
        budget: The number of tests, which may be below or above `n`. The default is `n`. The other
            arguments are those of `SingleTestEnv`.
    """

    _variant = MULTI


class FreeOrderEnv(Env):
    """Spend `budget` tests on any boxes, in any order.

    Description:
        As `MultiTestEnv`, but the agent may go back to any box. The boxes stand in a row: tested
        ones from the best down, then untested ones.

    Action Space:
        `[choice, level]`. A choice of 0 or less tests an untested box. One above 1/2 retests the
        best box, one above 1/3 the second best, and so on. The level is as in `MultiTestEnv`.
        Discrete actions are the menu for each place in the row.

    Observation Space:
        The seven numbers of `MultiTestEnv`, then the two ends of the range of each box in the row.

    Rewards:
        As in `SingleTestEnv`.

    Starting State:
        No box has been tested.

    Episode End:
        The episode terminates after `budget` steps.

    Arguments:
        budget: The number of tests, `n` by default. The other arguments are those of
            `SingleTestEnv`.
    """

    _variant = FREE


class DistinctBoxesEnv(Env):
    """Test each box once, in turn, where each box has a distribution of its own.

    Description:
        As `SingleTestEnv`, but the boxes differ, and come in a fixed order.

    Action Space:
        As in `SingleTestEnv`, with quantiles of the mixture of all the boxes' distributions. So
        the same action always means the same threshold, whichever box is tested.

    Observation Space:
        Five numbers: the two of `SingleTestEnv`; the mean of the box about to be tested; what the
        boxes after it are worth to a player who sees each value and must take it or leave it; and
        the probability that the box about to be tested reaches that. Values are over E[max].

    Rewards:
        As in `SingleTestEnv`.

    Starting State:
        No box has been tested.

    Episode End:
        The episode terminates after one step for each box.

    Arguments:
        distributions: A list with the distribution of each box, in place of `distribution`. The
            default, `"rising"`, is `n` exponential distributions, where box i has the mean 1 + i/n
            and `n` is 20 by default. The other arguments are those of `SingleTestEnv`, but rank
            observations are refused.
    """

    _variant = DISTINCT


class ChooseSeveralEnv(Env):
    """Test each of `n` boxes once, in turn, and end up with the `choose` most promising ones.

    Description:
        As `SingleTestEnv`, but several boxes are chosen, and their values are summed. E[max]
        stands for the expected sum of the `choose` largest values.

    Action Space:
        As in `SingleTestEnv`, with n / `choose` in place of n.

    Observation Space:
        `choose` + 1 numbers: the lowest expected value among the boxes held, which is the one to
        beat; the share of the boxes that are still untested; and the other expected values held,
        from the lowest up. Values are over E[max], and an empty place is 0.

    Rewards:
        As in `SingleTestEnv`, for the sum over the boxes held.

    Starting State:
        No box has been tested, and none is held.

    Episode End:
        The episode terminates after `n` steps. In the last info, `chosen_value` and `max_value`
        are sums, `chosen_boxes` lists the boxes from the best down, and `chosen_box` is the first.

    Arguments:
        choose: How many boxes are chosen, 3 by default. The other arguments are those of
            `SingleTestEnv`, but rank observations are refused.
    """

    _variant = SEVERAL


# Each class below names `VectorEnv` again, because skrl looks only at an env's direct bases.


class SingleTestVectorEnv(NativeVectorEnv, VectorEnv[Floats32, Any, Any]):
    """`num_envs` copies of `SingleTestEnv`, stepped by one compiled loop.

    Arguments:
        num_envs: The number of copies. With the seed s, copy i plays as one env seeded s + i.
        autoreset_mode: `"NextStep"`, `"SameStep"`, `"Disabled"`, or Gymnasium's `AutoresetMode`.
        max_episode_steps: Refused if it would cut an episode short. The other arguments are those
            of `SingleTestEnv`.
    """

    _variant = SINGLE


class MultiTestVectorEnv(NativeVectorEnv, VectorEnv[Floats32, Any, Any]):
    """`num_envs` copies of `MultiTestEnv`, stepped by one compiled loop."""

    _variant = MULTI


class FreeOrderVectorEnv(NativeVectorEnv, VectorEnv[Floats32, Any, Any]):
    """`num_envs` copies of `FreeOrderEnv`, stepped by one compiled loop."""

    _variant = FREE


class DistinctBoxesVectorEnv(NativeVectorEnv, VectorEnv[Floats32, Any, Any]):
    """`num_envs` copies of `DistinctBoxesEnv`, stepped by one compiled loop."""

    _variant = DISTINCT


class ChooseSeveralVectorEnv(NativeVectorEnv, VectorEnv[Floats32, Any, Any]):
    """`num_envs` copies of `ChooseSeveralEnv`, stepped by one compiled loop."""

    _variant = SEVERAL
