"""What retests add on four_point: the paper's binary search, and the optimum."""

import threshgym as tg
from threshgym import paper

print("    n  single-test optimum  binary-search  multi-test optimum")
for n in (10, 30, 100):
    single, multi = tg.Problem(n, "four_point"), tg.Problem(n, "four_point", variant="multi")
    search = tg.evaluate(tg.make_policy("binary-search", multi), multi).ratio
    print(f"{n:>5}  {tg.solve(single).ratio:<19.6f}  {search:<13.6f}  {tg.solve(multi).ratio:.6f}")

print("", *paper.reproduce("multi-test")["multi-test"], sep="\n")
