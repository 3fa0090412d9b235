import gymnasium as gym
from integrations.scripts import assert_learned, ratio, run


def test_this_environment_has_the_oldest_gymnasium_that_we_support():
    assert gym.__version__ == "1.2.2"


def test_ppo_learns_on_native_vector_envs_in_two_remote_runners(tmp_path):
    output = run("rllib_ppo.py", tmp_path)
    assert "runners: SingleTestVectorEnv SingleTestVectorEnv\n" in output
    assert_learned(ratio(output, "rllib"), n=10)
