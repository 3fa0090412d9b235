"""The single-test optimum on the paper's four values, which stays away from the prophet."""

import threshgym as tg
from threshgym import paper

print("    n  optimum on four_point")
for n in (3, 4, 10, 100, 1000):
    print(f"{n:>5}  {tg.solve(tg.Problem(n, 'four_point')).ratio:.6f}")

print("", *paper.reproduce("dynamic-program")["dynamic-program"], sep="\n")
