"""Which encoding of MultiTest-v0 learns best? Train PPO on each, with one recipe.

    python agents/studies/compare_encodings.py agents/results/studies/encodings.json

Each alternative changes one thing, as a wrapper around the env. This is a study of the package's
own design, so it uses the package's internals.
"""

import dataclasses
import json
import sys
from collections.abc import Callable

import gymnasium as gym
import numpy as np

import threshgym as tg
from threshgym.game.encodings import CURRENT_BOX
from threshgym.game.game import Game
from threshgym.game.scales import quantile_at, quantile_at_height
from threshgym.game.state import NEXT, State, Test
from threshgym.support.files import write_text
from threshgym.training.conditioning import Conditioned
from threshgym.training.learner import Pace, agent_of, make_model, own_torch
from threshgym.training.recipes import Recipe, recipe_for

GAME = Game(tg.Problem(100, "exponential", "multi"), reward="smooth")
SEEDS = (0, 1, 2)
STEPS = 4_000_000
EPISODES = 20_000


def absolute_level(state: State, actions: np.ndarray) -> np.ndarray:
    """A retest's level is on the scale of a first test, and may miss the box's interval."""
    retests = (actions[:, 0] > 0) & (state.boxes_left < GAME.n)
    return _play(state, actions[:, -1], retests)


def level_alone(state: State, actions: np.ndarray) -> np.ndarray:
    """No choice: a box that has passed a test is retested if the level lies in its interval."""
    levels = actions[:, -1]
    quantiles = quantile_at(levels, GAME.n)
    top, bottom = state.current
    has_passed = bottom < 1
    inside = (top < quantiles) & (quantiles < bottom)
    return _play(state, levels, has_passed & inside)


def _play(state: State, levels: np.ndarray, retests: np.ndarray) -> np.ndarray:
    quantiles = quantile_at(levels.astype(np.float64), GAME.n)
    return state.actions_for(Test(quantiles, np.where(retests, 0, NEXT)))


def plain_ends(observations: np.ndarray) -> np.ndarray:
    """The ends of an interval as 1 - q, in place of heights."""
    shown = observations.copy()
    shown[:, CURRENT_BOX:] = 1 - quantile_at_height(shown[:, CURRENT_BOX:], GAME.n)
    return shown


@dataclasses.dataclass(frozen=True)
class Encoding:
    """What the learner is shown, and the env's action for each of its own."""

    show: Callable[[np.ndarray], np.ndarray] = lambda observations: observations
    play: Callable[[State, np.ndarray], np.ndarray] = lambda state, actions: actions
    action_width: int = 2


ENCODINGS = {
    "as built": Encoding(),
    "absolute retest level": Encoding(play=absolute_level),
    "level alone": Encoding(play=level_alone, action_width=1),
    "ends as plain quantiles": Encoding(show=plain_ends),
}


class Recoded(Conditioned):
    """The learner's env under another encoding."""

    def __init__(self, encoding: Encoding, recipe: Recipe, seed: int) -> None:
        super().__init__(GAME, recipe, seed)
        self.encoding = encoding
        self.action_space = gym.spaces.Box(-1, 1, (encoding.action_width,), np.float32)

    def inputs(self, observations: np.ndarray) -> np.ndarray:
        self._state = State(GAME, observations)
        return super().inputs(self.encoding.show(observations))

    def step_async(self, actions: np.ndarray) -> None:
        super().step_async(self.encoding.play(self._state, actions))


def ratio_of(encoding: Encoding, seed: int, steps: int = STEPS) -> float:
    """Train under `encoding`, and score the result in the env as it is."""
    with own_torch():
        env = Recoded(encoding, recipe_for(GAME, steps=steps), seed)
        model = make_model(env, seed)
        model.learn(steps, Pace(env))
        network = agent_of(model).network

    def policy(observations: np.ndarray) -> np.ndarray:
        actions = np.clip(network(encoding.show(observations)), -1, 1)
        return encoding.play(State(GAME, observations), actions)

    return tg.evaluate(policy, GAME, episodes=EPISODES).ratio


def main(path: str) -> None:
    ratios: dict[str, list[float]] = {name: [] for name in ENCODINGS}
    for seed in SEEDS:
        for name, encoding in ENCODINGS.items():
            ratios[name].append(round(ratio_of(encoding, seed), 4))
            print(f"{name}, seed {seed}: {ratios[name][-1]}", flush=True)
    study = {"version": 1, "steps": STEPS, "episodes": EPISODES, "seeds": SEEDS, "ratios": ratios}
    write_text(path, json.dumps(study, indent=1) + "\n")


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "runs/encodings.json")
