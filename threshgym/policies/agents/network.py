"""A small multilayer perceptron, run by NumPy."""

from dataclasses import dataclass

import numpy as np

from threshgym.support.compiled import Floats32

ACTIVATIONS = ("tanh", "relu")

# Batches are cut so that a hidden layer stays in the processor's cache.
NUMBERS_AT_ONCE = 2**16

# Pairs of an observation's entry and an offset. Each adds the input log(entry + offset).
Logs = tuple[tuple[int, float], ...]


def with_logs(observations: Floats32, logs: Logs) -> Floats32:
    """A batch of observations, each followed by its `logs`."""
    width = observations.shape[1]
    inputs = np.empty((len(observations), width + len(logs)), observations.dtype)
    inputs[:, :width] = observations
    for place, (entry, offset) in enumerate(logs, width):
        np.log(np.maximum(observations[:, entry], 0) + offset, out=inputs[:, place])
    return inputs


@dataclass(frozen=True, eq=False)
class Network:
    """Layers `x @ weight + bias`, with `activation` between them. `squashed` adds a last tanh.

    The first layer takes an observation, followed by its `logs`.
    """

    weights: tuple[Floats32, ...]
    biases: tuple[Floats32, ...]
    activation: str = "tanh"
    squashed: bool = False
    logs: Logs = ()

    @property
    def widths(self) -> tuple[int, ...]:
        """The number of inputs, and then of each layer's outputs."""
        return (len(self.weights[0]), *map(len, self.biases))

    def __call__(self, observations: Floats32) -> Floats32:
        inputs = with_logs(observations, self.logs) if self.logs else observations
        widest = max(len(bias) for bias in self.biases)
        rows = max(NUMBERS_AT_ONCE // widest, 1)
        if len(inputs) <= rows:
            outputs = self._forward(inputs)
        else:
            pieces = [inputs[start : start + rows] for start in range(0, len(inputs), rows)]
            outputs = np.concatenate([self._forward(piece) for piece in pieces])
        return np.tanh(outputs) if self.squashed else outputs

    def _forward(self, signal: Floats32) -> Floats32:
        for weight, bias in zip(self.weights[:-1], self.biases[:-1], strict=True):
            signal = signal @ weight
            signal += bias
            if self.activation == "tanh":
                np.tanh(signal, out=signal)
            else:
                np.maximum(signal, 0, out=signal)
        return signal @ self.weights[-1] + self.biases[-1]
