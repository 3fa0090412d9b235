"""The agent file: an .npz of weights, with a JSON header. docs/agents.md describes it."""

import io
import itertools
import json
import zipfile
from typing import Any, BinaryIO, NamedTuple, cast

import numpy as np

from threshgym.distributions import Continuous, Distribution, Finite
from threshgym.distributions.law import MOST_SPELLED_ATOMS
from threshgym.distributions.specs import from_spelling
from threshgym.game.box_laws import RISING, BoxLaws
from threshgym.game.game import Game
from threshgym.game.problem import Problem
from threshgym.policies.agents.network import ACTIVATIONS, Logs, Network
from threshgym.policies.agents.npz import DAMAGE, Arrays, read_arrays
from threshgym.support.errors import InputError, shorten

FORMAT = "threshgym-agent"
VERSION = 2

MOST_HEADER_BYTES = 2**22

Curve = tuple[tuple[int, float], ...]


class Contents(NamedTuple):
    """All that a file holds, in the order in which `Agent` takes it."""

    game: Game
    network: Network
    name: str
    curve: Curve
    settings: dict[str, Any]


def pack(contents: Contents) -> bytes:
    """The bytes of a file. Equal contents give equal bytes."""
    game = contents.game
    network = contents.network
    problem = game.problem
    arrays = Arrays()
    sizes = {"n": game.n, "budget": problem.budget, "choose": problem.choose}
    header = {
        "format": FORMAT,
        "version": VERSION,
        "name": contents.name,
        "problem": {"variant": problem.variant, **sizes},
        **_pack_laws(problem, arrays),
        "encodings": {
            "action": game.action,
            "observation": game.observation,
            "reward": game.reward,
        },
        "network": {
            "activation": network.activation,
            "squashed": network.squashed,
            "logs": network.logs,
        },
        "curve": contents.curve,
        "settings": contents.settings,
    }
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    for index, (weight, bias) in enumerate(zip(network.weights, network.biases, strict=True)):
        arrays[f"weight_{index}"] = weight
        arrays[f"bias_{index}"] = bias
    file = io.BytesIO()
    np.savez_compressed(file, **cast(Any, arrays))
    return file.getvalue()


def unpack(file: BinaryIO, name: str) -> Contents:
    """Read a file, which messages call `name`."""
    try:
        with zipfile.ZipFile(file) as archive:
            _check_kind(archive.namelist(), name)
            arrays = read_arrays(archive, name)
        header = _header(arrays, name)
    except InputError:
        raise
    except (*DAMAGE, KeyError) as error:
        raise _damaged(name, error) from None
    # From here on an InputError, say for n = -1, is damage too, and not the caller's mistake.
    try:
        problem = Problem(**header["problem"], **_unpack_laws(header, arrays))
        game = Game(problem, **header["encodings"])
        network = _unpack_network(header["network"], arrays, game)
        curve = tuple((int(steps), float(ratio)) for steps, ratio in header["curve"])
        return Contents(game, network, str(header["name"]), curve, dict(header["settings"]))
    except (*DAMAGE, KeyError) as error:
        raise _damaged(name, error) from None


def _damaged(name: str, error: Exception) -> InputError:
    cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
    cause = cause[:200] or "it ends early"
    return InputError(
        f"{name!r} is truncated, corrupt or no agent file ({cause}). "
        "Copy it again, or train a new agent."
    )


def _check_kind(members: list[str], name: str) -> None:
    if "policy.pth" in members:
        raise InputError(
            f"{name!r} is a Stable-Baselines3 zip, and loading one can run any code. If you trust "
            "it, pass --trust-agent, or call threshgym.training.load_sb3(..., trusted=True)."
        )


def _header(arrays: Arrays, name: str) -> dict[str, Any]:
    if arrays["header"].nbytes > MOST_HEADER_BYTES:
        raise ValueError("its header is too long")
    header = json.loads(arrays["header"].tobytes())
    if header["format"] != FORMAT or type(header["version"]) is not int or header["version"] < 1:
        raise ValueError("its header is of another format")
    if header["version"] > VERSION:
        raise InputError(
            f"{name!r} is an agent file of version {shorten(header['version'])}, newer than the "
            f"version {VERSION} that this threshgym reads. Upgrade threshgym."
        )
    return header


