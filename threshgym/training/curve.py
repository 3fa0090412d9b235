"""The ratio of a policy, quickly enough to be taken many times in a run."""

from threshgym.adapters.actor import Actor
from threshgym.evaluation import simulation
from threshgym.evaluation.grid import Grid
from threshgym.evaluation.measuring import exact_ratio
from threshgym.evaluation.methods import Obstacle, by_best_method
from threshgym.evaluation.sweep import Sweep
from threshgym.game.game import Game
from threshgym.game.variants import DISTINCT, FREE, MULTI, SEVERAL, SINGLE
from threshgym.training.recipes import Recipe, step_cost
from threshgym.training.repeating import steps_per_decision

GRID_POINTS = 384
SIMULATED_STEPS = 200_000
FEWEST_EPISODES = 16

# With more cuts than these, there are too many states to list at every point of a curve.
MOST_CUTS = {SINGLE: 256, MULTI: 6, FREE: 0, DISTINCT: 32, SEVERAL: 6}

MOST_POINTS = 25
# One stage of a walk takes about as long as learning from 100 decisions, so this is 7% of a run.
DECISIONS_PER_STAGE = 1500


def quick_ratio(actor: Actor) -> float:
    """Exact where the states are few, else on one grid, else simulated on fixed boxes."""
    game = actor.game
    cuts = None if game.action == "quantile" else game.cuts
    has_few_states = cuts is not None and len(cuts) <= MOST_CUTS[game.variant]

    def on_grid() -> float:
        return Sweep(actor, Grid.even(actor, GRID_POINTS)).ratio()

    def simulated(_: Obstacle) -> float:
        steps = SIMULATED_STEPS // step_cost(game)
        episodes = max(steps // game.problem.budget, FEWEST_EPISODES)
        return simulation.simulate(actor, episodes, seed=0)[0]

    ratio, _ = by_best_method(
        exact=(lambda: exact_ratio(actor)) if has_few_states else None,
        grid=on_grid if game.variant.best_is_state else None,
        simulation=simulated,
    )
    return ratio


def spacing(game: Game, recipe: Recipe) -> int:
    """The steps between two points of a curve, so that it costs a small share of the run."""
    decisions = game.problem.budget * DECISIONS_PER_STAGE
    if not game.variant.best_is_state:
        decisions = max(decisions, SIMULATED_STEPS)
    cost = int(decisions * steps_per_decision(game, recipe.repeat))
    return max(recipe.steps // MOST_POINTS, min(cost, recipe.steps), 1)
