import numpy as np
import pytest

import threshgym as tg
from threshgym.suite import TASKS, load_results, score


def test_scores_match_the_reference_and_can_be_stored(tmp_path):
    results = score(lambda env: tg.make_policy("quantile-step", env, k=1), tasks=TASKS[:2])
    assert [run.optimal_ratio for run in results.runs] == pytest.approx(
        [0.957027, 0.967409], abs=2e-6
    )
    for run, task in zip(results.runs, TASKS, strict=False):
        env = task.make_env()
        assert run.ratio == tg.evaluate(tg.make_policy("quantile-step", env, k=1), env).ratio
    results.save(tmp_path)
    assert load_results(tmp_path) == results


def test_the_optimal_policy_has_the_whole_share():
    results = score(lambda env: tg.solve(env).policy, name="best", tasks=[TASKS[5], TASKS[7]])
    assert [run.ratio for run in results.runs] == pytest.approx([0.98039387341, 0.99802360932])
    assert (results.overall[0].algo, results.overall[0].iqm) == ("best", pytest.approx(1))


def test_a_plain_function_is_scored_as_the_closed_form_says():
    # The action 0 tests at q = 1/21. A box that passes is worth 1 + log(21), and any other less.
    (run,) = score(lambda env: lambda batch: np.zeros((len(batch), 1)), tasks=TASKS[0]).runs
    passed = 1 + np.log(21)
    failed, none_passes = (1 - passed / 21) * 21 / 20, (20 / 21) ** 20
    value = (1 - none_passes) * passed + none_passes * failed
    assert run.ratio == pytest.approx(value / sum(1 / k for k in range(1, 21)), abs=1e-7)


def test_each_seed_gets_its_own_seeded_env_with_the_chosen_reward():
    seen = []

    def make_agent(env, seed):
        env.reset()
        rewards = [env.step(env.action_space.sample())[1] for _ in range(20)]
        seen.append((seed, rewards))
        return tg.solve(env).policy

    for _ in range(2):
        score(make_agent, tasks=TASKS[0], seeds=[3, 4], reward="realized")
    (three, first), (four, second) = seen[:2]
    assert (three, four, seen[2:]) == (3, 4, seen[:2])
    assert first[:-1] == [0] * 19
    assert first[-1] != second[-1]


@pytest.mark.parametrize(
    ("make_agent", "options", "message"),
    [
        ("ppo", {}, "a function from an env to a policy"),
        (lambda env: None, {}, "On single-exponential-20: Cannot use None as a policy"),
        (lambda env: None, {"name": "My/Agent"}, "such as 'my-agent'"),
        (lambda env: None, {"reward": "sparse"}, "reward must be one of"),
    ],
)
def test_bad_input_is_refused(make_agent, options, message):
    with pytest.raises(tg.InputError, match=message):
        score(make_agent, **options)
