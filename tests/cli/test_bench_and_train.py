from pathlib import Path

import pytest

import threshgym as tg


def test_bench_ranks_every_policy_that_applies(run):
    policies = run("bench -n 20 --json").policies
    steps = [f"quantile-step (k={k})" for k in (1, 2, 3)]
    others = ["optimal", "ppo", "universal", "minimax", "non-adaptive", "gambler", "random"]
    assert sorted(policies) == sorted([*steps, *others, "one-threshold"])
    ratios = [row["ratio"] for row in policies.values()]
    assert ratios == sorted(ratios, reverse=True)
    found = [policies[name]["ratio"] for name in ("optimal", *steps)]
    assert found == pytest.approx([0.957027, 0.796412, 0.912304, 0.926906], abs=2e-6)
    for row in policies.values():
        assert row["regret"] == pytest.approx(ratios[0] - row["ratio"])
        assert (row["error"] == 0) == (row["method"] == "exact")


def test_bench_shows_what_retesting_buys(run):
    line = "bench --env multi --distribution four_point --action discrete"
    text = run(f"{line} --policy optimal --policy optimal-single").out
    assert "0.998024" in text
    assert "0.980394" in text


@pytest.mark.slow
def test_an_agent_trained_on_data_is_scored_again_without_the_file(run):
    pytest.importorskip("stable_baselines3")
    Path("bids.csv").write_text("price\n" + "\n".join(map(str, range(10, 500, 7))))
    trained = run(
        "train -n 5 --data bids.csv --steps 2e4 --algo PPO --out a.npz --report a.html --json"
    )
    assert {"agent", "optimal", "quantile-step (k=3)", "random"} <= set(trained.policies)
    assert f"{trained.policies['agent']['ratio']:.4f}"[:-1] in Path("a.html").read_text()
    Path("bids.csv").unlink()
    assert b"bids" not in Path("a.npz").read_bytes()
    assert (
        run("bench --agent a.npz --policy optimal --json").policies["agent"]
        == trained.policies["agent"]
    )

    refused = run("bench --agent a.npz --env multi")
    assert refused.code == 2
    assert "single" in refused.err


def test_a_named_instance_follows_a_new_n():
    problem = tg.Problem(10, "four_point", "multi", budget=4)
    assert problem.changed(n=20) == tg.Problem(20, "four_point", "multi")
    assert problem.changed(variant="single") == tg.Problem(10, "four_point")
    assert problem.changed(variant="free") == tg.Problem(10, "four_point", "free", budget=4)


def test_an_unwritable_out_fails_before_training(run):
    pytest.importorskip("stable_baselines3")
    Path("file").touch()
    code, _, err = run("train --steps 1000000000 --out file/agent.npz")
    assert code == 2
    assert "Cannot write" in err


def test_an_sb3_zip_loads_only_when_trusted(run):
    pytest.importorskip("stable_baselines3")
    from stable_baselines3 import PPO

    model = PPO("MlpPolicy", "threshgym/SingleTest-v0", seed=0)
    model.save("model.zip")
    refused = run("bench --agent model.zip")
    assert refused.code == 2
    assert "--trust-agent" in refused.err
    scored = run("bench --agent model.zip --trust-agent --policy optimal --json").policies["agent"]
    assert scored["ratio"] == pytest.approx(tg.evaluate(model, tg.Problem()).ratio, abs=1e-5)


@pytest.mark.parametrize(
    ("options", "label"),
    [
        ("-n 6 --distribution four_point", "regret"),
        ("-n 6", "regret"),
        ("-n 6 --action discrete", "regret at least"),
        ("-n 8 --env several --choose 2", "regret"),
    ],
)
def test_collect_and_bench_give_a_regret_in_the_same_words(run, options, label):
    heading, row = run(f"bench {options} --policy One-Threshold").out.splitlines()[2:4]
    assert heading.split("error")[1].split("value")[0].strip() == label
    collected = run(f"collect {options} --policy ONE-THRESHOLD --episodes 2 --out log.npz").out
    assert f", {label} {row.split()[3]}," in collected
