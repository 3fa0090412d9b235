import re

from integrations.scripts import ratio, run


def test_off_policy_estimates_find_the_truth_and_d3rlpy_beats_its_data(tmp_path):
    output = run("off_policy.py", tmp_path)
    found = [tuple(map(float, each)) for each in re.findall(r"bias (\S+), std (\S+)", output)]
    assert all(abs(bias) < 4 * std / 200**0.5 for bias, std in found)
    plain, per_decision, doubly_robust = (std for _, std in found)
    assert doubly_robust < per_decision < plain
    assert ratio(output, "d3rlpy") > ratio(output, "logger") + 0.05
    assert re.search(r"^d3rlpy: .*\(exact\)", output, re.MULTILINE)
