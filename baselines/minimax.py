"""The best guarantee of any single-test policy, from both sides."""

import threshgym as tg
from threshgym import paper

print("     n  minimax   a lottery  optimum on hardest")
for n in (2, 10, 100, 1000, 10_000):
    problem = tg.Problem(n, "hardest")
    guarantee = tg.worst_case(tg.make_policy("minimax", problem), problem).ratio
    lottery, _ = paper.best_guarantee(n)
    print(f"{n:>6}  {guarantee:.6f}  {lottery:.6f}   {tg.solve(problem).upper_ratio:.6f}")

print("", *paper.reproduce("minimax")["minimax"], sep="\n")
