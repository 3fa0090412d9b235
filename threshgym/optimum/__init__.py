"""The optimum: a plan and a bound for each variant, and the regret of an action."""
