"""The regrets of an episode's steps add up, in the mean, to the optimum less the policy's value."""

import numpy as np
import pytest
from playing import ACTIONS, finite

from threshgym import InputError, Problem, solve
from threshgym.game.episodes import Episodes
from threshgym.game.game import Game
from threshgym.optimum import gain_table, grid_plan, grids, planning, regret, several
from threshgym.optimum.free_order import TwoBoxPlan
from threshgym.optimum.metering import meter_for
from threshgym.optimum.multi_test import SequentialPlan
from threshgym.optimum.plan import TooLargeError
from threshgym.solvers import sequential_values

VALUES, WEIGHTS = [0.0, 1.0, 4.0, 9.0], [6, 3, 2, 1]
LAW = finite(VALUES, WEIGHTS)

EXACT = [
    Problem(4, LAW),
    Problem(3, LAW, "multi", 4),
    Problem(4, LAW, "multi", 2),
    Problem(3, LAW, "free", 4),
    Problem(variant="distinct", distributions=[LAW, [1, 3], [0, 2, 5]]),
    Problem(4, LAW, "several", choose=2),
]
BRACKETED = [
    Problem(5, "pareto(b=1.2)"),
    Problem(2, "lognorm(s=3)", "multi", 2),
    Problem(4, "pareto(b=1.2)", "multi", 6),
    Problem(6, "exponential", "free", 8),
    Problem(variant="distinct", distributions=["exponential", [0, 3], "pareto(b=1.2)"] * 4),
    Problem(variant="distinct", distributions=["exponential"] * 3),
    Problem(5, "lognorm(s=3)", "several", choose=2),
    Problem(5, "uniform", "several", choose=1),
]


@pytest.fixture
def small_solvers(monkeypatch):
    """Coarse grids, which are quick. The sum does not depend on them."""
    monkeypatch.setattr(grid_plan, "WORK", 40_000_000)
    planning.forget_solutions()
    yield
    planning.forget_solutions()


def random_actions(game, count, rng):
    space = game.action_space()
    if game.action == "discrete":
        return rng.integers(space.n, size=(count, 1)).astype(float)
    actions = rng.uniform(space.low, np.minimum(space.high, 10), (count, game.action_width))
    # Some tests are certain to pass or to fail.
    return np.where(rng.random(actions.shape) < 0.1, np.sign(actions - 0.1), actions)


def tree(game):
    """Each stage of a policy that acts at random at each node: states, probabilities, actions."""
    rng = np.random.default_rng(0)
    episodes, weights = Episodes.started(game, 4), np.full(4, 0.25)
    for _ in range(game.problem.budget + 1):
        actions = random_actions(game, len(episodes), rng)
        yield episodes, weights, actions
        if episodes.slots["tests_left"][0]:
            futures, odds = episodes.branch(*episodes.aim(actions))
            possible = np.flatnonzero(odds > 0)
            episodes, weights = futures.take(possible), (np.tile(weights, 2) * odds)[possible]


def check_the_sum(game):
    total = 0.0
    for episodes, weights, actions in tree(game):
        total += weights @ meter_for(game).regrets(episodes, actions)
    ratio = weights @ episodes.best() / game.problem.expected_max
    assert total == pytest.approx(planning.optimal_ratio(game) - ratio, abs=1e-12)
    assert total > 1e-3


@pytest.mark.parametrize("action", ACTIONS)
@pytest.mark.parametrize("problem", EXACT + BRACKETED, ids=str)
def test_regrets_add_up_for_any_policy(problem, action, small_solvers):
    check_the_sum(Game(problem, action))


@pytest.mark.parametrize("problem", EXACT[:4], ids=str)
def test_regrets_add_up_with_ranks_and_any_reward(problem):
    check_the_sum(Game(problem, "discrete", "rank", "realized"))


def test_regrets_add_up_when_stages_are_left_out(monkeypatch, small_solvers):
    monkeypatch.setattr(gain_table, "MOST_ENTRIES", 6 * 4096)
    game = Game(Problem(11))
    assert len(planning.optimal(game).lookup().stages) < 7
    check_the_sum(game)


@pytest.mark.parametrize("action", ACTIONS)
def test_regrets_add_up_with_too_many_picks_for_a_table(action, monkeypatch, small_solvers):
    monkeypatch.setattr(several.several, "MOST_WORK", 100)
    game = Game(Problem(8, "lognorm(s=1)", "several", choose=4), action)
    assert not isinstance(solve(game).policy, several.SeveralPlan)
    check_the_sum(game)


def searched(game):
    """V* of an episode's state, by trying every action of a discrete game with the env's rules."""
    menu = np.arange(game.action_space().n, dtype=float)[:, None]
    known = {}

    def action_values(episode):
        copies = episode.take(np.zeros(len(menu), np.int64))
        futures, odds = copies.branch(*copies.aim(menu))
        after = [p and p * value(futures.take(np.array([i]))) for i, p in enumerate(odds)]
        return np.reshape(after, (2, -1)).sum(axis=0)

    def value(episode):
        if not episode.slots["tests_left"][0]:
            return episode.best()[0]
        key = episode.observe().tobytes()
        if key not in known:
            known[key] = action_values(episode).max()
        return known[key]

    return action_values


