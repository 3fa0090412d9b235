"""Train the `universal` agent: one policy for every law, certified by `worst_case`.

    python agents/studies/universal.py threshgym/policies/agents/weights/universal.npz

Every law is a mixture of nuggets, so a guarantee is the least ratio over nuggets. PPO learns from
rank observations and the env's rewards, starting on `hardest`. After each round the law changes:
weight moves to the nuggets on which the agent does worst.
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
LEARNING_RATE, WIDTH = 2e-3, 64
# The curve of ratios has cusps, which more noise or longer runs would hide from the learner.
FINAL_NOISE, REPEAT = 0.15, 0.08
# A nugget whose ratio is 0.01 lower than another's gains this many percent on it in a round.
PRESSURE = 0.4
# The next law also leans against the latest ratios, or it and the agent would circle each other.
DAMPING = 20.0
# The share of the first law that is spread over all nuggets, since a weight of zero never grows.
SPREAD = 0.05

HARDEST = Game(tg.Problem(N, "hardest"), observation="rank", reward="smooth")
# Nugget i is worth 1 with this chance. A finite law has a nugget for each gap between its values.
CHANCES = np.union1d(HARDEST.law.knots[1:], np.geomspace(1, 20, 30) / N)
GRID = np.append(even_quantiles(512, N, HARDEST.floor)[:-1], 1 - 1e-12)
PROPHETS = 1 - (1 - CHANCES) ** N


def weights_of(law: tg.Distribution) -> np.ndarray:
    """Each nugget's share of the prophet's value."""
    values = law.isf(CHANCES - np.diff(CHANCES, prepend=0.0) / 2)
    return -np.diff(values, append=0.0) * PROPHETS


def mixture(weights: np.ndarray) -> dict[str, np.ndarray]:
    """The inverse of `weights_of`."""
    values = np.cumsum((weights / weights.sum() / PROPHETS)[::-1])[::-1]
    return {"values": values, "probs": np.diff(CHANCES, prepend=0.0)}


def ratios_of(agent: Agent) -> np.ndarray:
    """The ratio on each nugget, as `worst_case` finds it but on one coarse grid."""

    def rule(passed: np.ndarray, left: int) -> np.ndarray:
        observations = np.column_stack([level_of(passed, N), np.full(len(passed), left / N)])
        levels = agent.predict(observations)[0][:, 0].astype(np.float64)
        return np.maximum(quantile_at(levels, N), HARDEST.floor)

    return follow(rule, N, N, GRID).ratios(N * CHANCES)


def train(rounds: int = ROUNDS, steps: int = STEPS_PER_ROUND, seed: int = SEED) -> Agent:
    """The agent of the round with the best guarantee. Its curve is of the guarantee."""
    changes = {"steps": rounds * steps, "repeat": REPEAT, "final_noise": FINAL_NOISE}
    recipe = dataclasses.replace(recipe_for(HARDEST), **changes)
    recipe.keywords["policy_kwargs"]["net_arch"] = [WIDTH, WIDTH]
    weights = (1 - SPREAD) * weights_of(HARDEST.law) + SPREAD / len(CHANCES)
    ratios, agents, curve = np.zeros(len(CHANCES)), [], []
    with own_torch():
        env = Conditioned(HARDEST, recipe, seed)
        model, pace = make_model(env, seed), Pace(env)
        for done in range(rounds):
            problem = tg.Problem(N, mixture(weights * np.exp(-DAMPING * (ratios - ratios.min()))))
            env.game = env.episodes.game = dataclasses.replace(HARDEST, problem=problem)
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
    agent.curve = tuple(curve[best::-12][::-1])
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