def _pack_laws(problem: Problem, arrays: Arrays) -> dict[str, Any]:
    """The header's entry for the law, or for the boxes' laws. Their numbers go into `arrays`."""
    laws = problem.distributions
    if laws is None:
        return {"law": _pack_law(problem.distribution, "law", arrays)}
    if laws.name == RISING:
        return {"laws": RISING}
    places = {law: place for place, law in enumerate(laws.counts)}
    each = [_pack_law(law, f"law_{place}", arrays) for law, place in places.items()]
    return {"laws": {"name": laws.name, "each": each, "boxes": [places[law] for law in laws]}}


def _unpack_laws(header: dict[str, Any], arrays: Arrays) -> dict[str, Any]:
    """The keyword of `Problem` that gives the laws."""
    if "laws" not in header:
        return {"distribution": _unpack_law(header["law"], "law", arrays)}
    laws = header["laws"]
    if laws != RISING:
        # In a dict, unlike a list, a negative place from a damaged file is an error.
        each = {
            place: _unpack_law(record, f"law_{place}", arrays)
            for place, record in enumerate(laws["each"])
        }
        if not laws["boxes"]:
            raise ValueError("it has no boxes")
        laws = BoxLaws([each[place] for place in laws["boxes"]], str(laws["name"]))
    return {"distributions": laws}


def _pack_law(law: Distribution, stem: str, arrays: Arrays) -> dict[str, Any]:
    """A spec string where there is one, and otherwise the law's own numbers, as arrays."""
    # `spec` would turn millions of atoms into Python floats.
    if isinstance(law, Finite) and len(law.probs) > MOST_SPELLED_ATOMS:
        parts: Any = {"values": law.values, "probs": law.probs}
    else:
        parts = law.spec
    if isinstance(parts, str):
        return {"spec": parts}
    arrays |= {f"{stem}_{key}": np.asarray(part) for key, part in parts.items()}
    return {"name": law.name}


def _unpack_law(record: dict[str, Any], stem: str, arrays: Arrays) -> Distribution:
    if "spec" in record:
        return from_spelling(str(record["spec"]))
    law: Distribution
    if f"{stem}_knots" in arrays:
        law = Continuous.from_spec(arrays[f"{stem}_knots"], arrays[f"{stem}_coefficients"])
    else:
        law = Finite(arrays[f"{stem}_values"], arrays[f"{stem}_probs"])
    law.name = str(record["name"])
    return law


def _unpack_network(record: dict[str, Any], arrays: Arrays, game: Game) -> Network:
    depth = sum(key.startswith("weight_") for key in arrays)
    weights = tuple(arrays[f"weight_{index}"] for index in range(depth))
    biases = tuple(arrays[f"bias_{index}"] for index in range(depth))
    logs = _unpack_logs(record, game)

    widths = [game.observation_width + len(logs), *(bias.size for bias in biases)]
    outputs = game.menu_targets * len(game.menu) if game.action == "discrete" else game.action_width
    layers_fit = (
        depth > 0
        and min(widths) > 0
        and widths[-1] == outputs
        and [weight.shape for weight in weights] == list(itertools.pairwise(widths))
        and all(bias.ndim == 1 for bias in biases)
    )
    if not layers_fit:
        raise ValueError("its layers do not fit together")
    if not all(part.dtype == np.float32 and np.isfinite(part).all() for part in weights + biases):
        raise ValueError("its weights are not finite float32 numbers")
    if record["activation"] not in ACTIVATIONS:
        raise ValueError("its activation is unknown")
    return Network(weights, biases, record["activation"], bool(record["squashed"]), logs)


def _unpack_logs(record: dict[str, Any], game: Game) -> Logs:
    # Version 1 has no logs. `dict` turns a record of another type into an error that is caught.
    pairs = dict(record).get("logs", ())
    logs = tuple((entry, float(offset)) for entry, offset in pairs)
    for entry, offset in logs:
        is_entry = type(entry) is int and 0 <= entry < game.observation_width
        if not is_entry or not 1e-30 < offset < 1e30:
            raise ValueError("its logs are not pairs of an entry and a positive offset")
    return logs
