"""Tests fixed in advance, beside the gambler's stopping rule and the adaptive optimum."""

import threshgym as tg
from threshgym import paper

print("n = 100        gambler   non-adaptive  optimal")
for law in ("uniform", "exponential", "pareto(b=2)", "hardest"):
    problem = tg.Problem(100, law)
    gambler, fixed, best = (
        tg.evaluate(tg.make_policy(name, problem), problem).ratio
        for name in ("gambler", "non-adaptive", "optimal")
    )
    print(f"{law:<13}  {gambler:.6f}  {fixed:.6f}      {best:.6f}")

print("", *paper.reproduce("classic")["classic"], sep="\n")
