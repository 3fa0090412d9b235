"""Draw the README's figure: `python docs/figure.py [AGENT.npz]`, by default for the `ppo` agent."""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import threshgym as tg
from threshgym.reports import plot_map, plot_thresholds, profile

problem = tg.Problem()
agent = tg.load_agent(sys.argv[1]) if sys.argv[1:] else tg.make_policy("ppo", problem)
seen, best = profile(agent, problem), tg.solve(problem)
share = tg.evaluate(agent, problem).ratio / best.ratio

figure = Figure((10, 4), dpi=140, layout="constrained")
left, right = figure.subfigures(1, 2, wspace=0.04)
left.suptitle(f"PPO reaches {share:.2%} of the optimal value", weight="bold")
plot_thresholds(left.subplots(), seen, label="ppo")
right.suptitle(f"Where it loses the other {1 - share:.2%}", weight="bold")
plot_map(right.subplots(), seen, "regret")

figure.savefig(Path(__file__).with_suffix(".png"), pil_kwargs={"optimize": True})
