"""Random policies that state their action probabilities, and so are scored without sampling."""

import abc
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from threshgym.policies.tensors import HALF_ROUNDING, as_numbers, call, is_half
from threshgym.solvers.normal import mean_cdfs
from threshgym.support.compiled import Floats
from threshgym.support.errors import InputError, shorten

# Well above the rounding of a float32 softmax.
SUM_TOLERANCE = 1e-4

# In float32, tanh reaches 1 about here.
SATURATED = 1 - 2.0**-25

Draw = tuple[NDArray[Any], Floats]


class Categorical(NamedTuple):
    """A row for each state, with the probability of each discrete action."""

    probs: Floats

    def mode(self) -> NDArray[Any]:
        return self.probs.argmax(axis=1)

    def draw(self, generator: np.random.Generator, dtype: Any) -> Draw:
        """An action for each state, and its probability."""
        sums = np.cumsum(self.probs, axis=1)
        points = generator.random((len(sums), 1)) * sums[:, -1:]
        picks = (sums > points).argmax(axis=1)
        return picks.astype(dtype), self.probs[np.arange(len(picks)), picks]


class Normal(NamedTuple):
    """A row for each state, with an independent normal for each entry of the action."""

    means: Floats
    stds: Floats

    def mode(self) -> NDArray[Any]:
        return self.means

    def draw(self, generator: np.random.Generator, dtype: Any) -> Draw:
        """An action for each state, and its density."""
        noise = generator.standard_normal(self.means.shape)
        actions = (self.means + self.stds * noise).astype(dtype)
        return actions, self.densities(actions).prod(axis=1)

    def densities(self, actions: NDArray[Any]) -> Floats:
        """The density of each entry of each state's action."""
        deviations = (actions - self.means) / self.stds
        return np.exp(-0.5 * deviations**2) / self.stds * (2 * np.pi) ** -0.5

    def below(self, edges: Floats) -> Floats:
        """For actions of one entry, the mean of the distribution function between two edges."""
        return mean_cdfs(edges, self.means, self.stds)


class Squashed(NamedTuple):
    """The tanh of a `Normal`, stretched to run from `low` to `high`."""

    means: Floats
    stds: Floats
    low: Floats
    high: Floats

    def draw(self, generator: np.random.Generator, dtype: Any) -> Draw:
        raw, densities = Normal(self.means, self.stds).draw(generator, np.float64)
        half = (self.high - self.low) / 2
        actions = self.low + half * (1 + np.tanh(raw))
        inverse_slopes = np.cosh(raw) ** 2 / half
        return actions.astype(dtype), densities * inverse_slopes.prod(axis=1)

    def below(self, edges: Floats) -> Floats:
        squashed = 2 * (edges - self.low) / (self.high - self.low) - 1
        raw = np.arctanh(np.clip(squashed, -SATURATED, SATURATED))
        return Normal(self.means, self.stds).below(raw)


class Uniform(NamedTuple):
    """A row for each state, with the bounds of each entry of the action."""

    low: Floats
    high: Floats

    def draw(self, generator: np.random.Generator, dtype: Any) -> Draw:
        widths = self.high - self.low
        actions = self.low + generator.random(widths.shape) * widths
        return actions.astype(dtype), 1 / widths.prod(axis=1)

    def below(self, edges: Floats) -> Floats:
        middles = (edges[:-1] + edges[1:]) / 2
        return np.clip((middles - self.low) / (self.high - self.low), 0, 1)


Chances = Categorical | Normal | Squashed | Uniform


class ChancePolicy(abc.ABC):
    """A user's function from observations to action distributions, with a `predict` that draws."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        if not callable(function):
            raise InputError(
                f"Expected a function of a batch of observations, not {shorten(function)}."
            )
        self.function = function
        self._generator = np.random.default_rng()

    @abc.abstractmethod
    def chances(self, observations: NDArray[Any]) -> Categorical | Normal:
        """The function's answer, checked."""

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[NDArray[Any], None]:
        """The action for one observation, or the actions for a batch.

        Args:
            observation: One observation, or a batch with a row for each.
            state: Ignored. It is there for Stable-Baselines3, as is `episode_start`.
            episode_start: Ignored.
            deterministic: Take the likeliest action, instead of drawing one.

        Returns:
            The action or actions, and None in place of a recurrent state.
        """
        chances = self.chances(np.atleast_2d(observation))
        actions = chances.mode()
        if not deterministic:
            actions = chances.draw(self._generator, actions.dtype)[0]
        return actions[0] if np.ndim(observation) == 1 else actions, None


