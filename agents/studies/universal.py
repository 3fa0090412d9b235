"""Train the `universal` agent: one policy for every distribution, certified by `worst_case`.

    python agents/studies/universal.py threshgym/policies/agents/weights/universal.npz

A nugget is a distribution in which a box holds 1 with some probability, and otherwise 0. Every
distribution is a weighted sum of nuggets, so a policy's guarantee is its least ratio over nuggets.

PPO learns from rank observations and the env's rewards, starting on `hardest`. After each round
the distribution changes: weight moves to the nuggets on which the agent does worst.
"""

import dataclasses
import sys

import numpy as np
from stable_baselines3.common.utils import ConstantSchedule

import threshgym as tg
from threshgym.evaluation.endings import follow
from threshgym.game.game import Game
from threshgym.game.scales import even_quantiles, level_of, quantile_at
from threshgym.policies.agents.agent import Agent
from threshgym.training.conditioning import Conditioned
from threshgym.training.learner import Pace, agent_of, make_model, own_torch
from threshgym.training.recipes import recipe_for

N = 300
SEED = 0
ROUNDS = 300
STEPS_PER_ROUND = 200_000
LEARNING_RATE = 2e-3
WIDTH = 64
# The curve of ratios has cusps, which more noise or longer-lasting actions would hide.
FINAL_NOISE = 0.15
REPEAT = 0.08
# A nugget whose ratio is 0.01 lower than another's gains this many percent on it in a round.
PRESSURE = 0.4
# Each round also gives extra weight, for that round only, to the latest round's worst nuggets.
# Without that, the distribution and the agent would chase each other in circles.
DAMPING = 20.0
# This share of the first weights is spread over all nuggets, since a weight of zero never grows.
SPREAD = 0.05
# The saved curve has one point for this many rounds.
ROUNDS_PER_POINT = 12

HARDEST = Game(tg.Problem(N, "hardest"), observation="rank", reward="smooth")
# Nugget i holds 1 with this probability. `hardest` has a nugget for each gap between its values.
NUGGETS = np.union1d(HARDEST.law.knots[1:], np.geomspace(1, 20, 30) / N)
GRID = np.append(even_quantiles(512, N, HARDEST.floor)[:-1], 1 - 1e-12)
# The expected maximum of N boxes, for each nugget.
PROPHETS = 1 - (1 - NUGGETS) ** N


def weights_of(distribution: tg.Distribution) -> np.ndarray:
    """Each nugget's share of the prophet's value."""
    midpoints = NUGGETS - np.diff(NUGGETS, prepend=0.0) / 2
    values = distribution.isf(midpoints)
    gaps = -np.diff(values, append=0.0)
    return gaps * PROPHETS


def mixture(weights: np.ndarray) -> dict[str, np.ndarray]:
    """The inverse of `weights_of`."""
    gaps = weights / weights.sum() / PROPHETS
    values = np.cumsum(gaps[::-1])[::-1]
    return {"values": values, "probs": np.diff(NUGGETS, prepend=0.0)}


def ratios_of(agent: Agent) -> np.ndarray:
    """The ratio on each nugget, as `worst_case` finds it but on one coarse grid."""

    def rule(passed: np.ndarray, left: int) -> np.ndarray:
        observations = np.column_stack([level_of(passed, N), np.full(len(passed), left / N)])
        actions, _ = agent.predict(observations)
        levels = actions[:, 0].astype(np.float64)
        return np.maximum(quantile_at(levels, N), HARDEST.floor)

    return follow(rule, N, N, GRID).ratios(N * NUGGETS)


def train(rounds: int = ROUNDS, steps: int = STEPS_PER_ROUND, seed: int = SEED) -> Agent:
    """The agent of the round with the best guarantee. Its curve is of the guarantee."""
    changes = {"steps": rounds * steps, "repeat": REPEAT, "final_noise": FINAL_NOISE}
    recipe = dataclasses.replace(recipe_for(HARDEST), **changes)
    recipe.keywords["policy_kwargs"]["net_arch"] = [WIDTH, WIDTH]
    weights = (1 - SPREAD) * weights_of(HARDEST.law) + SPREAD / len(NUGGETS)
    ratios = np.zeros(len(NUGGETS))
    agents = []
    curve = []
    with own_torch():
        env = Conditioned(HARDEST, recipe, seed)
        model = make_model(env, seed)
        pace = Pace(env)
        for done in range(rounds):
            damped = weights * np.exp(-DAMPING * (ratios - ratios.min()))
            game = dataclasses.replace(HARDEST, problem=tg.Problem(N, mixture(damped)))
            env.game = game
            env.episodes.game = game
            model.set_env(env)
            model.lr_schedule = ConstantSchedule(LEARNING_RATE * (1 - done / rounds) ** 2)
            model.learn(steps, pace, reset_num_timesteps=False)
            agents.append(Agent(HARDEST, agent_of(model).network, "universal"))
            ratios = ratios_of(agents[-1])
            curve.append((model.num_timesteps, float(ratios.min())))
            weights *= np.exp(-PRESSURE * ratios)
            weights /= weights.sum()
    best = int(np.argmax([ratio for _, ratio in curve]))
    agent = agents[best]
    # The thinned curve ends at the round that is kept.
    first = best % ROUNDS_PER_POINT
    agent.curve = tuple(curve[first : best + 1 : ROUNDS_PER_POINT])
    agent.settings = {"seed": seed, "rounds": rounds, "steps_per_round": steps}
    return agent


def main(path: str) -> None:
    agent = train()
    agent.save(path)
    for n in (100, 200, 300, 500, 1000):
        env = Game(tg.Problem(n), observation="rank")
        print(f"n = {n}: {tg.worst_case(agent, env)}")


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "universal.npz")
