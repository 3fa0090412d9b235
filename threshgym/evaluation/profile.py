"""Where a policy loses: its tests beside the optimal ones, state by state."""

import contextlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from threshgym.adapters.actor import Actor
from threshgym.evaluation import simulation, walk
from threshgym.evaluation.refining import Refinement
from threshgym.evaluation.tally import (
    CAUSES,
    USES,
    Tally,
    column_edges,
)
from threshgym.game.episodes import Episodes
from threshgym.game.game import Game
from threshgym.game.scales import quantile_at
from threshgym.optimum.plan import Plan, TooLargeError
from threshgym.optimum.planning import optimal
from threshgym.optimum.single_test import SinglePlan
from threshgym.optimum.tabulated import Tabulated
from threshgym.support.compiled import Floats, Ints
from threshgym.support.errors import check_seed

# Each of these takes a few seconds.
GRIDS = Refinement((256, 512, 1024, 2048), most_states=424_000)
MOST_LISTED_STATES = 1_200_000
MOST_PRICED_STATES = 200_000
SINGLE_STEPS = 1_000_000
MULTI_STEPS = 150_000

# However long an episode is, this many are simulated, or this many states of each stage listed.
FEWEST_EPISODES = 64

# The top bands are shown as one while together they hold less than this of tests and of regret.
RARE = 2e-3


@dataclass(frozen=True, eq=False, repr=False)
class Profile:
    """A policy's play, on a map with a row for each best so far and a column for tests left.

    - `best`: the mean best expectation of each row. Row 0 has nothing better than the law's mean,
      and bands that are never reached have no row.
    - `edges`: column j has more than `edges[j]` tests left, and at most `edges[j + 1]`. In the
      single-test variant these are the boxes left.
    - `visits`: the tests made in each cell, per episode.
    - `quantiles`, `thresholds`: the policy's mean test of a new box, or NaN where it makes none.
      `optimal_quantiles`, `optimal_thresholds`: the optimal policy's, in the same states.
    - `regrets`: the ratio lost in each cell, per episode, which adds up to `regret`. `causes`
      splits it by the kind of mistake. Where it cannot be split by state, these are None and
      `caveat` says why.
    - `spending`, `optimal_spending`: by column, the tests per episode that go to a new box, to a
      retest, or to waste. Here the optimal policy plays its own episodes, in multi-test only.
    - `method` and `error` are as in `Evaluation`, and describe `regret`.
    - `split_error`: None, unless the solver does not know the worth of every state met. `regrets`
      is then an estimate, as `caveat` says, and this is the sum of the errors of its cells.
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
    method: str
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
        within = np.where(unknown, 1.0, np.maximum(quantiles * (1 - 1e-9), self.game.floor))
        return np.where(unknown, np.nan, self.game.law.isf(within))

    def __repr__(self) -> str:
        regret = "no regret by state" if self.regret is None else f"regret {self.regret:.6f}"
        if self.split_error is not None:
            regret += f", split by an estimate +/- {self.split_error:.1e}"
        return f"<Profile on {self.game.problem}: {regret} ({self.method})>"


def profile(policy: Any, env: Any, *, deterministic: bool = True, seed: int = 0) -> Profile:
    """Follow `policy` through `env`. The arguments are those of `evaluate`."""
    actor, seed = Actor(policy, env, deterministic=deterministic), check_seed(seed)
    game, plan = actor.game, _yardstick(actor.game)
    tally, method, error = _follow(actor, plan, seed)

    firsts = _first_bands(tally)
    uses, causes, openings, levels, best = (
        np.add.reduceat(sums, firsts, axis=-2)
        for sums in (tally.uses, tally.causes, tally.openings, tally.levels, tally.best)
    )
    visits = uses.sum(axis=0)
    mean_levels = np.divide(levels, openings, np.full_like(levels, np.nan), where=openings > 0)
    quantiles, optimal_quantiles = quantile_at(np.clip(mean_levels, -1, 1), game.scale)
    return Profile(
        game=game,
        best=best.sum(axis=1) / visits.sum(axis=1),
        edges=tally.edges,
        visits=visits,
        quantiles=quantiles,
        optimal_quantiles=optimal_quantiles,
        causes=dict(zip(CAUSES, causes, strict=True)) if tally.priced else None,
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


def _follow(actor: Actor, plan: Plan | None, seed: int) -> tuple[Tally, str, float]:
    """The tally, the method and the error, by the best method that applies."""
    game = actor.game
    with contextlib.suppress(walk.RandomPolicyError):
        with contextlib.suppress(walk.TooManyStatesError):
            return _walk(actor, plan, walk.Listing(game))[0], "exact", 0.0
        if game.variant.best_is_state and not actor.has_chances:
            if isinstance(actor.policy, SinglePlan):
                actor = Actor(Tabulated(actor.policy, column_edges(game)), game)
            tally, gap = _walk(actor, plan, walk.Grid(game, GRIDS.affordable(game.n)[-1]))
            return tally, "grid", gap
    return _simulate(actor, plan, seed)


def _walk(actor: Actor, plan: Plan | None, merge: walk.Merge) -> tuple[Tally, float]:
    """The tally, and how far its regrets are from the walk's own account of their sum."""
    game, tally, listed = actor.game, Tally(actor.game, plan), 0
    for stage in walk.walk(actor, merge):
        parents, episodes, shares, positions, cuts = stage.tests
        listed += len(parents)
        if isinstance(merge, walk.Listing) and _is_too_many(game, len(parents), listed):
            raise walk.TooManyStatesError
        tally.add(
            episodes, stage.chances[parents] * shares, positions, cuts, np.zeros_like(parents)
        )
    tally.flush()
    endings, chances = stage.futures()
    shortfall = 0.0 if plan is None else plan.value - chances @ endings.best()
    return tally, float(abs(shortfall / game.problem.expected_max - tally.causes.sum()))


