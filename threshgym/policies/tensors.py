"""Calling what users wrote with torch, which is never imported here: they have done that."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray


def call(function: Callable[[Any], Any], observations: NDArray[Any]) -> Any:
    """`function(observations)`. A torch module is given a tensor, and runs in eval mode."""
    torch = sys.modules.get("torch")
    if torch is None or not isinstance(function, torch.nn.Module):
        return function(observations)
    tensor = torch.tensor(np.ascontiguousarray(observations))
    training = [module for module in function.modules() if module.training]
    try:
        for module in training:
            module.training = False
        with torch.no_grad():
            return function(tensor.to(next(function.parameters(), tensor)))
    finally:
        for module in training:
            module.training = True


def as_numbers(answer: Any) -> NDArray[Any] | None:
    """An answer as an array, even if it holds tensors with gradients, or None if it is none."""
    try:
        array = np.asarray(_detached(answer))
    except (TypeError, ValueError):
        return None
    return array if array.dtype.kind in "biuf" else None


def _detached(answer: Any) -> Any:
    if isinstance(answer, list | tuple):
        return [_detached(each) for each in answer]
    return answer.detach().cpu().numpy() if hasattr(answer, "detach") else answer
