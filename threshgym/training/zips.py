"""Models that Stable-Baselines3 saved. Loading one unpickles, so it can run any code."""

import json
import zipfile
from importlib import import_module
from typing import TYPE_CHECKING

from threshgym.adapters.actor import Actor
from threshgym.game.game import EnvLike, game_of
from threshgym.policies.agents.npz import DAMAGE
from threshgym.support.errors import InputError, shorten
from threshgym.support.files import PathLike, check_unpacked_size
from threshgym.training.extra import require

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm

# A zip names the module of its policy, but not its algorithm. A2C and TRPO have the same policy as
# PPO, and DDPG the same as TD3.
CLASSES = {
    "sb3_contrib.ars": ("sb3_contrib", "ARS"),
    "sb3_contrib.common.maskable": ("sb3_contrib", "MaskablePPO"),
    "sb3_contrib.common.recurrent": ("sb3_contrib", "RecurrentPPO"),
    "sb3_contrib.crossq": ("sb3_contrib", "CrossQ"),
    "sb3_contrib.qrdqn": ("sb3_contrib", "QRDQN"),
    "sb3_contrib.tqc": ("sb3_contrib", "TQC"),
    "stable_baselines3.common": ("stable_baselines3", "PPO"),
    "stable_baselines3.dqn": ("stable_baselines3", "DQN"),
    "stable_baselines3.sac": ("stable_baselines3", "SAC"),
    "stable_baselines3.td3": ("stable_baselines3", "TD3"),
}


def load_sb3(path: PathLike, env: EnvLike, *, trusted: bool) -> "BaseAlgorithm":
    """The model in a zip of Stable-Baselines3 or sb3-contrib, whichever algorithm saved it.

    Args:
        path: A file that `model.save` wrote.
        env: The env that it is to play. A model with other spaces is refused.
        trusted: Must be True, since loading a zip unpickles, which can run any code.

    Returns:
        The model, on the CPU.
    """
    name = str(path)
    game_of(env)
    if trusted is not True:
        raise InputError(
            f"Loading the Stable-Baselines3 zip {name!r} can run any code. "
            "If you trust it, pass --trust-agent, or trusted=True."
        )
    library, algorithm = _class_in(name)
    require("torch", library)
    try:
        model = getattr(import_module(library), algorithm).load(name, device="cpu")
    except Exception as error:  # Unpickling can raise anything.
        raise InputError(
            f"Stable-Baselines3 cannot load {name!r}: {shorten(error, 200)}. "
            "Load it in Python, and pass the model to threshgym.evaluate."
        ) from error
    Actor(model, env)  # This refuses a model that does not fit the env.
    return model


def _class_in(name: str) -> tuple[str, str]:
    try:
        with zipfile.ZipFile(name) as archive:
            check_unpacked_size(archive, name, "Save the model without its buffers.")
            with archive.open("data") as file:
                data = json.loads(file.read(archive.getinfo("data").file_size))
        module = str(data["policy_class"]["__module__"])
    except InputError:
        raise
    except (*DAMAGE, KeyError) as error:
        raise InputError(
            f"{name!r} is missing, truncated or corrupt, or is no Stable-Baselines3 zip "
            f"({error}). Name a file that model.save() wrote."
        ) from None
    for prefix, found in CLASSES.items():
        if module.startswith(prefix):
            return found
    raise InputError(
        f"{name!r} holds a policy from {shorten(module)}, whose algorithm is unknown. "
        "Load it in Python, and pass the model to threshgym.evaluate."
    )
