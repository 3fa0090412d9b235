"""A user's program, for `mypy --strict`. It is never run.

Each wrong call is marked with the error that it must raise. A mark that is not needed is an error
too, so mypy passes only if it accepts every right call and rejects every wrong one.
"""

from typing import Any, assert_type

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

import threshgym as tg
from threshgym import reports, suite
from threshgym.envs import SingleTestEnv, SingleTestVectorEnv


def function(observations: NDArray[np.float32]) -> NDArray[np.float32]:
    return observations[:, :1]


class Model:
    def predict(self, x: Any) -> Any:
        return x


def right_calls(env: gym.Env[Any, Any], envs: gym.vector.VectorEnv[Any, Any, Any]) -> None:
    policy = tg.make_policy("quantile-step", env, k=2)
    assert_type(tg.evaluate(policy, env).ratio, float)
    assert_type(tg.evaluate(function, envs, episodes=100).regret, float | None)
    assert_type(tg.evaluate(Model(), tg.Problem(10, variant="multi")), tg.Evaluation)
    assert_type(tg.solve(env).upper_ratio, float)
    assert_type(tg.value_function(function, env, gamma=0.9).error, float)
    assert_type(tg.collect(policy, env, 10).truth, tg.Evaluation)
    assert_type(tg.diagnose(Model(), env).distance, float)
    assert_type(reports.profile(policy, env), reports.Profile)
    assert_type(suite.list_tasks()[0], suite.Task)

    own = SingleTestEnv(n=5, distribution="pareto(b=2)", action="discrete", track_regret=True)
    assert_type(own.n + 1, int)
    assert_type(own.problem.expected_max, float)
    assert_type(own.played.regret, float)
    assert_type(SingleTestVectorEnv(num_envs=2, autoreset_mode="SameStep").num_envs, int)
    tg.solve(own)

    print(tg.make_distribution([1, 2]).values)
    tg.make_distribution(np.arange(3.0))
    tg.make_distribution({"values": [0, 1], "probs": [0.5, 0.5]})
    tg.Problem(variant="distinct", distributions=["exponential", [1.0, 2.0]])


def wrong_calls(env: gym.Env[Any, Any], policy: tg.Policy) -> None:
    tg.evaluate(env, policy)  # type: ignore[arg-type]
    tg.evaluate("optimal", env)  # type: ignore[arg-type]
    tg.value_function(env, policy)  # type: ignore[arg-type]
    tg.collect(env, policy, 10)  # type: ignore[arg-type]
    tg.worst_case(env, policy)  # type: ignore[arg-type]
    tg.diagnose(env, policy)  # type: ignore[arg-type]
    tg.tabular("SingleTest")  # type: ignore[arg-type]
    tg.solve("SingleTest")  # type: ignore[arg-type]
    tg.slove(env)  # type: ignore[attr-defined]
    reports.plot_nothing()  # type: ignore[attr-defined]
    tg.Problem(variant="mutli")  # type: ignore[arg-type]
    tg.make_policy("optimla", env)  # type: ignore[call-overload]
    tg.make_distribution(3.0)  # type: ignore[arg-type]
    SingleTestEnv(reward="smoth")  # type: ignore[arg-type]
    SingleTestEnv().n + "1"  # type: ignore[operator]
