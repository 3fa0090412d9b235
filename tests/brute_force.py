"""The optimum by exact search over whole histories. It shares no code with threshgym."""

import functools
from fractions import Fraction


def optimum(values, weights, n, variant, budget):
    weight_of = dict(zip(values, weights, strict=True))

    def mass(possible):
        return sum(weight_of[value] for value in possible)

    def mean(possible):
        return Fraction(sum(value * weight_of[value] for value in possible), mass(possible))

    @functools.cache
    def worth(boxes, current, tests_left):
        if not tests_left:
            return max(map(mean, boxes))
        allowed = {"single": [current + 1], "multi": [current, current + 1], "free": range(n)}
        options = []
        for box in (box for box in allowed[variant] if 0 <= box < n):
            for threshold in boxes[box]:
                passing = tuple(value for value in boxes[box] if value >= threshold)
                failing = tuple(value for value in boxes[box] if value < threshold)
                total = 0
                for part in filter(None, (passing, failing)):
                    after = (*boxes[:box], part, *boxes[box + 1 :])
                    total += mass(part) * worth(after, box, tests_left - 1)
                options.append(total / mass(boxes[box]))
        return max(options)

    return float(worth((tuple(values),) * n, -1, budget))
