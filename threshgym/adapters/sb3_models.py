"""The adapter for Stable-Baselines3's own models, which imports neither it nor torch."""

import contextlib
import sys
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from threshgym.adapters.adapter import Adapter, Batch, Situation
from threshgym.adapters.layers import is_a
from threshgym.adapters.padding import in_few_sizes
from threshgym.adapters.signatures import Signature
from threshgym.policies.chances import Chances, Squashed, categorical, normal
from threshgym.support.compiled import Bools, Floats

LIBRARIES = ("stable_baselines3.", "sb3_contrib.")

# These networks give the same action whatever `deterministic` says.
GREEDY = ("DQNPolicy", "QRDQNPolicy", "TD3Policy", "ARSPolicy")


def is_stock(model: Any) -> bool:
    """Whether this is a model or its `policy`, and chooses actions by the library's own code."""
    network = _network(model)
    methods = [
        getattr(model, "predict", None),
        getattr(network, "predict", None),
        getattr(network, "_predict", None),
    ]
    return all(str(getattr(each, "__module__", "")).startswith(LIBRARIES) for each in methods)


class StockModel(Adapter):
    """A model or its `policy`, whose action probabilities can mostly be read from its network."""

    is_trusted = True

    def __init__(self, policy: Any, situation: Situation) -> None:
        super().__init__(policy, situation)
        self._network = _network(policy)
        self._noise = Noise(policy, situation)
        self._state: Any = None
        self._explores = hasattr(policy, "exploration_rate")
        self.has_memory = is_a(self._network, "RecurrentActorCriticPolicy")
        takes_masks = "action_masks" in Signature.of(policy.predict).names
        self.takes_masks = takes_masks and situation.game.action == "discrete"
        if isinstance(policy.action_space, gym.spaces.Box):
            self.bounds = policy.action_space
        if not situation.deterministic:
            is_greedy = any(is_a(self._network, name) for name in GREEDY)
            self.has_chances = self._explores or self._states_its_distribution()
            self.hides_chances = not self.has_chances and not is_greedy

    def _states_its_distribution(self) -> bool:
        network = self._network
        has_distribution = hasattr(network, "get_distribution") or _is_squashed(network)
        is_plain = isinstance(network.action_space, gym.spaces.Box | gym.spaces.Discrete)
        return has_distribution and is_plain and not self.has_memory and not _uses_sde(network)

    def _act(self, seen: Batch, masks: Bools | None) -> Batch:
        if self.step is None:
            # In the same pieces as a function around the model, so that the two round alike.
            return in_few_sizes(lambda *piece: self._predict(*piece)[:1], seen, masks)[0]
        state = self._state if self.step else None
        actions, self._state = self._predict(seen, masks, state)
        return actions

    def _predict(self, seen: Batch, masks: Bools | None, state: Any = None) -> tuple[Batch, Any]:
        keywords: dict[str, Any] = {"state": state, "deterministic": self.situation.deterministic}
        if masks is not None:
            keywords["action_masks"] = masks
        with self._noise.at(self.step, len(seen)):
            return self.policy.predict(seen, **keywords)

    def chances(self, seen: Batch, masks: Bools | None) -> Chances:
        if self._explores:
            return _epsilon_greedy(self.policy, seen)
        return _distribution(self._network, seen, masks)


class Noise:
    """The noise of a model that is sampled with gSDE. For any other policy it does nothing.

    `predict` never draws the noise anew, and would give one draw to every episode. Here each
    episode has its own, drawn at its start and then as often as in training.
    """

    def __init__(self, model: Any, situation: Situation) -> None:
        network = _network(model)
        has_noise = is_a(network, "BasePolicy") and _uses_sde(network)
        self._actor = _actor(network) if has_noise and not situation.deterministic else None
        self._every = getattr(model, "sde_sample_freq", -1) if has_noise else -1
        self._drawn: dict[str, Any] = {}

    @contextlib.contextmanager
    def at(self, step: int | None, count: int) -> Iterator[None]:
        """Lend the model the noise of `count` episodes, and then give it back its own."""
        if self._actor is None:
            yield
            return
        attributes = vars(self._actor.action_dist)
        its_own = dict(attributes)
        try:
            if not step or (self._every > 0 and step % self._every == 0):
                self._actor.reset_noise(count)
                self._drawn = dict(attributes)
            attributes.update(self._drawn)
            yield
        finally:
            attributes.update(its_own)


def _network(model: Any) -> Any:
    return model.policy if is_a(model, "BaseAlgorithm") else model


def _actor(network: Any) -> Any:
    return getattr(network, "actor", network)


def _is_squashed(network: Any) -> bool:
    return hasattr(_actor(network), "get_action_dist_params")


def _uses_sde(network: Any) -> bool:
    return getattr(_actor(network), "use_sde", False)


def _epsilon_greedy(model: Any, seen: Batch) -> Chances:
    count = model.action_space.n
    epsilon = model.exploration_rate
    greedy = model.predict(seen, deterministic=True)[0]
    is_greedy = greedy[:, None] == np.arange(count)
    return categorical(epsilon / count + (1 - epsilon) * is_greedy, seen)


def _distribution(network: Any, seen: Batch, masks: Bools | None) -> Chances:
    network.set_training_mode(False)
    tensor = network.obs_to_tensor(seen)[0]
    space = network.action_space
    with sys.modules["torch"].no_grad():
        if _is_squashed(network):
            means, log_stds, _ = _actor(network).get_action_dist_params(tensor)
            raw = normal(_floats(means), np.exp(_floats(log_stds)), seen)
            return Squashed(*raw, space.low.astype(np.float64), space.high.astype(np.float64))
        arguments = [tensor] if masks is None else [tensor, masks]
        distribution = network.get_distribution(*arguments).distribution
        if isinstance(space, gym.spaces.Discrete):
            return categorical(_floats(distribution.probs), seen)
        return normal(_floats(distribution.loc), _floats(distribution.scale), seen)


def _floats(tensor: Any) -> Floats:
    return tensor.cpu().numpy().astype(np.float64)
