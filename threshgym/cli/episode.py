"""One episode, played on the terminal's lines."""

import re
import sys
from typing import Any

import gymnasium as gym

from threshgym.envs.base import tested_by
from threshgym.game.encodings import BOXES_LEFT
from threshgym.game.game import Game
from threshgym.optimum.solution import Solution, solve
from threshgym.reports.tables import amount
from threshgym.support.errors import InputError, printable, shorten

_LINE = re.compile(r"(?:(?:box\s*)?(\d{1,9})\s+(?:at\s+)?)?([^\s%]+)\s*(%?)")


def play_episode(game: Game, seed: int) -> None:
    env: Any = gym.make(game.variant.env_id, render_mode="ansi", **game.keywords).unwrapped
    observation, info = env.reset(seed=seed)
    best, regrets = solve(game), []
    print(f"Seed {seed}. {_help(game)}")
    for _ in range(game.problem.budget):
        _draw(env)
        action = _ask(env, bool(observation[BOXES_LEFT]))
        if action is None:
            print("\nThe input ended before the episode did.")
            return
        own, optimal = tested_by(env, action), tested_by(env, best.policy.predict(observation)[0])
        regret, verdict = _regret(best, observation, action)
        regrets.append(regret)
        observation, _, _, _, info = env.step(action)
        print(f"You tested {_spelled(*own)}. The optimal test was {_spelled(*optimal)}. {verdict}")
    _draw(env)

    observation, rival = env.reset(seed=seed)
    for _ in range(game.problem.budget):
        observation, _, _, _, rival = env.step(best.policy.predict(observation)[0])
    print(
        f"You got {amount(info['chosen_value'])}. On the same boxes the optimal policy got "
        f"{amount(rival['chosen_value'])}, and the prophet {amount(info['max_value'])}."
    )
    if None not in regrets:
        lost = sum(regret or 0.0 for regret in regrets)
        print(f"Luck aside, your tests gave away {lost:z.4f} of the ratio {best.ratio:.4f}.")
    if best.upper_ratio - best.ratio >= 5e-5:
        print(f"The optimal policy here is the best one found: its ratio is {best.standing}.")


def _help(game: Game) -> str:
    usual = amount(float(f"{game.law.isf(max(1 / (game.scale + 1), game.floor)):.2g}"))
    text = f"Type a threshold, such as {usual.replace(',', '')}, or 5% to test for the top 5%."
    if game.variant.retests:
        which = "any box" if game.variant.any_order else "the last box again"
        text += f" That tests a new box.\nTo test {which}, put its number first: 0 5%."
    return text


def _draw(env: Any) -> None:
    print("", *map(printable, env.render().splitlines()), "", sep="\n")


def _ask(env: Any, any_new: bool) -> Any:
    """The action on the first line that makes sense, or None if the input ends."""
    while True:
        try:
            line = input("test> ")
        except EOFError:
            return None
        except UnicodeError:
            line = "?"
        if not sys.stdin.isatty():
            print(printable(line))
        try:
            return _action(env, line, any_new)
        except InputError as error:
            print(printable(str(error)))


def _action(env: Any, line: str, any_new: bool) -> Any:
    found = _LINE.fullmatch(line.strip().lower())
    try:
        number = float(found[2] if found else "")
    except ValueError:
        raise InputError(
            f"{shorten(line)} is no test. {' '.join(_help(env.game).split())}"
        ) from None
    assert found
    if found[3] and not 0 <= number <= 100:
        raise InputError(f"{number:g}% is no share of the values. Use 0% to 100%.")
    if found[1] is None and not any_new:
        raise InputError(
            f"No new box is left. Put a box's number first: {env.n - 1} {line.strip()}"
        )
    level = {"quantile": number / 100} if found[3] else {"threshold": number}
    return env.action_for(box=None if found[1] is None else int(found[1]), **level)


def _spelled(box: int, threshold: float, chance: float) -> str:
    if box < 0:
        return "nothing, as the result was known"
    return f"box {box} at {threshold:,.4g} ({100 * chance:.3g}% to pass)"


def _regret(best: Solution, observation: Any, action: Any) -> tuple[float | None, str]:
    try:
        regret, error = (
            best.action_regret(observation, action),
            best.action_regret_error(observation, action),
        )
    except InputError:
        return None, "This game is too large to tell the regret."
    if error >= 5e-5:
        return regret, f"Regret: about {regret:z.4f} +/- {error:.4f}."
    return regret, f"Regret: {regret:z.4f}."
