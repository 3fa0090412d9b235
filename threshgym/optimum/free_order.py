"""The free-order optimum of a tiny case. A larger one is played in sequence."""

import numpy as np

from threshgym.game.episodes import Episodes
from threshgym.game.game import Game
from threshgym.game.slots import LEDGER
from threshgym.game.state import State, Test
from threshgym.optimum import multi_test
from threshgym.optimum.plan import Plan
from threshgym.solvers import free_order
from threshgym.support.compiled import Floats, Ints


class FreePlan(multi_test.GridPlan):
    """The best policy of a tiny free-order case."""

    def __init__(self, game: Game, edges: Floats) -> None:
        super().__init__(game, edges)
        self._search = free_order.Search(edges, self._means, game.n, game.problem.budget)
        self.value = self._search.value

    def decide(self, state: State) -> Test:
        spans = self._spans(state.every_box)
        _, positions, cuts = self._look_up(spans, np.maximum(state.tests_left, 1))
        return Test(self.edges[cuts], positions)

    def worth(self, episodes: Episodes) -> Floats:
        spans = self._spans_on_grid(episodes.boxes[:, LEDGER:])
        return self._look_up(spans, episodes.slots["tests_left"])[0]

    def _look_up(self, spans: tuple[Ints, Ints], tests_left: Ints) -> tuple[Floats, Ints, Ints]:
        n, whole = self.game.n, (0, len(self.edges) - 1)
        states, places = np.unique(
            np.column_stack([*spans, tests_left]), axis=0, return_inverse=True
        )
        answers = []
        for state in states.tolist():
            row = list(zip(state[:n], state[n:-1], strict=True))
            tested = tuple(sorted(span for span in row if span != whole))
            value, span, cut = self._search.best(tested, state[-1])
            answers.append((value, row.index(span), cut))
        values, positions, cuts = (
            np.array(column)[places] for column in zip(*answers, strict=True)
        )
        return values, positions, cuts


def best_plan(game: Game) -> Plan:
    """The optimal policy if the case is tiny, and otherwise the best sequential one."""
    cuts = game.cuts
    if cuts is not None and free_order.is_tiny(len(cuts), game.n, game.problem.budget):
        return FreePlan(game, np.append(0.0, cuts))
    return multi_test.best_plan(game)


def upper_value(plan: Plan) -> float:
    """A bound on every free-order policy."""
    if isinstance(plan, multi_test.SequentialPlan):
        return plan.game.problem.expected_max
    return multi_test.upper_value(plan)
