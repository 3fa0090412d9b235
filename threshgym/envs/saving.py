"""An env as it is pickled: its keywords, and a versioned state that names no class of the engine.

Version 2 is a dict of `version`, `keywords` (the constructor's), `episodes` (an array for each
field of the slots and of the boxes, and the given values), `attributes` (Gymnasium's spaces,
generator and spec, and whatever a user added) and `tally` (the regret tracked so far, or None).
Version 1 had no tally. Before it, a pickle was the env's own `__dict__`.
"""

from typing import Any

from threshgym.game.episodes import Episodes
from threshgym.game.slots import Records
from threshgym.support.errors import InputError

VERSION = 2

State = dict[str, Any]

_ONCE_KEYWORDS = ("render_mode", "num_envs", "autoreset_mode")

# Attributes that the constructor works out from the keywords.
DERIVED = ("_action_shape", "_width", "_has_masks", "_waits_for_reset")


def pack(keywords: State, episodes: Episodes, attributes: State, tally: State | None) -> State:
    arrays = {"slots": _fields(episodes.slots), "boxes": _fields(episodes.boxes)}
    return {
        "version": VERSION,
        "keywords": keywords,
        "episodes": arrays | {"given": episodes.given},
        "attributes": attributes,
        "tally": tally,
    }


def upgraded(state: State) -> State:
    """`state` in today's version."""
    if "_episodes" in state:
        rest = {name: value for name, value in state.items() if name not in DERIVED}
        keywords = {name: rest.pop(name) for name in _ONCE_KEYWORDS if name in rest}
        return pack(rest.pop("game").keywords | keywords, rest.pop("_episodes"), rest, None)
    if state["version"] > VERSION:
        raise InputError(
            f"This env was pickled in version {state['version']} of the format, newer than the "
            f"version {VERSION} that this threshgym reads. Upgrade threshgym."
        )
    return {"tally": None} | state


def resume(episodes: Episodes, saved: State) -> None:
    """Put the saved episodes in place of new ones."""
    for name in ("slots", "boxes"):
        for field, values in saved[name].items():
            getattr(episodes, name)[field] = values
    episodes.given = saved["given"].copy()


def _fields(records: Records) -> State:
    return {name: records[name].copy() for name in records.dtype.names or ()}
