import gymnasium as gym
import numpy as np
import pytest
import tensordict
import torch
import torchrl
from integrations.scripts import (
    FREE,
    MULTI,
    SINGLE,
    advised_policy,
    assert_learned,
    policy_in,
    ratio,
    run,
)
from tensordict.nn import TensorDictModule
from torchrl.envs import GymEnv, GymWrapper, check_env_specs
from torchrl.modules import NormalParamExtractor, ProbabilisticActor, TanhNormal

import threshgym as tg

every_env = pytest.mark.parametrize("env_id", [SINGLE, MULTI, FREE])
every_action = pytest.mark.parametrize("action", ["quantile", "threshold", "discrete"])


def test_ppo_learns_on_the_native_vector_env(tmp_path):
    assert_learned(ratio(run("torchrl_ppo.py", tmp_path), "torchrl"), n=10)


@every_env
@every_action
def test_single_env_meets_its_specs(env_id, action):
    env = GymEnv(env_id, n=3, action=action)
    check_env_specs(env)
    assert env.rollout(10)["next", "terminated"].flatten().tolist() == [False, False, True]


@every_env
@every_action
def test_vector_env_meets_its_specs_and_plays_the_same_episodes(env_id, action):
    def make():
        return gym.make_vec(env_id, 4, n=3, action=action, autoreset_mode="SameStep")

    envs = GymWrapper(make(), categorical_action_encoding=True)
    check_env_specs(envs)
    envs.set_seed(7)
    steps = envs.rollout(7, break_when_any_done=False)

    plain = make()
    # TorchRL spends one reset on the seed, and starts its rollout with another.
    plain.reset(seed=7)
    observations, _ = plain.reset()
    for step in steps.unbind(1):
        np.testing.assert_array_equal(step["observation"], observations)
        observations, rewards, ended, _, infos = plain.step(step["action"].numpy())
        np.testing.assert_array_equal(step["next", "terminated"].flatten(), ended)
        np.testing.assert_array_equal(
            step["next", "observation"], infos.get("final_obs", observations)
        )
        np.testing.assert_allclose(step["next", "reward"].flatten(), rewards, rtol=1e-6)
        if ended.all():  # TorchRL then resets once more, on top of the autoreset.
            observations, _ = plain.reset()


def test_next_step_autoreset_is_refused():
    with pytest.raises(RuntimeError, match="auto-reset mode"):
        GymWrapper(gym.make_vec(SINGLE, 2))


def test_evaluate_refuses_transforms_that_it_cannot_see():
    with pytest.raises(tg.InputError, match="Cannot score a model through GymEnv"):
        tg.evaluate(lambda batch: torch.zeros(len(batch)), GymEnv(SINGLE, n=3))


def test_an_actor_is_scored_with_its_squashing_once_it_is_wrapped():
    torch.manual_seed(0)
    env = gym.make(SINGLE, n=4, distribution="four_point", action="threshold")
    low, high = env.action_space.low.item(), env.action_space.high.item()
    network = torch.nn.Sequential(torch.nn.Linear(2, 2), NormalParamExtractor())
    actor = ProbabilisticActor(
        TensorDictModule(network, in_keys=["observation"], out_keys=["loc", "scale"]),
        in_keys=["loc", "scale"],
        distribution_class=TanhNormal,
        distribution_kwargs={"low": low, "high": high},
    )

    def squashed(batch):
        return low + (high - low) * (1 + torch.tanh(network(torch.as_tensor(batch))[0])) / 2

    advised = advised_policy(actor, env, torch=torch, torchrl=torchrl, tensordict=tensordict)
    for policy in (advised, policy_in("torchrl_ppo.py", actor=actor)):
        assert tg.evaluate(policy, env) == tg.evaluate(squashed, env)


def test_an_actor_that_gives_a_parameter_and_then_its_action_is_warned_of():
    head = TensorDictModule(torch.nn.Tanh(), in_keys=["parameter"], out_keys=["action"])
    body = TensorDictModule(torch.nn.Linear(2, 1), in_keys=["observation"], out_keys=["parameter"])
    with pytest.warns(UserWarning) as caught:
        tg.evaluate(tensordict.nn.TensorDictSequential(body, head), gym.make(SINGLE, n=3))
    assert "second was ignored" in str(caught[0].message)
