"""Print reproduction.txt: the tables behind the paper's results, and each of its claims."""

import threshgym as tg
from threshgym import paper


def ratio(name: str, problem: tg.Problem, **options: object) -> float:
    return tg.evaluate(tg.make_policy(name, problem, **options), problem).ratio


print("Step policies: the best alphas for each k, and what they guarantee")
print("k  limit     n = 100   exponential  alphas")
problem = tg.Problem(100, "exponential")
for k in (1, 2, 3, 4, 5):
    alphas = paper.best_alphas(k)
    limit = paper.step_guarantee(alphas).ratio
    worst = tg.worst_case(tg.make_policy("quantile-step", problem, alphas=alphas), problem).ratio
    played = ratio("quantile-step", problem, alphas=alphas)
    shown = ", ".join(f"{alpha:.5g}" for alpha in alphas)
    print(f"{k}  {limit:.6f}  {worst:.6f}  {played:.6f}     {shown}")

print("\nTests fixed in advance, beside the stopping rule and the optimum")
print("n = 100        gambler   non-adaptive  optimal")
for distribution in ("uniform", "exponential", "pareto(b=2)", "hardest"):
    problem = tg.Problem(100, distribution)
    gambler = ratio("gambler", problem)
    fixed = ratio("non-adaptive", problem)
    best = ratio("optimal", problem)
    print(f"{distribution:<13}  {gambler:.6f}  {fixed:.6f}      {best:.6f}")

print("\nWhat retests add on four_point")
print("    n  single-test optimum  binary-search  multi-test optimum")
for n in (10, 30, 100):
    single = tg.Problem(n, "four_point")
    multi = tg.Problem(n, "four_point", variant="multi")
    search = ratio("binary-search", multi)
    print(f"{n:>5}  {tg.solve(single).ratio:<19.6f}  {search:<13.6f}  {tg.solve(multi).ratio:.6f}")

print("\nThe best guarantee of any single-test policy, from both sides")
print("     n  minimax   a lottery  optimum on hardest")
for n in (2, 10, 100, 1000, 10_000):
    problem = tg.Problem(n, "hardest")
    guarantee = tg.worst_case(tg.make_policy("minimax", problem), problem).ratio
    lottery, _ = paper.best_guarantee(n)
    print(f"{n:>6}  {guarantee:.6f}  {lottery:.6f}   {tg.solve(problem).upper_ratio:.6f}")

for family, claims in paper.reproduce().items():
    print(f"\nClaims: {family}", *claims, sep="\n")
