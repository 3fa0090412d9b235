"""Print the figures that theory.md gives for distinct boxes and for several picks."""

import threshgym as tg

# Each row is a number of boxes in a row, the values above 0 that they can hold, and the
# probabilities of those values.
HARD = [
    (16, [0.059, 0.32, 0.46, 10000], [0.016, 0.027, 0.049, 2.6e-06]),
    (1, [0.047, 0.066, 0.2, 0.33, 0.79, 10000], [0.025, 0.021, 0.024, 0.056, 0.083, 2.8e-06]),
    (1, [0.039, 0.18, 0.88, 10000], [0.95, 0.0047, 0.0052, 3.8e-07]),
    (1, [0.028, 0.036, 0.23, 1], [0.33, 0.61, 0.025, 0.027]),
    (1, [0.11, 0.21, 0.98], [0.25, 0.012, 0.18]),
    (1, [0.03, 0.74], [0.032, 0.34]),
]


def hard_case() -> tg.Problem:
    distributions = []
    for copies, values, probs in HARD:
        distribution = {"values": [0, *values], "probs": [1 - sum(probs), *probs]}
        distributions.extend([distribution] * copies)
    return tg.Problem(variant="distinct", distributions=distributions)


if __name__ == "__main__":
    print(f"{hard_case()}: {tg.solve(hard_case())}")
    for choose in (1, 2, 3, 4, 6, 10, 30):
        best = tg.solve(tg.Problem(100, variant="several", choose=choose))
        print(f"choose {choose}: {best.ratio:.6f} to {best.upper_ratio:.6f}")
