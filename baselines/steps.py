"""The paper's step policies: the best alphas for each k, and what they guarantee."""

import threshgym as tg
from threshgym import paper

problem = tg.Problem(100, "exponential")
print("k  limit     n = 100   exponential  alphas")
for k in (1, 2, 3, 4, 5):
    alphas = paper.best_alphas(k)
    policy = tg.make_policy("quantile-step", problem, alphas=alphas)
    limit = paper.step_guarantee(alphas).ratio
    worst = tg.worst_case(policy, problem).ratio
    played = tg.evaluate(policy, problem).ratio
    shown = ", ".join(f"{alpha:.5g}" for alpha in alphas)
    print(f"{k}  {limit:.6f}  {worst:.6f}  {played:.6f}     {shown}")

print("", *paper.reproduce("steps")["steps"], sep="\n")
