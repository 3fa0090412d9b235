"""A policy with a memory is scored as it plays, and one without is still scored exactly."""

import itertools
import warnings

import numpy as np
import pytest
from playing import finite, make

import threshgym as tg

pytestmark = pytest.mark.filterwarnings("error")

VALUES, WEIGHTS = [0, 1, 4, 10], np.array([10, 6, 3, 1])
GAME = {"n": 3, "distribution": finite(VALUES, WEIGHTS), "action": "threshold"}
# The thresholds of a policy that counts its steps. With a cleared count it would test 10 each time.
BY_STEP = np.array([10.0, 4.0, 1.0])


@pytest.fixture(autouse=True)
def short_simulations(monkeypatch):
    monkeypatch.setattr("threshgym.evaluation.simulation.DEFAULT_STEPS", 12_000)
    monkeypatch.setattr("threshgym.evaluation.simulation.GROUPED_CALLS", 120)


@pytest.fixture(scope="module")
def truth():
    """What `BY_STEP` gets from the env itself, over every way to fill the boxes."""
    env, total = make(**GAME), 0.0
    for picks in map(list, itertools.product(range(4), repeat=3)):
        env.reset(options={"values": np.take(VALUES, picks)})
        total += (WEIGHTS[picks] / 20).prod() * sum(env.step([each])[1] for each in BY_STEP)
    return total


def counting(observations, state=None):
    count = np.zeros(len(observations[:, 0]), int) if state is None else state
    return BY_STEP[count], count + 1


def counting_under_another_name(state, hidden):
    return counting(state, hidden)


def counting_one_episode(observation, state=0):
    assert observation.shape == (2,)
    return BY_STEP[state], state + 1


class ReturnsItsState:
    def predict(self, observations, lstm_states=None):
        return counting(observations, lstm_states)


class KeepsItsState:
    count = np.zeros(0, int)

    def predict(self, observations, state=None, episode_start=None, deterministic=True):
        if len(self.count) != len(observations[:, 0]):
            self.count = np.zeros(len(observations), int)
        if episode_start is not None:
            self.count[episode_start] = 0
        self.count += 1
        return BY_STEP[np.minimum(self.count - 1, 2)], None


class HandsItsKeywordsOn:
    def __init__(self, inner):
        self.inner = inner

    def predict(self, observations, **keywords):
        return self.inner.predict(observations, **keywords)


class KeepsTheStateOfOneEpisode:
    count = 0

    def predict(self, observation, episode_start=False):
        assert observation.shape == (2,)
        self.count = 0 if episode_start else min(self.count + 1, 2)
        return BY_STEP[self.count]


COUNTERS = {
    "function": lambda: counting,
    "another name, and no default": lambda: counting_under_another_name,
    "function of one observation": lambda: counting_one_episode,
    "predict that returns it": ReturnsItsState,
    "predict that keeps it": KeepsItsState,
    "predict with any keywords": lambda: HandsItsKeywordsOn(KeepsItsState()),
    "predict of one observation": KeepsTheStateOfOneEpisode,
}


@pytest.mark.parametrize("name", COUNTERS)
def test_a_memory_is_carried_through_each_episode_and_no_further(name, truth):
    env = make(**GAME)
    result = tg.evaluate(COUNTERS[name](), env)
    assert result.method == "simulation"
    assert result.ratio == pytest.approx(truth, abs=2 * result.error)
    # On the same boxes, it gets just what the same thresholds get when read from the observation.
    by_observation = tg.evaluate(
        lambda batch: BY_STEP[3 - np.rint(3 * batch[:, 1]).astype(int)], env, episodes=70
    )
    assert tg.evaluate(COUNTERS[name](), env, episodes=70).ratio == by_observation.ratio

    with pytest.warns(UserWarning, match="NaN"):
        data = tg.collect(COUNTERS[name](), env, 70, deterministic=True)
    assert (data.actions[..., 0] == BY_STEP).all()
    assert data.truth.ratio == pytest.approx(truth, abs=2 * data.truth.error)
    with pytest.raises(tg.InputError, match="memory"):
        tg.value_function(COUNTERS[name](), env)


class Plain:
    def predict(self, observations, state=None, episode_start=None, deterministic=True):
        return 1 + 8 * observations[..., 1:], state


class TakesOnlyTheFlag:
    def predict(self, observations, deterministic):
        return Plain().predict(observations)


@pytest.mark.parametrize(
    "policy",
    [
        Plain(),
        HandsItsKeywordsOn(Plain()),
        HandsItsKeywordsOn(TakesOnlyTheFlag()),
        lambda state: Plain().predict(state),
        lambda observations, state=None: Plain().predict(observations),
    ],
)
def test_a_policy_that_could_have_a_memory_and_has_none_is_exact(policy):
    env = make(**GAME)
    result = tg.evaluate(policy, env)
    assert result == tg.evaluate(lambda batch: 1 + 8 * batch[:, 1:], env)
    assert result.method == "exact"


def test_a_memory_of_one_episode_is_not_shared_by_a_batch():
    def remembering(most):
        return lambda o, state=0.0: (0.4 * state - 0.2 + 0 * o[..., 0], most(o[..., 0]))

    alone, batched = (
        tg.evaluate(remembering(most), make(n=5), episodes=50) for most in (np.max, np.copy)
    )
    assert alone.ratio == pytest.approx(batched.ratio, abs=1e-7)


def test_a_memory_that_only_a_long_history_shows_is_found():
    class CountsItsLuck:
        def predict(self, observations, episode_start):
            best = observations[:, 0]
            if episode_start.all():
                self.best, self.gains = best, np.zeros(len(best))
            self.gains += best > self.best
            self.best = best
            return np.where(self.gains >= 2, 0.5, -0.3)

    assert tg.evaluate(CountsItsLuck(), make(n=6)).method == "simulation"


@pytest.mark.slow
@pytest.mark.parametrize("scripted", [False, True])
def test_a_gru_gets_what_it_gets_by_playing(scripted):
    torch = pytest.importorskip("torch")

    class Recurrent(torch.nn.Module):
        def __init__(self):
            super().__init__()
            self.cell = torch.nn.GRUCell(2, 4)

        def forward(self, observations, state: torch.Tensor | None = None):
            state = self.cell(observations, state)
            return state[..., :1], state

    torch.manual_seed(0)
    module, env = Recurrent(), make(n=6, track_regret=True)
    for seed in range(40):
        (observation, _), state = env.reset(seed=seed), None
        for _ in range(6):
            action, state = module(torch.tensor(observation), state)
            observation, *_ = env.step(action.detach().numpy())
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        policy = torch.jit.script(module) if scripted else module
    result = tg.evaluate(policy, env, episodes=40)
    assert result.regret == pytest.approx(env.unwrapped.played.regret, abs=1e-5)
