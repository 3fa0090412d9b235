"""What can be read from Stable-Baselines3's models, without importing it or torch."""

import contextlib
import functools
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from threshgym.adapters.wrappers import is_a, layers_of
from threshgym.game.encodings import BOXES_LEFT, TESTS_LEFT
from threshgym.game.game import Game
from threshgym.policies.chances import Chances, Squashed, categorical, normal
from threshgym.support.compiled import Floats
from threshgym.support.errors import InputError

LIBRARIES = ("stable_baselines3.", "sb3_contrib.")

# These networks give the same action whatever `deterministic` says.
GREEDY = ("DQNPolicy", "QRDQNPolicy", "TD3Policy")


def is_stock(model: Any) -> bool:
    """Whether this is a model or its `policy`, and chooses actions by the library's own code."""
    network = _network(model)
    methods = [getattr(model, "predict", None), getattr(network, "_predict", None)]
    methods.append(getattr(network, "predict", None))
    return all(str(getattr(each, "__module__", "")).startswith(LIBRARIES) for each in methods)


def is_greedy(model: Any) -> bool:
    """Whether a stock model is deterministic, unless it has an exploration rate."""
    return any(is_a(_network(model), name) for name in GREEDY)


def chances_of(model: Any) -> Callable[[Any, Any], Chances] | None:
    """A stock model's chances for observations and masks, if they can be read."""
    network = _network(model)
    if hasattr(model, "exploration_rate"):
        return functools.partial(_epsilon_greedy, model)
    has_law = hasattr(network, "get_distribution") or _is_squashed(network)
    has_memory = is_a(network, "RecurrentActorCriticPolicy") or _uses_sde(network)
    is_plain = isinstance(network.action_space, gym.spaces.Box | gym.spaces.Discrete)
    return functools.partial(_law, network) if has_law and is_plain and not has_memory else None


def _network(model: Any) -> Any:
    return model.policy if is_a(model, "BaseAlgorithm") else model


def _actor(network: Any) -> Any:
    return getattr(network, "actor", network)


def _is_squashed(network: Any) -> bool:
    return hasattr(_actor(network), "get_action_dist_params")


def _uses_sde(network: Any) -> bool:
    return getattr(_actor(network), "use_sde", False)


def _epsilon_greedy(model: Any, seen: Any, masks: Any) -> Chances:
    greedy, count = model.predict(seen, deterministic=True)[0], model.action_space.n
    epsilon = model.exploration_rate
    return categorical(epsilon / count + (1 - epsilon) * (greedy[:, None] == range(count)), seen)


def _law(network: Any, seen: Any, masks: Any) -> Chances:
    network.set_training_mode(False)
    tensor, space = network.obs_to_tensor(seen)[0], network.action_space
    with sys.modules["torch"].no_grad():
        if _is_squashed(network):
            means, log_stds, _ = network.actor.get_action_dist_params(tensor)
            raw = normal(_floats(means), np.exp(_floats(log_stds)), seen)
            return Squashed(*raw, space.low.astype(np.float64), space.high.astype(np.float64))
        law = network.get_distribution(tensor, *([] if masks is None else [masks])).distribution
        if isinstance(space, gym.spaces.Discrete):
            return categorical(_floats(law.probs), seen)
        return normal(_floats(law.loc), _floats(law.scale), seen)


def _floats(tensor: Any) -> Floats:
    return tensor.cpu().numpy().astype(np.float64)


class Noise:
    """gSDE's noise. `predict` never draws it anew, and would give one draw to every episode.

    Here each episode has its own, drawn at its start and then as often as in training.
    """

    def __init__(self, model: Any) -> None:
        self._actor = _actor(_network(model))
        self._every = getattr(model, "sde_sample_freq", -1)
        self._drawn: dict[str, Any] = {}

    @classmethod
    def of(cls, model: Any) -> "Noise | None":
        is_model = is_a(_network(model), "BasePolicy")
        return cls(model) if is_model and _uses_sde(_network(model)) else None

    @contextlib.contextmanager
    def at(self, step: int, count: int) -> Iterator[None]:
        """Lend the model the noise of `count` episodes, and then give it back its own."""
        law = vars(self._actor.action_dist)
        own = dict(law)
        try:
            if step == 0 or (self._every > 0 and step % self._every == 0):
                self._actor.reset_noise(count)
                self._drawn = dict(law)
            law.update(self._drawn)
            yield
        finally:
            law.update(own)


def layers_for(model: Any, env: Any, game: Game) -> list[Any]:
    """The env's wrappers, and the `VecNormalize` that the model learned under if it is left out."""
    layers = list(layers_of(env))
    if not is_a(model, "BaseAlgorithm") or any(is_a(each, "VecNormalize") for each in layers):
        return layers
    if (normalizer := model.get_vec_normalize_env()) is not None:
        return [normalizer, *layers]
    if isinstance(getattr(model, "_last_original_obs", None), np.ndarray):
        _check_unnormalized(model, game)
    return layers


def _check_unnormalized(model: Any, game: Game) -> None:
    """A saved model keeps no statistics, but its last observations can show that there were some.

    `_last_obs` is what the model saw, and `load(path, env=env)` clears it. `_last_original_obs` is
    set by `VecNormalize`, and without it by off-policy models, which leave it one step behind.
    """
    last, original, budget = model._last_obs, model._last_original_obs, game.problem.budget
    cause = "learned under VecNormalize, whose statistics are not saved with it"
    fix = "Pass the env that VecNormalize.load returns"
    if last is not None and not all(map(model.observation_space.contains, last)):
        raise InputError(f"The model {cause}. {fix}.")
    if last is not None and _tests_left(last, game) is not None:
        return
    if is_a(model, "OffPolicyAlgorithm"):
        left, now = (
            _tests_left(original, game),
            budget - model.num_timesteps // len(original) % budget,
        )
        if left is None or (last is None and (budget == 1 or left != now)):
            return
    warnings.warn(
        f"The model seems to have {cause}. Unless that had norm_obs=False, this score is wrong. "
        f"{fix}.",
        stacklevel=5,
    )


def _tests_left(observations: Any, game: Game) -> int | None:
    """The tests left in the first of these, if all show a whole number of them, as the env does."""
    if observations.shape[1:] != (game.observation_width,):
        return None
    shares = observations[:, TESTS_LEFT if game.variant.retests else BOXES_LEFT]
    counts = np.rint(shares.astype(np.float64) * game.problem.budget)
    whole = (counts * (1 / game.problem.budget)).astype(np.float32) == shares
    return int(counts[0]) if whole.all() else None
