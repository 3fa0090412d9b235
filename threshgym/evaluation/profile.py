"""Where a policy loses: its tests beside the optimal ones, state by state."""

from dataclasses import dataclass

import numpy as np

from threshgym.adapters.actor import Actor
from threshgym.evaluation import refining, simulation, walk
from threshgym.evaluation.methods import TooManyStatesError, by_best_method
from threshgym.evaluation.result import Method
from threshgym.evaluation.stage import Stage
from threshgym.evaluation.sweep import Sweep
from threshgym.evaluation.tally import CAUSES, MARGIN, USES, Tally, column_edges
from threshgym.game.game import EnvLike, Game
from threshgym.game.policy import PolicyLike
from threshgym.game.scales import quantile_at
from threshgym.optimum.plan import Plan, TooLargeError
from threshgym.optimum.planning import optimal
from threshgym.optimum.single_test import SinglePlan
from threshgym.optimum.tabulated import Tabulated
from threshgym.support.compiled import Floats, Ints
from threshgym.support.errors import check_seed

# Each of these takes a few seconds.
MOST_LISTED_STATES = 1_200_000
MOST_PRICED_STATES = 200_000
SINGLE_STEPS = 1_000_000
MULTI_STEPS = 150_000

# However long an episode is, this many are simulated, or this many states of each stage listed.
FEWEST_EPISODES = 64
FEWEST_SINGLE_STATES = 256

# In free order a step costs as much as its observation is long, so past this many numbers for each
# step there are fewer episodes, though always within these two bounds.
NUMBERS_PER_STEP = 512
EPISODE_BOUNDS = (4, 20_000)

# The top bands are shown as one while together they hold less than this of tests and of regret.
RARE = 2e-3
# A smaller regret in all is rounding, and does not decide which bands are shown.
NO_REGRET = 1e-5


@dataclass(frozen=True, eq=False, repr=False)
class Profile:
    """A policy's play, on a map with a row for each best so far and a column for tests left.

    Attributes:
        game: The problem, with its kinds of action, observation and reward.
        best: The mean best expectation of each row. Row 0 has nothing better than the
            distribution's mean, and bands that are never reached have no row.
        edges: Column j has more than `edges[j]` tests left, and at most `edges[j + 1]`. In the
            single-test variant these are the boxes left.
        visits: The tests made in each cell, per episode.
        quantiles: The policy's mean test of a new box in each cell, or NaN where it makes none.
            `thresholds` has the same tests as values.
        optimal_quantiles: The optimal policy's, in the same states. So has `optimal_thresholds`.
        causes: For each kind of mistake, the ratio that it loses in each cell, per episode.
            `regrets` is their sum in each cell, and `regret` the sum of all. All three are None
            where the regret cannot be split by state, and then `caveat` says why.
        spending: By column, the tests per episode that go to a new box, to a retest, or to waste.
        optimal_spending: The same for the optimal policy in its own episodes, if there are retests.
        method: As in `Evaluation`. It describes `regret`, and so does `error`.
        error: As in `Evaluation`.
        caveat: What to bear in mind about the split by state, or an empty string.
        split_error: None, unless the solver does not know the worth of every state met. `regrets`
            is then an estimate, and this is the sum of the errors of its cells.
    """

    game: Game
    best: Floats
    edges: Ints
    visits: Floats
    quantiles: Floats
    optimal_quantiles: Floats
    causes: dict[str, Floats] | None
    spending: dict[str, Floats]
    optimal_spending: dict[str, Floats] | None
    method: Method
    error: float
    caveat: str
    split_error: float | None = None

    @property
    def thresholds(self) -> Floats:
        return self._in_values(self.quantiles)

    @property
    def optimal_thresholds(self) -> Floats:
        return self._in_values(self.optimal_quantiles)

    @property
    def regrets(self) -> Floats | None:
        return None if self.causes is None else np.sum(list(self.causes.values()), axis=0)

    @property
    def regret(self) -> float | None:
        return None if self.regrets is None else float(self.regrets.sum())

    @property
    def solved(self) -> bool:
        """Whether there is an optimal policy to compare with."""
        return not self.game.variant.retests or self.optimal_spending is not None

    def _in_values(self, quantiles: Floats) -> Floats:
        unknown = np.isnan(quantiles)
        # A mean of tests at one atom's boundary may be rounded just past it.
        within = np.maximum(quantiles * (1 - MARGIN), self.game.floor)
        thresholds = self.game.law.isf(np.where(unknown, 1.0, within))
        return np.where(unknown, np.nan, thresholds)

    def __repr__(self) -> str:
        regret = "no regret by state" if self.regret is None else f"regret {self.regret:.6f}"
        if self.split_error is not None:
            regret += f", split by an estimate +/- {self.split_error:.1e}"
        return f"<Profile on {self.game.problem}: {regret} ({self.method})>"


