"""Calling what users wrote with torch. It is never imported here: a user of it has done that."""

import itertools
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Two or three roundings of a bfloat16, which keeps 8 bits.
HALF_ROUNDING = 1e-2


def is_module(thing: Any) -> bool:
    """Whether `thing` is a torch module."""
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(thing, torch.nn.Module)


def call(function: Callable[..., Any], *arrays: NDArray[Any], **keywords: Any) -> Any:
    """`function(*arrays, **keywords)`. A torch module gets tensors, and runs in eval mode."""
    if not is_module(function):
        return function(*arrays, **keywords)
    module: Any = function
    tensors = [_as_tensor(array, module) for array in arrays]
    # A frozen TorchScript module has no mode.
    training = [each for each in module.modules() if getattr(each, "training", False)]
    try:
        for each in training:
            each.training = False
        with sys.modules["torch"].no_grad():
            return module(*tensors, **keywords)
    finally:
        for each in training:
            each.training = True


def _as_tensor(array: NDArray[Any], module: Any) -> Any:
    """A tensor on the module's device. Floats take its precision, and integers stay integers."""
    tensor = sys.modules["torch"].tensor(np.ascontiguousarray(array))
    held = itertools.chain(module.parameters(), module.buffers())
    weights = next((each for each in held if each.is_floating_point()), None)
    if weights is None:
        return tensor
    return tensor.to(weights if tensor.is_floating_point() else weights.device)


def is_half(answer: Any) -> bool:
    """Whether this is an array or a tensor of float16 or bfloat16."""
    dtype = getattr(answer, "dtype", None)
    return getattr(dtype, "itemsize", 0) == 2 and str(dtype).endswith("float16")


def as_numbers(answer: Any) -> NDArray[Any] | None:
    """An answer as an array, even if it holds tensors with gradients, or None if it is none."""
    if type(answer) is np.ndarray and answer.dtype.kind in "biuf":
        return answer
    try:
        array = np.asarray(_detached(answer))
    except (TypeError, ValueError):
        return None
    if array.dtype.kind in "biuf":
        return array
    # JAX's bfloat16 is no kind of number to NumPy.
    return array.astype(np.float32) if is_half(array) else None


def _detached(answer: Any) -> Any:
    if isinstance(answer, list | tuple):
        return [_detached(each) for each in answer]
    torch = sys.modules.get("torch")
    if torch is None or not isinstance(answer, torch.Tensor):
        return answer
    tensor = answer.detach().cpu()
    # NumPy has no bfloat16.
    return (tensor.float() if is_half(tensor) else tensor).numpy()
