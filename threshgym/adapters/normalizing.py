"""Noticing that the statistics by which a model's observations were normalised have been lost."""

from typing import Any

import numpy as np

from threshgym.adapters.layers import WAY_OUT, is_a, layers_of
from threshgym.game.encodings import BOXES_LEFT, TESTS_LEFT
from threshgym.game.game import Game
from threshgym.support.errors import InputError, warn

# Statistics of fewer episodes than these are not those that any model learned under.
FEWEST_EPISODES = 5


def layers_for(model: Any, env: Any) -> list[Any]:
    """The env's wrappers, and the `VecNormalize` that the model learned under if it is left out."""
    layers = list(layers_of(env))
    if is_a(model, "BaseAlgorithm") and not any(is_a(each, "VecNormalize") for each in layers):
        normalizer = model.get_vec_normalize_env()
        if normalizer is not None:
            return [normalizer, *layers]
    return layers


def check_statistics(model: Any, layers: list[Any], game: Game, *, truncates: bool) -> None:
    """Warn, or refuse, if `layers` do not normalise as the model's did when it learned.

    `truncates` says that some episodes end before their last test.
    """
    for layer in layers:
        if _is_normalizer(layer) and _has_seen_too_little(layer, model, game):
            warn(_fresh_warning(layer))
            return
    if is_a(model, "BaseAlgorithm") and not any(is_a(each, "VecNormalize") for each in layers):
        _check_saved_model(model, game, truncates)


def _is_normalizer(layer: Any) -> bool:
    return is_a(layer, "NormalizeObservation") or (is_a(layer, "VecNormalize") and layer.norm_obs)


def _has_seen_too_little(layer: Any, model: Any, game: Game) -> bool:
    statistics = layer.obs_rms
    if statistics.count < 1 and (np.any(statistics.mean != 0) or np.any(statistics.var != 1)):
        return False  # The user has set the mean and the variance by hand.
    slots = getattr(layer, "num_envs", 1)
    is_updating = layer.training if is_a(layer, "VecNormalize") else layer.update_running_mean
    # One reset of a wide vector env counts many observations, but they are all the same.
    episodes = max(FEWEST_EPISODES, slots) if is_updating else FEWEST_EPISODES
    needed = episodes * game.problem.budget
    if is_a(model, "BaseAlgorithm"):
        its_own_steps = model.num_timesteps * slots / (model.n_envs or 1)
        if its_own_steps < needed:
            return False  # The model has only just begun to learn, as at a callback's first score.
    return bool(statistics.count < needed)


def _fresh_warning(layer: Any) -> str:
    fix = "pass the wrapper that it learned in, or copy that one's obs_rms"
    if is_a(layer, "VecNormalize"):
        fix = "pass the env that VecNormalize.load returns"
    return (
        f"{type(layer).__name__} has seen only {layer.obs_rms.count:,.0f} observations, so this "
        f"score is wrong if the policy learned under other statistics: {fix}."
    )


def _check_saved_model(model: Any, game: Game, truncates: bool) -> None:
    """A saved model keeps no statistics, but its last observations can show that there were some.

    `_last_obs` is what the model saw, and `load(path, env=env)` clears it. `_last_original_obs` is
    set by `VecNormalize`, and without it by off-policy models, which leave it one step behind.
    """
    last = getattr(model, "_last_obs", None)
    original = getattr(model, "_last_original_obs", None)
    if not isinstance(original, np.ndarray):
        return
    cause = "learned under VecNormalize, whose statistics are not saved with it"
    fix = "Pass the env that VecNormalize.load returns"
    if last is not None and not all(map(model.observation_space.contains, last)):
        raise InputError(f"The model {cause}. {fix}. {WAY_OUT}")
    if last is not None and _tests_left(last, game) is not None:
        return
    if is_a(model, "OffPolicyAlgorithm"):
        if _tests_left(original, game) is None:
            return
        if last is None and (truncates or not _is_up_to_date(original, model, game)):
            return
    warn(
        f"The model seems to have {cause}. Unless that had norm_obs=False, this score is wrong. "
        f"{fix}."
    )


def _is_up_to_date(observations: Any, model: Any, game: Game) -> bool:
    """Whether these are surely the observations of the model's last step, not of the one before."""
    budget = game.problem.budget
    steps_each = model.num_timesteps // len(observations)
    return budget > 1 and _tests_left(observations, game) == budget - steps_each % budget


def _tests_left(observations: Any, game: Game) -> int | None:
    """The tests left in the first of these, if all show a whole number of them, as the env does."""
    if observations.shape[1:] != (game.observation_width,):
        return None
    shares = observations[:, TESTS_LEFT if game.variant.retests else BOXES_LEFT]
    counts = np.rint(shares.astype(np.float64) * game.problem.budget)
    is_whole = (counts * (1 / game.problem.budget)).astype(np.float32) == shares
    return int(counts[0]) if is_whole.all() else None
