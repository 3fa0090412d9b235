"""Whatever people pass as a policy is read as they meant it."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from playing import finite, make

import threshgym as tg
from threshgym.reports import profile

WEIGHTS = np.array([0.35, -0.15])


def strictly_batched(function):
    """The same policy, in a form that fails on one observation."""
    return lambda batch: np.array([function(row) for row in batch[:, :]])


ONE_OBSERVATION = {
    "a branch": lambda o: [0.2] if o[0] > 0.5 else [0.0],
    "an entry": lambda o: o[0] - 0.5,
    "a slice": lambda o: 0.3 * o[:1],
    "a product from the left": lambda o: WEIGHTS @ o,
    "a sum": lambda o: 0.1 * o.sum(),
    "a batch's shape, mixed": lambda o: o @ WEIGHTS - 0.2 * o.mean(),
    "a batch's shape, reversed": lambda o: o[::-1] @ WEIGHTS,
    "a constant": lambda o: 0.1,
    "a constant list": lambda o: [0.1],
    "with a state": lambda o: (np.array([0.3 * o[0]]), None),
}


@pytest.mark.parametrize("name", ONE_OBSERVATION)
@pytest.mark.parametrize("episodes", [None, 2])
def test_a_function_of_one_observation_is_never_taken_for_one_of_a_batch(name, episodes):
    function, env = ONE_OBSERVATION[name], make(n=4)
    plain = (lambda o: function(o)[0]) if name == "with a state" else function
    wanted = tg.evaluate(strictly_batched(plain), env, episodes=episodes)
    assert tg.evaluate(function, env, episodes=episodes).ratio == pytest.approx(wanted.ratio, 1e-7)


@pytest.mark.parametrize("function", [lambda o: (-1, 0.1), lambda o: o[3:5] - [0.5, 0.8]])
@pytest.mark.parametrize("episodes", [None, 7])
def test_one_observation_with_two_entries_of_action(function, episodes):
    env = make("multi", n=3, distribution=finite([0, 1, 4], [6, 3, 1]))
    wanted = tg.evaluate(strictly_batched(function), env, episodes=episodes)
    assert tg.evaluate(function, env, episodes=episodes) == wanted


def test_a_random_function_of_one_observation_that_has_a_batch_s_shape():
    generator, env = np.random.default_rng(0), make(n=5)

    def mean(o):
        return o @ WEIGHTS + 2 * (o.max() - o.max(axis=-1))

    def noisy(o):
        return mean(o) + generator.normal(0, 0.01, o.shape[:-1])

    stated = tg.gaussian_policy(lambda batch: (batch @ WEIGHTS, 0.01))
    result = tg.evaluate(noisy, env, episodes=1000)
    wanted = tg.evaluate(stated, env, deterministic=False).ratio
    assert result.ratio == pytest.approx(wanted, abs=2 * result.error)


def test_a_function_of_a_batch_keeps_its_batches():
    sizes = []

    def policy(observations):
        sizes.append(observations.size // 2)
        return observations @ WEIGHTS

    tg.evaluate(policy, make(n=20))
    assert sizes.count(1) < 1000 < max(sizes)


def test_a_function_of_a_batch_may_take_a_lone_observation_in_some_states():
    def policy(o):
        return np.zeros(o.shape[:-1]) if o[..., 1].min() == 1 else 0.3 * o[:, 0]

    assert tg.evaluate(policy, make(n=4)) == tg.evaluate(lambda o: 0.3 * o[:, 0], make(n=4))


def test_a_predict_of_one_observation_gets_its_own_mask():
    class Lowest:
        def predict(self, observation, action_masks):
            return list(action_masks).index(True), None

    env = make("multi", n=3, distribution=finite([0, 1, 4], [6, 3, 1]), action="discrete")
    masks = env.unwrapped.game.masks
    assert tg.evaluate(Lowest(), env) == tg.evaluate(lambda b: masks(b[:, :]).argmax(axis=1), env)


@pytest.fixture
def torch():
    return pytest.importorskip("torch")


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["module", "double", "gradient", "pair", "list"])
def test_torch_is_taken_everywhere(torch, kind):
    layer = torch.nn.Linear(2, 1, bias=False)
    layer.weight.data[0] = torch.tensor(WEIGHTS)
    network = torch.nn.Sequential(torch.nn.Dropout(0.5), layer)
    policy = {
        "module": network,
        "double": network.double() if kind == "double" else None,
        "gradient": lambda o: layer(torch.as_tensor(o)),
        "pair": lambda o: (layer(torch.as_tensor(o)), None),
        "list": lambda o: [layer(torch.as_tensor(o)).sum()],
    }[kind]
    env, plain = make(n=3, observation="rank"), lambda batch: batch[:, :] @ WEIGHTS
    for score in (tg.evaluate, tg.worst_case):
        assert score(policy, env).ratio == pytest.approx(score(plain, env).ratio, abs=1e-6)
    assert profile(policy, env).regret == pytest.approx(profile(plain, env).regret, abs=1e-6)
    assert network[0].training


def test_a_number_for_each_action_is_refused_with_the_fix(torch):
    with pytest.raises(tg.InputError, match="argmax"):
        tg.evaluate(torch.nn.Linear(2, 32), make(n=3, action="discrete"))


def test_a_fault_in_a_function_of_one_observation_is_shown():
    with pytest.raises(ValueError, match="An action is 2 numbers"):
        tg.evaluate(lambda o: [0.2] if o[0] > 0.5 else [0.0], make("multi", n=3))


@pytest.mark.slow
def test_evaluate_does_not_import_torch():
    script = "import sys, threshgym as tg; tg.evaluate(lambda o: 0, tg.Problem(3)); "
    subprocess.run([sys.executable, "-c", f"{script}assert 'torch' not in sys.modules"], check=True)


def test_an_exact_regret_is_its_own_bound():
    result = tg.evaluate(lambda o: 0.0, tg.Problem(5, "four_point"))
    assert "at least" not in str(result)
    assert result.upper_regret == result.regret


def test_an_evaluation_pickled_by_the_first_release_opens():
    stored = (
        b"cthreshgym.evaluation.scoring\nEvaluation\n)\x81(dVvalue\nF2.0\nsVratio\nF0.5\n"
        b"sVerror\nF0.0\nsVmethod\nVexact\nsVregret\nF0.25\nsb."
    )
    assert str(pickle.loads(stored)) == "ratio 0.500000 (exact), regret 0.250000, value 2"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*torch.jit")
def test_a_frozen_torchscript_module_scores_as_the_module_does(torch):
    torch.manual_seed(0)
    module = torch.nn.Sequential(torch.nn.Linear(2, 1), torch.nn.Tanh()).eval()
    frozen = torch.jit.freeze(torch.jit.script(module))
    wanted = tg.evaluate(module, make(n=4)).ratio
    assert tg.evaluate(frozen, make(n=4)).ratio == pytest.approx(wanted, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("precision", ["bfloat16", "float16"])
def test_modules_of_half_precision_are_taken(torch, precision):
    torch.manual_seed(0)
    dtype, env = getattr(torch, precision), make(n=4)
    module = torch.nn.Sequential(torch.nn.Linear(2, 1), torch.nn.Tanh()).to(dtype)
    by_hand = tg.evaluate(lambda b: module(torch.tensor(b[:, :], dtype=dtype)).float(), env)
    assert tg.evaluate(module, env).ratio == pytest.approx(by_hand.ratio, abs=1e-12)

    # Their softmax sums to 1 only within a few thousandths.
    env = make(n=3, action="discrete")
    module = torch.nn.Sequential(torch.nn.Linear(2, 32), torch.nn.Softmax(-1)).to(dtype)
    half = tg.evaluate(tg.categorical_policy(module), env, deterministic=False)
    full = tg.evaluate(tg.categorical_policy(module.float()), env, deterministic=False)
    assert half.ratio == pytest.approx(full.ratio, abs=1e-3)


def test_a_module_with_no_forward_is_refused_with_the_function_to_write(torch):
    class Agent(torch.nn.Module):
        pass

    for policy in (Agent(), tg.gaussian_policy(Agent())):
        with pytest.raises(tg.InputError, match=r"Agent was passed .* a torch tensor") as caught:
            tg.evaluate(policy, make(n=3))
        assert isinstance(caught.value.__cause__, NotImplementedError)
        assert "def policy(observations):" in str(caught.value)


class WantsADict:
    def predict(self, inputs):
        return inputs["obs"]


@pytest.mark.parametrize(
    ("policy", "words"),
    [
        (WantsADict(), r"WantsADict.predict was passed .* float32 NumPy array .* IndexError"),
        (lambda batch: {"actions": batch}, "made of numbers"),
        (lambda batch: (batch[:, 0], batch[:, 0], batch[:, 0]), "shape"),
        (object(), "Cannot use"),
    ],
)
def test_each_refusal_of_a_policy_gives_the_way_out(policy, words):
    with pytest.raises(tg.InputError, match=words) as caught:
        tg.evaluate(policy, make(n=3))
    assert "track_regret=True" in str(caught.value)


def test_a_fault_that_comes_later_is_the_policy_s_own():
    def policy(batch):
        return [0.0 if left == 1 else {}[left] for left in batch[:, 1]]

    with pytest.raises(KeyError):
        tg.evaluate(policy, make(n=3))
