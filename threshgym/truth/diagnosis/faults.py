"""The faults that `diagnose` can name: what each does to the backup, and what to tell the user."""

from dataclasses import dataclass
from typing import Any

# Where lambda matters, these stand for one-step learners and for the usual settings of GAE.
LAMBDAS = (0.0, 0.8, 0.95)


@dataclass(frozen=True)
class Fault:
    """A kind of bug.

    Attributes:
        name: As in `Diagnosis.faults`.
        meaning: What the learner does wrong. A `{}` stands for the number that was fitted.
        fix: The usual remedy.
        code: That remedy as a line of code.
        forms: For each way in which real code has the bug, the fields of `Backup` that change.
    """

    name: str
    meaning: str
    fix: str
    code: str
    forms: tuple[dict[str, Any], ...] = ()


def _with_each_lambda(*forms: dict[str, Any]) -> tuple[dict[str, Any], ...]:
    return tuple(form | {"gae_lambda": value} for form in forms for value in LAMBDAS)


TRUNCATION_ENDS_RETURN = Fault(
    "truncation-ends-return",
    "A truncated episode is treated as terminated, so the value of the state where it stopped is "
    "lost.",
    "Bootstrap from the final observation unless the episode has terminated. In GAE, still reset "
    "the running advantage at both kinds of ending.",
    "target = reward + gamma * (1 - terminated) * V(final_obs)",
    ({"at_truncation": "nothing"},),
)
RESET_OBSERVATION = Fault(
    "reset-observation-at-truncation",
    "A truncated step bootstraps from the first observation of the next episode, and not from "
    "the last one of its own.",
    "An env that resets itself returns the new episode's observation, and puts the final one in "
    'the info ("terminal_observation" in Stable-Baselines3). In GAE, also reset the '
    "running advantage there.",
    'next_obs[i] = info["final_obs"][i]  # wherever truncated[i]',
    ({"at_truncation": "reset"},),
)
OWN_VALUE = Fault(
    "own-value-at-truncation",
    "A truncated step bootstraps from the value of the state before the step, and not of the "
    "state after it.",
    "Run the critic on the final observation, in place of reusing the step's stored value.",
    "reward += gamma * truncated * V(final_obs)",
    ({"at_truncation": "own"},),
)
NO_BOUNDARY = Fault(
    "no-episode-boundary",
    "The return does not stop when an episode ends, and runs on into the next one.",
    "Store the flags that env.step returns, and mask the next value with them.",
    "target = reward + gamma * (1 - terminated) * V(final_obs)",
    ({"stops_at": "nothing"}, {"stops_at": "nothing", "at_truncation": "nothing"}),
)
TERMINATION_IGNORED = Fault(
    "termination-ignored",
    "A terminated step still bootstraps from the final observation, whose value is never trained.",
    "Mask the next value where the episode has terminated.",
    "target = reward + gamma * (1 - terminated) * V(next_obs)",
    ({"bootstraps_termination": True},),
)
RESET_STEP = Fault(
    "reset-step-trained-on",
    "Since Gymnasium 1.0, a vector env spends the step after an episode's end on the reset. That "
    "step is being trained on as if it were a real transition.",
    "Leave out each step that follows a done. Or have the env reset within the last step, and "
    'read the final observation from info["final_obs"].',
    'envs = gym.vector.SyncVectorEnv(env_fns, autoreset_mode="SameStep")',
    _with_each_lambda(
        {"keeps_reset_steps": True},
        {"keeps_reset_steps": True, "stops_at": "terminated", "at_truncation": "nothing"},
    ),
)
FLAGS_SHIFTED = Fault(
    "done-flags-shifted",
    "The done flags are one step out of line, so returns are cut at the wrong step.",
    "Mask the next value with the flag that this same step returned. If you store the flags "
    "before env.step, that is dones[t + 1]. If you store them after it:",
    "target = rewards[t] + gamma * (1 - dones[t]) * values[t + 1]",
    _with_each_lambda({"flag_shift": 1}, {"flag_shift": -1}),
)
REWARDS_SHIFTED = Fault(
    "rewards-shifted",
    "The rewards are one step out of line, so each action is credited with its neighbour's.",
    "Store each reward at the same index as the action that earned it.",
    "next_obs, rewards[t], terminated, truncated, info = env.step(actions[t])",
    _with_each_lambda({"reward_shift": 1}, {"reward_shift": -1}),
)
NOT_ADVANCED = Fault(
    "observation-not-advanced",
    "The next observation in the target is the same as the current one.",
    "Store the transition before you set obs = next_obs, and copy any array that is reused.",
    "buffer.add(obs.copy(), action, reward, next_obs.copy(), terminated)",
    ({"advances": False},),
)
ADVANTAGES_AS_TARGETS = Fault(
    "advantages-as-targets",
    "The critic is fitted to the advantages and not to the returns, which about halves it.",
    "Add the values back, before the advantages are normalised.",
    "returns = advantages + values",
    _with_each_lambda({"targets_advantages": True}),
)
WRONG_ENTROPY = Fault(
    "wrong-entropy-bonus",
    "The entropy bonus is missing from the critic's target, or has the wrong sign.",
    "Subtract the next action's log probability in the target.",
    "next_value = Q(next_obs, next_action) - alpha * next_log_prob",
    ({"entropy_factor": 0.0}, {"entropy_factor": -1.0}),
)

