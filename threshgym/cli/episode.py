"""One episode, played on the terminal's lines."""

import dataclasses
import shutil
import sys
import textwrap
from typing import Any, cast

import gymnasium as gym

from threshgym.cli import briefing
from threshgym.cli.moves import Answer, Board, Move
from threshgym.envs.env import Env
from threshgym.envs.rendering import as_text
from threshgym.game.game import Game
from threshgym.optimum.brackets import WIDE, Bracket
from threshgym.optimum.solution import solve
from threshgym.reports.labels import amount
from threshgym.support.errors import InputError, printable

WIDEST_LINE = 80

_QUIT = ("q", "quit", "exit")
_HELP = ("help", "h", "?")
_YES = ("y", "yes")


class _Stopped(Exception):
    """The player left before the end. The message says how."""


class Episode:
    """A player's episode. Making one does all the slow work, so that no prompt has to wait."""

    def __init__(self, game: Game, seed: int) -> None:
        self._game = game
        self._seed = seed
        env = gym.make(game.variant.env_id, render_mode="ansi", **game.keywords)
        self._env = cast(Env, env.unwrapped)
        self._board = Board(self._env)
        self._solution = solve(game)
        self._bracket = Bracket(self._solution.ratio, self._solution.upper_ratio)
        self._optimal_outcome = self._rehearse()
        self._observation, self._info = self._env.reset(seed=seed)
        self._regrets: list[float | None] = []

    def play(self) -> None:
        _say(briefing.goal(self._game))
        print()
        _say(f"This is the game of seed {self._seed}.")
        self._draw()
        _say(briefing.instructions(self._game))
        try:
            for _ in range(self._game.problem.budget):
                self._take_turn()
        except _Stopped as stop:
            _say(str(stop))
        else:
            self._sum_up()

    def _rehearse(self) -> float:
        """What the optimal policy gets on these boxes. Playing them compiles every kernel."""
        env = self._env
        observation, info = env.reset(seed=self._seed)
        briefing.instructions(self._game)
        self._board.can_learn_about(0)
        self._board.move_of(env.action_for(quantile=0.5))
        self._regret(observation, self._solution.policy.predict(observation)[0])
        for _ in range(self._game.problem.budget):
            observation, _, _, _, info = env.step(self._solution.policy.predict(observation)[0])
        self._board.scene()
        return info["chosen_value"]

    def _take_turn(self) -> None:
        board = self._board
        optimal = board.move_of(self._solution.policy.predict(self._observation)[0])
        open_boxes = board.open_boxes()
        if not any(map(board.can_learn_about, open_boxes)):
            self._step(optimal)
            if self._info["chosen_box"] >= 0:
                self._draw()
            about = f"box {open_boxes[0]}" if len(open_boxes) == 1 else "any box that you may test"
            _say(f"No test can tell you more about {about}, so this turn is skipped.")
            return

        if self._game.problem.distributions:
            name = self._game.problem.distributions.names[open_boxes[0]]
            _say(f"Box {open_boxes[0]} is next. Its distribution is {name}.")
        answer = self._ask()
        move = answer.move
        regret, verdict = self._regret(self._observation, move.action)
        self._regrets.append(regret)
        self._step(move)
        test = board.scene().last_test
        result = "passed" if test and test.passed else "failed"

        self._draw()
        _say(f"You tested {move}, and it {result}.")
        if answer.splits_a_tie:
            _say(
                f"To test for just that share, a box that holds exactly {amount(move.threshold)} "
                "passes only some of the time."
            )
        if optimal.is_informative:
            _say(f"The optimal test was {optimal}. {verdict}")
        else:
            _say(f"The optimal policy had no use for this test. {verdict}")

    def _step(self, move: Move) -> None:
        self._observation, _, _, _, self._info = self._env.step(move.action)

    def _ask(self) -> Answer:
        """Read lines until one is a test that the env can make and whose result is open."""
        offer = None
        while True:
            line = _read_line()
            word = line.strip().lower()
            if word in _QUIT:
                raise _Stopped(
                    f"You left the game. --seed {self._seed} gives the same boxes again."
                )
            if word in _HELP:
                _say(f"{briefing.goal(self._game)}\n\n{briefing.instructions(self._game)}")
                continue
            if word in _YES and offer is not None:
                return offer
            offer = None
            try:
                answer = self._board.read(line)
            except InputError as error:
                _say(str(error))
                continue
            if answer.is_as_asked:
                return answer
            offer = answer
            _say(
                f"This game's {self._game.action} actions cannot make that test. The nearest is "
                f"{offer.move}. Type yes to make it, or type another test."
            )

    def _regret(self, observation: Any, action: Any) -> tuple[float | None, str]:
        """An action's regret if it can be computed, and a sentence on it."""
        try:
            regret = float(self._solution.action_regret(observation, action))
            error = float(self._solution.action_regret_error(observation, action))
        except InputError:
            return None, "This game is too large to tell the regret."
        if error >= WIDE:
            return regret, f"Regret: about {regret:z.4f} +/- {error:.4f}."
        return regret, f"Regret: {regret:z.4f}."

    def _draw(self) -> None:
        # The frame's own line on the last test would repeat ours.
        scene = dataclasses.replace(self._board.scene(), last_test=None, was_masked=False)
        print()
        _say(as_text(scene).rstrip("\n"))
        print()

    def _sum_up(self) -> None:
        print()
        _say(
            f"You got {amount(self._info['chosen_value'])}. On the same boxes the optimal policy "
            f"got {amount(self._optimal_outcome)}, and the prophet "
            f"{amount(self._info['max_value'])}."
        )
        known = [regret for regret in self._regrets if regret is not None]
        if len(known) == len(self._regrets):
            _say(
                f"Luck aside, your regrets add up to {sum(known):z.4f}. On average the optimal "
                f"policy gets {self._bracket.optimum(4)} of what the prophet does."
            )
        if self._bracket.is_wide:
            _say("That is a range, because the solver can only bound the optimum of this game.")


def _read_line() -> str:
    try:
        line = input("test> ")
    except EOFError:
        raise _Stopped("\nThe input ended before the episode did.") from None
    except UnicodeError:
        line = "\N{REPLACEMENT CHARACTER}"
    if not sys.stdin.isatty():
        print(printable(line))
    return line


def _say(text: str) -> None:
    """Print each line of `text`, wrapped between words to fit the terminal."""
    width = min(shutil.get_terminal_size().columns, WIDEST_LINE)
    for line in text.split("\n"):
        print(textwrap.fill(printable(line), width, break_on_hyphens=False, break_long_words=False))
