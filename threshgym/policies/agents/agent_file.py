"""The agent file: an .npz of weights, with a JSON header. docs/agents.md describes version 1."""

import io
import itertools
import json
import zipfile
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from threshgym.distributions import Continuous, Distribution, Finite, make_distribution
from threshgym.distributions.law import MOST_SPELLED_ATOMS
from threshgym.game.game import Game
from threshgym.game.problem import Problem
from threshgym.policies.agents.network import ACTIVATIONS, Network
from threshgym.policies.agents.npz import DAMAGE, Arrays, read_arrays
from threshgym.support.errors import InputError, shorten

FORMAT = "threshgym-agent"
VERSION = 1

MOST_HEADER_BYTES = 2**20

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
    game, network = contents.game, contents.network
    law, arrays = _pack_law(game.law)
    header = {
        "format": FORMAT,
        "version": VERSION,
        "name": contents.name,
        "problem": {"variant": game.variant.name, "n": game.n, "budget": game.problem.budget},
        "law": law,
        "encodings": {key: getattr(game, key) for key in ("action", "observation", "reward")},
        "network": {"activation": network.activation, "squashed": network.squashed},
        "curve": contents.curve,
        "settings": contents.settings,
    }
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    for index, (weight, bias) in enumerate(zip(network.weights, network.biases, strict=True)):
        arrays |= {f"weight_{index}": weight, f"bias_{index}": bias}
    file = io.BytesIO()
    np.savez_compressed(file, allow_pickle=False, **arrays)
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
    try:
        problem = Problem(distribution=_unpack_law(header["law"], arrays), **header["problem"])
        game = Game(problem, **header["encodings"])
        network = _unpack_network(header["network"], arrays, game)
        curve = tuple((int(steps), float(ratio)) for steps, ratio in header["curve"])
        return Contents(game, network, str(header["name"]), curve, dict(header["settings"]))
    except (*DAMAGE, KeyError) as error:
        raise _damaged(name, error) from None


def _damaged(name: str, error: Exception) -> InputError:
    cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
    return InputError(
        f"{name!r} is truncated, corrupt or no agent file ({cause[:200] or 'it ends early'}). "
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


def _pack_law(law: Distribution) -> tuple[dict[str, Any], Arrays]:
    """A spec string where there is one, and otherwise the law's own numbers, as arrays."""
    # `spec` would turn millions of atoms into Python floats.
    if isinstance(law, Finite) and len(law.probs) > MOST_SPELLED_ATOMS:
        parts: Any = {"values": law.values, "probs": law.probs}
    else:
        parts = law.spec
    if isinstance(parts, str):
        return {"spec": parts}, {}
    return {"name": law.name}, {f"law_{key}": np.asarray(part) for key, part in parts.items()}


def _unpack_law(record: dict[str, Any], arrays: Arrays) -> Distribution:
    if "spec" in record:
        return make_distribution(str(record["spec"]))
    if "law_knots" in arrays:
        law: Distribution = Continuous.from_spec(arrays["law_knots"], arrays["law_coefficients"])
    else:
        law = Finite(arrays["law_values"], arrays["law_probs"])
    law.name = str(record["name"])
    return law


def _unpack_network(record: dict[str, Any], arrays: Arrays, game: Game) -> Network:
    layers = range(sum(key.startswith("weight_") for key in arrays))
    weights = tuple(arrays[f"weight_{index}"] for index in layers)
    biases = tuple(arrays[f"bias_{index}"] for index in layers)
    widths = [game.observation_width, *(bias.size for bias in biases)]
    menu = game.menu_targets * len(game.menu)
    sound = (
        layers
        and min(widths) > 0
        and widths[-1] == (menu if game.action == "discrete" else game.action_width)
        and [weight.shape for weight in weights] == list(itertools.pairwise(widths))
        and all(bias.ndim == 1 for bias in biases)
    )
    if not sound:
        raise ValueError("its layers do not fit together")
    if not all(part.dtype == np.float32 and np.isfinite(part).all() for part in weights + biases):
        raise ValueError("its weights are not finite float32 numbers")
    if record["activation"] not in ACTIVATIONS:
        raise ValueError("its activation is unknown")
    return Network(weights, biases, record["activation"], bool(record["squashed"]))