# These have a number that is fitted to the critic.
WRONG_DISCOUNT = Fault(
    "wrong-discount",
    "The critic has learned the values for a discount of about {:.2f}.",
    "Check that gamma reaches the target, and is not left out, applied twice or swapped with "
    "lambda.",
    "target = reward + gamma * (1 - terminated) * V(next_obs)",
)
WRONG_SCALE = Fault(
    "wrong-scale",
    "The critic has learned the true values times {:.3g}. A factor near 1 can also come from "
    "a critic that has not settled.",
    "Look for a factor on the rewards or the returns. If it is meant, tell diagnose: pass the env "
    "with its reward wrappers, or undo the normalisation in the critic that you pass, or:",
    "tg.diagnose(..., reward_scale=your_factor)",
)
NO_BOOTSTRAP = Fault(
    "no-bootstrap",
    "The critic has learned only the next reward. No later reward has reached its target.",
    "Check that the target has the term gamma * V(next_obs), and that the target network is "
    "updated many times in the run.",
    "target_network.load_state_dict(network.state_dict())",
)
CONSTANT_CRITIC = Fault(
    "constant-critic",
    "The critic gives every state about the same value, {:.2g}, which is the mean of its targets.",
    "Values of shape (N, 1) minus targets of shape (N,) broadcast to (N, N). Flatten them first.",
    "loss = ((values.flatten() - targets.flatten()) ** 2).mean()",
)

POLICY_NOT_IMPROVING = Fault(
    "policy-not-improving",
    "The critic is right, but the policy is no better than a random one. Unless training has "
    "only just begun, the actor's update is at fault.",
    "Check that the actor's parameters are in the optimizer, that no detach() cuts their "
    "gradient, and that its loss has a minus sign.",
    "loss = -(log_prob * advantage).mean()  # or -Q(obs, actor(obs)).mean()",
)

# Most code handles truncation in one of these ways, so each is also tried with every other fault.
AT_TRUNCATION = (TRUNCATION_ENDS_RETURN, RESET_OBSERVATION, OWN_VALUE)
ELSEWHERE = (
    NO_BOUNDARY,
    TERMINATION_IGNORED,
    RESET_STEP,
    FLAGS_SHIFTED,
    REWARDS_SHIFTED,
    NOT_ADVANCED,
    ADVANTAGES_AS_TARGETS,
    WRONG_ENTROPY,
)