class CategoricalPolicy(ChancePolicy):
    """What `categorical_policy` returns."""

    def chances(self, observations: NDArray[Any]) -> Categorical:
        answer = call(self.function, observations)
        probs = _as_floats(answer, observations)
        if probs.ndim != 2 or len(probs) != len(observations):
            wanted = f"({len(observations)}, actions)"
            raise refusal(observations, 0, f"have the shape {probs.shape}, not {wanted}")
        return categorical(probs, observations, HALF_ROUNDING if is_half(answer) else SUM_TOLERANCE)


class GaussianPolicy(ChancePolicy):
    """What `gaussian_policy` returns."""

    def chances(self, observations: NDArray[Any]) -> Normal:
        answer = call(self.function, observations)
        count = len(observations)
        if not isinstance(answer, tuple | list) or len(answer) != 2:
            raise refusal(observations, 0, f"are {shorten(answer)}, not a pair (means, stds)")
        means, stds = (_as_floats(each, observations) for each in answer)
        if means.shape == (count,):
            means = means[:, None]
        if stds.shape == (count,) and means.shape == (count, 1):
            stds = stds[:, None]
        fits = stds.size == 1 or stds.shape in (means.shape, means.shape[1:])
        if means.ndim != 2 or len(means) != count or not fits:
            shapes = f"{means.shape} and {stds.shape}, not ({count}, entries)"
            raise refusal(observations, 0, f"have means and stds of the shapes {shapes}")
        return normal(means, np.zeros_like(means) + stds, observations)


def categorical_policy(chances: Callable[[Any], Any]) -> CategoricalPolicy:
    """A random policy for discrete actions, which can be scored without sampling.

    Args:
        chances: A function or torch module from a batch of N observations to the probability of
            each action, of shape (N, actions). Each row sums to 1.

    Returns:
        A policy with `predict`. Pass `deterministic=False` to `evaluate` to score its draws, and
        not its likeliest action.
    """
    return CategoricalPolicy(chances)


def gaussian_policy(normal: Callable[[Any], Any]) -> GaussianPolicy:
    """A random policy for continuous actions, which can be scored without sampling.

    Args:
        normal: A function or torch module from a batch of N observations to `(means, stds)`, each
            of shape (N, entries of an action). The stds may also be one number, or one for each
            entry. Draws reach the env unclipped.

    Returns:
        A policy with `predict`. Pass `deterministic=False` to `evaluate` to score its draws, and
        not its means.
    """
    return GaussianPolicy(normal)


def categorical(
    probs: Floats, observations: NDArray[Any], tolerance: float = SUM_TOLERANCE
) -> Categorical:
    """`probs`, if each row is a probability distribution."""
    sums = probs.sum(axis=1)
    _refuse_any(np.isnan(sums), observations, "hold NaN")
    if probs.min(initial=0) < 0:
        _refuse_any((probs < 0).any(axis=1), observations, "hold a negative number")
    wrong = np.abs(sums - 1) > tolerance
    _refuse_any(wrong, observations, f"sum to {sums[wrong.argmax()]:.6g}, not 1")
    return Categorical(probs / sums[:, None])


def normal(means: Floats, stds: Floats, observations: NDArray[Any]) -> Normal:
    """These normal distributions, if they are sound."""
    _refuse_any(~np.isfinite(means + stds), observations, "have a NaN or infinite mean or std")
    _refuse_any(stds <= 0, observations, "have a std that is zero or negative")
    return Normal(means, stds)


def refusal(observations: NDArray[Any], row: int, fault: str) -> InputError:
    """The error for stated probabilities that have this fault."""
    shown = np.array2string(observations[row], precision=6, threshold=12, separator=", ")
    return InputError(
        f"The policy's outputs at the observation {shown} {fault}. Check what it returns there."
    )


def _refuse_any(wrong: Any, observations: NDArray[Any], fault: str) -> None:
    if wrong.any():
        raise refusal(observations, np.argwhere(wrong)[0, 0], fault)


def _as_floats(answer: Any, observations: NDArray[Any]) -> Floats:
    numbers = as_numbers(answer)
    if numbers is None:
        raise refusal(observations, 0, f"are {shorten(answer)}, not an array of numbers")
    return numbers.astype(np.float64)
