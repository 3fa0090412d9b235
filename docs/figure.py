"""Draw the README's figure: `python docs/figure.py [AGENT.npz]`, by default for the `ppo` agent."""

import sys
from pathlib import Path

import matplotlib.style
from matplotlib.figure import Figure

import threshgym as tg
from threshgym.game.game import game_of
from threshgym.optimum.brackets import bracket_of
from threshgym.reports import labels, profile, style

problem = tg.Problem()
agent = tg.load_agent(sys.argv[1]) if sys.argv[1:] else tg.make_policy("ppo", problem)
bracket = bracket_of(game_of(problem))
share = bracket.share(tg.evaluate(agent, problem).ratio)
optimal_look = style.optimum_look() | {"label": "optimal policy", "lw": 1.5}

matplotlib.style.use(style.STYLE)
figure = Figure((10, 3.7))
figure.get_layout_engine().set(wspace=0.08)
figure.suptitle(f"SingleTest-v0, with {problem.n} boxes", color=style.GREY, size=10)
left, right = figure.subplots(1, 2)

steps, ratios = zip(*agent.curve, strict=True)
left.plot(steps, ratios, lw=2, label="PPO")
left.axhline(bracket.lower, **optimal_look)
left.set(xlabel="training steps", ylabel="expected return", xlim=(0, None), ylim=(None, 1))
left.xaxis.set_major_formatter(lambda step, _: labels.number(step))
left.set_title(f"PPO reaches {share} of the optimal return")
left.legend(loc="lower right")

# Row 0 of a profile holds the states in which no box has passed a test yet.
seen = profile(agent, problem)
boxes_left = seen.edges[1:]
right.plot(boxes_left, seen.thresholds[0], lw=2, label="PPO")
right.plot(boxes_left, seen.optimal_thresholds[0], **optimal_look)
right.set(xlabel="boxes left", ylabel="threshold", xlim=(problem.n, 0), ylim=(0, None))
right.set_title("Its thresholds, until a box passes")
right.legend(loc="lower left")

figure.savefig(Path(__file__).with_suffix(".png"), pil_kwargs={"optimize": True})