def _is_too_many(game: Game, in_stage: int, in_all: int) -> bool:
    """Pricing a state costs more than listing it, so this gives up sooner than `evaluate`."""
    if game.variant.best_is_state:
        return in_stage > max(MOST_LISTED_STATES // game.n, GRIDS.points[0])
    return in_all >= max(MOST_PRICED_STATES, FEWEST_EPISODES * game.problem.budget)


def _simulate(actor: Actor, plan: Plan | None, seed: int) -> tuple[Tally, str, float]:
    game, budget = actor.game, actor.game.problem.budget
    steps = SINGLE_STEPS if game.variant.best_is_state else MULTI_STEPS
    # In free order a step costs as much as its observation is long.
    count = max(steps // budget, FEWEST_EPISODES) // max(game.observation_width // 512, 1)
    count = int(np.clip(count, 4, 20_000))
    tally, players = Tally(game, plan, count), np.array([-1])

    def watch(episodes: Episodes, actions: Floats) -> None:
        nonlocal players
        if episodes.slots["tests_left"][0] == budget:
            players = players[-1] + 1 + np.arange(len(episodes))
        tally.add(episodes, np.full(len(episodes), 1 / count), *episodes.aim(actions), players)

    simulation.simulate(actor, count, seed, watch)
    tally.flush()
    return tally, "simulation", simulation.half_width(actor, tally.by_player)


def _first_bands(tally: Tally) -> Ints:
    """The band at which each row starts."""
    visits, losses = tally.uses.sum(axis=(0, 2)), np.abs(tally.causes.sum(axis=(0, 2)))
    shares = np.maximum(visits / visits.sum(), losses / max(losses.sum(), 1e-5) * tally.priced)
    reached = np.flatnonzero(visits > 0)
    common = np.cumsum(shares[::-1])[::-1][reached] >= RARE
    return reached[: common.sum() + 1]


def _spending(tally: Tally) -> dict[str, Floats]:
    return dict(zip(USES, tally.uses.sum(axis=1), strict=True))


def _optimal_spending(game: Game, plan: Plan | None, seed: int) -> dict[str, Floats] | None:
    if plan is None or not game.variant.retests:
        return None
    return _spending(_follow(Actor(plan, game), None, seed)[0])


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