@pytest.mark.parametrize("problem", EXACT, ids=str)
def test_a_step_of_an_exact_solution_has_its_true_regret(problem):
    game = Game(problem, "discrete")
    action_values = searched(game)
    for episodes, _, actions in list(tree(game))[:-1]:
        regrets = meter_for(game).regrets(episodes, actions)
        for row in range(min(len(episodes), 8)):
            values = action_values(episodes.take(np.array([row]))) / problem.expected_max
            true = values.max() - values[int(actions[row, 0])]
            assert regrets[row] == pytest.approx(true, abs=1e-12)


@pytest.mark.parametrize(
    "problem", [Problem(8, LAW), Problem(8, "pareto(b=1.2)"), EXACT[4]], ids=str
)
def test_the_table_agrees_with_the_recurrence_between_its_states(problem):
    game = Game(problem)
    for episodes, _, actions in tree(game):
        true = regret.regrets(solve(game).policy, episodes, *episodes.aim(actions))
        assert meter_for(game).regrets(episodes, actions) == pytest.approx(true, abs=5e-7)


@pytest.mark.parametrize(
    "problem", [*BRACKETED, Problem(10, "hardest"), Problem(4, "hardest", "multi")], ids=str
)
def test_a_huge_best_gives_no_huge_regret(problem, small_solvers):
    game, rng = Game(problem), np.random.default_rng(0)
    episodes = Episodes.started(game, 200)
    rare = np.geomspace(1e-3, game.floor, 200)
    futures, _ = episodes.branch(np.zeros(200, np.int64), rare)
    episodes = futures.take(np.arange(200))
    while episodes.slots["tests_left"][0]:
        actions = random_actions(game, 200, rng)
        regrets = meter_for(game).regrets(episodes, actions)
        # Leaving a second box that has passed, and could be retested, can truly lose more.
        has_rival = game.variant.retests & (episodes.boxes["bottom"][:, :2] < 1).all(axis=1)
        assert np.abs(regrets[~has_rival]).max() < 1
        episodes.step(actions)


@pytest.mark.parametrize("problem", [*EXACT, BRACKETED[3]], ids=str)
def test_slots_at_any_stage_are_priced_as_if_alone(problem, monkeypatch, small_solvers):
    monkeypatch.setattr(regret, "ROWS_AT_ONCE", 7)
    monkeypatch.setattr(regret, "BOXES_AT_ONCE", 30)
    game, rng = Game(problem), np.random.default_rng(0)
    meter, episodes = meter_for(game), Episodes.allocate(game, 20, ledger=True)
    episodes.restart(np.ones(20, bool))
    ended = 0
    for _ in range(4 * problem.budget):
        actions = random_actions(game, 20, rng)
        over = episodes.slots["tests_left"] == 0
        actions[over] = np.nan
        before = [array.tobytes() for array in (episodes.slots, episodes.boxes, actions)]
        regrets = meter.regrets(episodes, actions)
        assert before == [array.tobytes() for array in (episodes.slots, episodes.boxes, actions)]
        alone = [meter.regrets(episodes.take(np.array([i])), actions[[i]])[0] for i in range(20)]
        assert regrets.tolist() == alone
        assert not regrets[over].any()
        ended += over.sum()
        episodes.step(actions)
        episodes.restart(rng.random(20) < 0.1)
    assert ended


@pytest.mark.parametrize("kind", [SequentialPlan, TwoBoxPlan])
def test_free_order_is_priced_alike_from_a_short_ledger(kind):
    game = Game(Problem(6, "exponential", "free", 9))
    short, whole = (kind(game, grids.best_edges(game, 8), 9) for _ in range(2))
    whole.reads_ledger = True
    for episodes, _, actions in tree(game):
        tests = (episodes, *episodes.aim(actions))
        assert np.array_equal(regret.regrets(short, *tests), regret.regrets(whole, *tests))


def test_running_out_of_room_for_runs_changes_no_value(monkeypatch):
    game = Game(Problem(4, "exponential", "multi", 8))
    stages = [episodes for episodes, _, _ in tree(game)]
    values = []
    for room in (2**20, 50):
        monkeypatch.setattr(sequential_values, "KEPT_NUMBERS", room)
        plan = SequentialPlan(game, grids.best_edges(game, 20), 8)
        values.append(plan.worth(Episodes.joined(stages)))
    assert np.array_equal(*values)


def test_a_bad_action_is_refused():
    game = Game(EXACT[0], "discrete")
    with pytest.raises(InputError, match=r"The action for slot 1 \(7\) is not on the menu"):
        meter_for(game).regrets(Episodes.started(game, 2), np.array([[0.0], [7.0]]))


def test_a_problem_too_large_to_solve_is_refused():
    with pytest.raises(TooLargeError, match="Lower the budget or n"):
        meter_for(Game(Problem(5_000_000, "exponential", "multi")))