def profile(
    policy: PolicyLike, env: EnvLike, *, deterministic: bool = True, seed: int = 0
) -> Profile:
    """Follow `policy` through `env`, and find in which states it loses against the optimum.

    Args:
        policy: Anything that `evaluate` takes.
        env: A threshgym env, with any wrappers that the policy plays through, or a `Problem`.
        deterministic: Whether a random policy takes its most likely action.
        seed: Fixes the boxes, if the policy has to be simulated.

    Returns:
        The policy's visits, tests and regret, by the best so far and the tests left.
    """
    actor = Actor(policy, env, deterministic=deterministic)
    seed = check_seed(seed)
    game = actor.game
    plan = _yardstick(game)
    (tally, error), method = _follow(actor, plan, seed)

    first_bands = _first_bands(tally)

    def by_row(sums: Floats) -> Floats:
        return np.add.reduceat(sums, first_bands, axis=-2)

    visits = by_row(tally.uses).sum(axis=0)
    openings = by_row(tally.openings)
    mean_levels = np.full_like(openings, np.nan)
    np.divide(by_row(tally.levels), openings, out=mean_levels, where=openings > 0)
    quantiles, optimal_quantiles = quantile_at(np.clip(mean_levels, -1, 1), game.scale)
    return Profile(
        game=game,
        best=by_row(tally.best).sum(axis=1) / visits.sum(axis=1),
        edges=tally.edges,
        visits=visits,
        quantiles=quantiles,
        optimal_quantiles=optimal_quantiles,
        causes=dict(zip(CAUSES, by_row(tally.causes), strict=True)) if tally.priced else None,
        spending=_spending(tally),
        optimal_spending=_optimal_spending(game, plan, seed),
        method=method,
        error=error if tally.priced else 0.0,
        caveat=_caveat(tally),
        split_error=tally.doubt if tally.priced else None,
    )


def _yardstick(game: Game) -> Plan | None:
    try:
        plan = optimal(game)
    except TooLargeError:
        return None
    return Tabulated(plan, column_edges(game)) if isinstance(plan, SinglePlan) else plan


def _follow(actor: Actor, plan: Plan | None, seed: int) -> tuple[tuple[Tally, float], Method]:
    """The tally and the error of its regret, by the best method that applies."""
    # A random policy has a test for each action in each state, which is too many on a grid.
    fits_grid = actor.game.variant.best_is_state and not actor.has_chances
    return by_best_method(
        exact=lambda: _listed(actor, plan),
        grid=(lambda: _on_grid(actor, plan)) if fits_grid else None,
        simulation=lambda _: _simulated(actor, plan, seed),
    )


def _listed(actor: Actor, plan: Plan | None) -> tuple[Tally, float]:
    game = actor.game
    tally = Tally(game, plan)
    listed = 0
    for stage in walk.walk(actor, walk.Listing(game)):
        listed += stage.test_count
        if _is_too_many(game, stage.test_count, listed):
            raise TooManyStatesError
        _count(tally, stage)
    tally.flush()
    return tally, 0.0


