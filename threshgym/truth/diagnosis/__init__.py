"""Whether a learner's critic is right, and if not, which bug explains it.

A wrong Bellman backup still converges, but to the wrong values. In the Checkup game those can be
computed as exactly as the right ones. So `diagnose` takes the policy that a run ended with, finds
its values under the right backup and under each known wrong one, and sees which the critic matches.
"""

from collections.abc import Callable
from typing import Any

from threshgym.game.game import EnvLike
from threshgym.game.policy import PolicyLike
from threshgym.truth.diagnosis.judging import judge
from threshgym.truth.diagnosis.learners import learner_for
from threshgym.truth.diagnosis.reading import read
from threshgym.truth.diagnosis.result import Diagnosis

__all__ = ["Diagnosis", "diagnose"]


def diagnose(
    policy: PolicyLike,
    env: EnvLike,
    *,
    gamma: float | None = None,
    state_value: Callable[..., Any] | None = None,
    action_value: Callable[..., Any] | None = None,
    entropy_bonus: Callable[..., Any] | None = None,
    reward_scale: float = 1.0,
) -> Diagnosis:
    """Check a learner that was trained on a Checkup env, and name the bug if it has a known one.

    Stable-Baselines3's PPO, A2C, DQN, SAC, TD3 and DDPG need only the first two arguments. Any
    other code also gives `gamma`, and one of `state_value` and `action_value`. Those functions are
    passed batches as NumPy arrays, or as tensors if they are torch modules.

    >>> env = gymnasium.make("threshgym/Checkup-v0")
    >>> print(diagnose(PPO("MlpPolicy", env, gamma=0.9).learn(50_000), env))

    Args:
        policy: The policy whose value the critic learns. That is the random one for PPO, A2C and
            SAC, the greedy one for DQN, and the actor with its target noise for TD3.
        env: `Checkup-v0` or `CheckupContinuous-v0`, with the wrappers that the learner saw.
        gamma: The discount that the learner is meant to use. 0.9 shows the most faults.
        state_value: `critic(observations)`, which returns the shape (N,) or (N, 1).
        action_value: `critic(observations, actions)`, likewise.
        entropy_bonus: `bonus(observations)`, what a soft learner such as SAC adds to a state's
            value: alpha times the entropy. A random estimate, `-alpha * log_prob`, will do.
        reward_scale: The factor by which the learner itself multiplies its rewards.

    Returns:
        The verdict and its evidence. Print it.
    """
    learner = learner_for(policy, gamma, state_value, action_value, entropy_bonus)
    return judge(read(learner, env, reward_scale))
