"""Games whose states are few enough to list, some policies for them, and value iteration."""

import numpy as np
from playing import finite, make

SMALL = finite([0, 1, 4, 10], [10, 6, 3, 1])
LISTED = {
    "single": {"distribution": SMALL},
    "multi": {"distribution": SMALL, "budget": 5},
    "free": {"distribution": SMALL, "budget": 3},
    "distinct": {"distributions": [SMALL, finite([2, 3], [1, 1]), finite([0, 9], [4, 1]), SMALL]},
    "several": {"distribution": SMALL, "choose": 2},
}


def listed(variant, **keywords):
    return make(variant, n=4, action="discrete", **LISTED[variant], **keywords)


def softmax(env, twist=3.0):
    def chances(observations):
        odds = np.exp(np.sin(np.outer(observations[:, :2] @ [twist, 5], range(env.action_space.n))))
        return odds / odds.sum(axis=1, keepdims=True)

    return chances


def smooth(observations):
    return 0.35 * observations[:, :1] - 0.15 * observations[:, 1:2]


def swept(mdp, chances=None, gamma=1.0):
    """V and Q by value iteration, of these chances or of the best actions."""
    values = np.zeros(len(mdp.terminal))
    for _ in range(6):
        q = mdp.rewards + gamma * (mdp.transitions @ values).reshape(mdp.rewards.shape)
        values = q.max(axis=1) if chances is None else (q * chances).sum(axis=1)
    return values, q
