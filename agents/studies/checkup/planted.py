"""The bugs that the study plants. Each was classed here before it was first run."""

from dataclasses import dataclass

ENDS = "truncation-ends-return"
RESET_OBSERVATION = "reset-observation-at-truncation"
OWN_VALUE = "own-value-at-truncation"
RESET_STEP = "reset-step-trained-on"


@dataclass(frozen=True)
class Planted:
    """A learner with some of its switches on.

    Attributes:
        learner: "ppo", "dqn" or "sac".
        bugs: The switches.
        faults: What `diagnose` should call them. It is empty if its list has no name for them.
        moves_values: Whether the critic should end away from the true values of its policy.
    """

    learner: str
    bugs: tuple[str, ...]
    faults: tuple[str, ...] = ()
    moves_values: bool = True

    @property
    def name(self) -> str:
        return f"{self.learner}: {' + '.join(self.bugs) or 'correct'}"


CORRECT = [Planted(learner, (), moves_values=False) for learner in ("ppo", "dqn", "sac")]

SINGLE = [
    # github.com/vwxyzjn/cleanrl/issues/198
    Planted("ppo", ("no bootstrap at truncation",), (ENDS,)),
    Planted("dqn", ("done includes truncated",), (ENDS,)),
    Planted("sac", ("done includes truncated",), (ENDS,)),
    # github.com/Unity-Technologies/ml-agents/pull/574
    Planted("ppo", ("bootstrap from the returned observation",), (RESET_OBSERVATION,)),
    Planted(
        "ppo", ("done is terminated alone", "no bootstrap at truncation"), (RESET_OBSERVATION,)
    ),
    Planted("dqn", ("final observation not stored",), (RESET_OBSERVATION,)),
    Planted("sac", ("final observation not stored",), (RESET_OBSERVATION,)),
    # github.com/leggedrobotics/rsl_rl/issues/151
    Planted("ppo", ("bootstrap from the stored value",), (OWN_VALUE,)),
    Planted("ppo", ("done never set", "no bootstrap at truncation"), ("no-episode-boundary",)),
    Planted("dqn", ("no done mask", "final observation not stored"), ("no-episode-boundary",)),
    Planted("dqn", ("no done mask",), ("termination-ignored",)),
    # github.com/Denys88/rl_games/pull/362
    Planted("ppo", ("default autoreset",), (RESET_STEP,)),
    Planted("dqn", ("default autoreset",), (RESET_STEP,)),
    # github.com/DLR-RM/stable-baselines3/issues/105
    Planted("ppo", ("done stored after the step",), ("done-flags-shifted",)),
    Planted("ppo", ("mask read at t",), ("done-flags-shifted",)),
    Planted("ppo", ("reward stored before the step",), ("rewards-shifted",)),
    # github.com/AgileRL/AgileRL/pull/464
    Planted("dqn", ("target copied from itself",), ("no-bootstrap",)),
    Planted("sac", ("targets never updated",), ("no-bootstrap",)),
    Planted("ppo", ("advantages as targets",), ("advantages-as-targets",)),
    Planted("dqn", ("observation stored twice",), ("observation-not-advanced",)),
    Planted("ppo", ("no gamma in the TD error",), ("wrong-discount",)),
    Planted("ppo", ("gamma and lambda swapped",), ("wrong-discount",)),
    Planted("dqn", ("gamma applied twice",), ("wrong-discount",)),
    Planted("dqn", ("reward scaled twice",), ("wrong-scale",)),
    # github.com/RLinf/RLinf/issues/1568
    Planted("ppo", ("value not flattened",), ("constant-critic",)),
    Planted("dqn", ("value not flattened",), ("constant-critic",)),
    Planted("sac", ("entropy has the wrong sign",), ("wrong-entropy-bonus",)),
    Planted("sac", ("entropy not in the target",), ("wrong-entropy-bonus",)),
    Planted("ppo", ("actor not in the optimizer",), ("policy-not-improving",), moves_values=False),
    Planted("ppo", ("policy loss has no minus",), ("policy-not-improving",), moves_values=False),
    Planted("sac", ("actor descends the critic",), ("policy-not-improving",), moves_values=False),
]

PAIRS = [
    # What code that was written for Gymnasium 0.29 does on 1.x.
    Planted("ppo", ("no bootstrap at truncation", "default autoreset"), (ENDS, RESET_STEP)),
    Planted("dqn", ("done includes truncated", "default autoreset"), (ENDS, RESET_STEP)),
    Planted("ppo", ("no bootstrap at truncation", "mask read at t"), (ENDS, "done-flags-shifted")),
    Planted(
        "ppo",
        ("bootstrap from the stored value", "no gamma in the TD error"),
        (OWN_VALUE, "wrong-discount"),
    ),
    Planted(
        "dqn",
        ("final observation not stored", "reward scaled twice"),
        (RESET_OBSERVATION, "wrong-scale"),
    ),
]

NOT_IN_THE_LIST = [
    Planted("ppo", ("returns from normalised advantages",)),
    Planted("dqn", ("max over the whole batch",)),
    Planted("dqn", ("mean in place of max",)),
    Planted("dqn", ("rewards clipped by sign",)),
]

# These add noise or slow learning down, and leave the values where they are, or all but.
UNSEEN = [
    Planted("ppo", ("trace not masked",), moves_values=False),
    Planted("ppo", ("ratio not clipped",), moves_values=False),
    # github.com/DLR-RM/stable-baselines3/issues/183: one step in each rollout of 16.
    Planted("ppo", ("stale value at the rollout's end",), moves_values=False),
    Planted("dqn", ("target network not used",), moves_values=False),
    Planted("dqn", ("epsilon never decays",), moves_values=False),
]

PLANTED = SINGLE + PAIRS + NOT_IN_THE_LIST + UNSEEN
