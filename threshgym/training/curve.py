"""The ratio of a policy, quickly enough to be taken many times in a run."""

from threshgym.adapters.actor import Actor
from threshgym.evaluation import simulation, walk
from threshgym.evaluation.measuring import ratio_by
from threshgym.game.game import Game
from threshgym.game.variants import DISTINCT, FREE, MULTI, SEVERAL, SINGLE
from threshgym.training.recipes import Recipe, step_cost
from threshgym.training.repeating import steps_per_decision

GRID_POINTS = 256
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
    try:
        if cuts is not None and len(cuts) <= MOST_CUTS[game.variant]:
            return ratio_by(actor, walk.Listing(game))
        if game.variant.best_is_state:
            return ratio_by(actor, walk.Grid(game, GRID_POINTS))
    except (walk.TooManyStatesError, walk.RandomPolicyError):
        pass
    episodes = max(SIMULATED_STEPS // step_cost(game) // game.problem.budget, FEWEST_EPISODES)
    return simulation.simulate(actor, episodes, seed=0)[0]


def spacing(game: Game, recipe: Recipe) -> int:
    """The steps between two points of a curve, so that it costs a small share of the run."""
    is_simulated = not game.variant.best_is_state
    decisions = max(game.problem.budget * DECISIONS_PER_STAGE, SIMULATED_STEPS * is_simulated)
    cost = int(decisions * steps_per_decision(game, recipe.repeat))
    return max(recipe.steps // MOST_POINTS, min(cost, recipe.steps), 1)
