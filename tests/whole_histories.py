"""Single-test optima by exact search over whole histories. It shares no code with threshgym."""

import itertools
import math
from fractions import Fraction


def mean(atoms):
    return Fraction(sum(value * weight for value, weight in atoms), mass(atoms))


def mass(atoms):
    return sum(weight for _, weight in atoms)


def optimum(boxes, choose=1):
    """Each box is a pair of rising values and their whole weights."""

    def worth(results):
        if len(results) == len(boxes):
            return sum(sorted(results)[-choose:])
        atoms = list(zip(*boxes[len(results)], strict=True))
        return max(
            sum(mass(part) * worth((*results, mean(part))) for part in parts if part) / mass(atoms)
            for parts in ((atoms[:cut], atoms[cut:]) for cut in range(len(atoms)))
        )

    return float(worth(()))


def prophet(boxes, choose=1):
    draws = itertools.product(*(zip(*box, strict=True) for box in boxes))
    total = sum(
        math.prod(weight for _, weight in draw) * sum(sorted(value for value, _ in draw)[-choose:])
        for draw in draws
    )
    return total / math.prod(sum(weights) for _, weights in boxes)
