"""Logging how far a model is from optimal while it learns."""

from stable_baselines3.common.callbacks import BaseCallback

from threshgym.adapters.actor import Actor
from threshgym.game.game import EnvLike
from threshgym.optimum.planning import optimal_ratio
from threshgym.support.errors import check_count
from threshgym.training.curve import quick_ratio
from threshgym.training.recipes import MOST_STEPS


class RatioCallback(BaseCallback):
    """Log `eval/ratio` and `eval/regret` at the start, `every` so many steps, and at the end.

    Args:
        env: Where the model's deterministic policy is scored, by default the env that it learns
            in. Wrappers such as `VecNormalize` are allowed for.
        every: The steps of training between two scores.

    Attributes:
        curve: The pairs of steps and ratio so far.
    """

    def __init__(self, env: EnvLike | None = None, *, every: int = 100_000) -> None:
        super().__init__()
        self.every = check_count("every", every, MOST_STEPS)
        self.curve: list[tuple[int, float]] = []
        self._env = env
        self._due = 0

    def _on_training_start(self) -> None:
        self._measure()

    def _on_step(self) -> bool:
        if self.num_timesteps >= self._due:
            self._measure()
        return True

    def _on_training_end(self) -> None:
        # The last update comes after the last step, so a point taken at that step is stale.
        if self.curve and self.curve[-1][0] == self.model.num_timesteps:
            self.curve.pop()
        self._measure()

    def _measure(self) -> None:
        steps = self.model.num_timesteps
        actor = self._actor()
        ratio = quick_ratio(actor)
        self.curve.append((steps, ratio))
        self._due = (steps // self.every + 1) * self.every
        self.logger.record("eval/ratio", ratio)
        if self.logger.output_formats:
            best = optimal_ratio(actor.game)
            if best is not None:
                self.logger.record("eval/regret", best - ratio)
            self.logger.dump(steps)

    def _actor(self) -> Actor:
        return Actor(self.model, self.training_env if self._env is None else self._env)
