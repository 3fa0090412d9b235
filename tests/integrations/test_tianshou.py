from integrations.scripts import assert_learned, ratio, run


def test_dqn_learns_on_discrete_actions(tmp_path):
    assert_learned(ratio(run("tianshou_dqn.py", tmp_path), "tianshou"), n=10, action="discrete")
