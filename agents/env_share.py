"""How much of PPO's time goes to the env? Prints its share of the CPU time at 256 envs."""

import time
from typing import Any

import threshgym as tg
from threshgym.envs.game import Game
from threshgym.training.conditioning import Conditioned
from threshgym.training.learner import make_model, own_torch
from threshgym.training.recipes import recipe_for
from threshgym.training.sb3 import VecEnv

STEPS = 400_000


class Timed(VecEnv):
    """Counts the time of every step, with the making of its info dicts."""

    seconds = 0.0

    def step_wait(self) -> Any:
        start = time.thread_time()
        result = super().step_wait()
        self.seconds += time.thread_time() - start
        return result


def main() -> None:
    game = Game(tg.Problem(), reward="smooth")
    recipe, envs = recipe_for(game), Timed(game, 256)
    with own_torch():
        model = make_model(Conditioned(envs, recipe.reward_scale), recipe, seed=0).learn(1)
        envs.seconds, start = 0.0, time.thread_time()
        model.learn(STEPS, reset_num_timesteps=False)
        total = time.thread_time() - start
    print(f"env {envs.seconds:.2f} s of {total:.2f} s: {envs.seconds / total:.1%}")


if __name__ == "__main__":
    main()