def _is_too_many(game: Game, in_stage: int, in_all: int) -> bool:
    """Pricing a state costs more than listing it, so this gives up sooner than `evaluate`."""
    if game.variant.best_is_state:
        return in_stage > max(MOST_LISTED_STATES // game.n, FEWEST_SINGLE_STATES)
    return in_all >= max(MOST_PRICED_STATES, FEWEST_EPISODES * game.problem.budget)


def _on_grid(actor: Actor, plan: Plan | None) -> tuple[Tally, float]:
    """The tally on the grid that `evaluate` would settle on."""
    game = actor.game
    if isinstance(actor.policy, SinglePlan):
        actor = Actor(Tabulated(actor.policy, column_edges(game)), game)
    start = refining.start_value(actor)
    sweep = Sweep(actor, start.grid, wary=False)
    tally = Tally(game, plan)
    for step in sweep.forward():
        _count(tally, Stage.asking(actor, None, *sweep.visited(step)))
    tally.flush()
    if plan is None:
        return tally, start.error
    # Sharing states between nodes changes the plan's worth a little, which no test is charged for.
    regret = plan.value / game.problem.expected_max - start.value
    return tally, start.error + float(abs(regret - tally.causes.sum()))


def _count(tally: Tally, stage: Stage) -> None:
    tests = stage.tests
    visits = stage.visits[tests.parents] * tests.probabilities
    players = np.zeros_like(tests.parents)
    tally.add(tests.episodes, visits, tests.positions, tests.cuts, players)


def _simulated(actor: Actor, plan: Plan | None, seed: int) -> tuple[Tally, float]:
    game = actor.game
    budget = game.problem.budget
    steps = SINGLE_STEPS if game.variant.best_is_state else MULTI_STEPS
    step_cost = max(game.observation_width // NUMBERS_PER_STEP, 1)
    count = int(np.clip(max(steps // budget, FEWEST_EPISODES) // step_cost, *EPISODE_BOUNDS))

    tally = Tally(game, plan, count)
    for rows, _, episodes in simulation.turns(actor, game, count, seed):
        actions = actor(episodes.observe())
        visits = np.full(len(episodes), 1 / count)
        players = np.arange(*rows.indices(count))
        tally.add(episodes, visits, *episodes.aim(actions), players)
        episodes.step(actions)
    tally.flush()
    return tally, simulation.half_width(actor, tally.by_player)


def _first_bands(tally: Tally) -> Ints:
    """The band at which each row starts."""
    visits = tally.uses.sum(axis=(0, 2))
    shares = visits / visits.sum()
    if tally.priced:
        losses = np.abs(tally.causes.sum(axis=(0, 2)))
        shares = np.maximum(shares, losses / max(losses.sum(), NO_REGRET))
    shares_from_here_up = np.cumsum(shares[::-1])[::-1]
    reached = np.flatnonzero(visits > 0)
    common = np.count_nonzero(shares_from_here_up[reached] >= RARE)
    return reached[: common + 1]


def _spending(tally: Tally) -> dict[str, Floats]:
    return dict(zip(USES, tally.uses.sum(axis=1), strict=True))


def _optimal_spending(game: Game, plan: Plan | None, seed: int) -> dict[str, Floats] | None:
    if plan is None or not game.variant.retests:
        return None
    (tally, _), _ = _follow(Actor(plan, game), None, seed)
    return _spending(tally)


def _caveat(tally: Tally) -> str:
    if tally.plan is None:
        return "This problem is too large to solve, so there is no optimum to compare tests with."
    if not tally.priced:
        return "With so many picks the optimum is unknown, so the regret cannot be split by state."
    if tally.doubt is None:
        return ""
    said = "The split by state is an estimate, against the best policy found. "
    if not tally.doubt:
        return said + "Each test's error is about the width of the optimum's bracket."
    return said + f"The errors of its cells add up to about {tally.doubt:.1g}."
