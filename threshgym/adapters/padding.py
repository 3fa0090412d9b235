"""Asking a user's code about batches of only a few sizes, since JAX compiles anew for each."""

import bisect
from collections.abc import Callable, Sequence

import numpy as np

from threshgym.adapters.adapter import Batch
from threshgym.support.compiled import Bools

# With one lone observation and a simulation's two sizes of batch, these make at most 11 shapes.
SIZES = (8, 32, 128, 256, 384, 512, 768, 1024)


def in_few_sizes(
    ask: Callable[[Batch, Bools | None], Sequence[Batch]], seen: Batch, masks: Bools | None
) -> list[Batch]:
    """The arrays of `ask(seen, masks)`, which have a row for each observation.

    `ask` is given copies, cut into pieces of the largest size. The last piece is filled up to one
    of `SIZES` with its last row, so that every row is a real state with its own mask.
    """
    pieces = []
    for start in range(0, max(len(seen), 1), SIZES[-1]):
        count = min(len(seen) - start, SIZES[-1])
        size = SIZES[bisect.bisect_left(SIZES, count)] if count else 0
        rows = np.minimum(np.arange(start, start + size), len(seen) - 1)
        their_masks = None if masks is None else masks.take(rows, axis=0)
        arrays = ask(seen.take(rows, axis=0), their_masks)
        # A policy may write its next answer into the same buffer.
        pieces.append([array[:count].copy() for array in arrays])
    if len(pieces) == 1:
        return pieces[0]
    return [np.concatenate(parts) for parts in zip(*pieces, strict=True)]
