import gymnasium
import numpy as np
import pytest
import torch
from gymnasium.spaces import Box
from gymnasium.wrappers.vector import TransformObservation

from every_problem import make_vec
from windstore_agents import EncodedInputs, Encoding
from windstore_env import InputError


class Counting(gymnasium.Env):
    """It shows a count from 0 to 100 within bounds of 0 and 200, a clock of three hours, and a constant."""

    observation_space = Box(0, np.array([200, 2, 9], np.float32))
    action_space = Box(-1, 1, (1,))

    def reset(self, *, seed=None, options=None):
        self.count = -1
        return self.step(None)[0], {}

    def step(self, action):
        self.count += 1
        return np.array([self.count, self.count % 3, 7], np.float32), 6.0 * (self.count % 2), False, False, {}


def test_the_inputs_are_those_worked_out_by_hand():
    encoding = Encoding.fit(gymnasium.vector.SyncVectorEnv([Counting]), steps=100, bins=2)
    # Median 50, and 34 to its quantiles. Then ramps from 0 to 50, 50 to 100, 100 to 200, 0 to 4 and 0 to 16.
    count = [(10 - 50) / 34, 10 / 50 - 0.5, -0.5, -0.5, 0.5, 10 / 16 - 0.5]
    clock = [0, 0.5, -0.5]
    assert encoding(np.array([10, 1, 7])) == pytest.approx([*count, *clock], abs=1e-6)
    assert encoding(np.array([190, 1, 0]))[:4] == pytest.approx([4, 0.5, 0.5, 0.4])
    assert encoding.reward_deviation == pytest.approx(3)


def counted(shown, entries):
    space = Box(-np.inf, np.inf, (entries,))
    envs = gymnasium.vector.SyncVectorEnv([Counting])
    return TransformObservation(
        envs, lambda seen: np.array([shown(*seen[0])]), single_observation_space=space
    )


def test_an_entry_is_not_scaled_by_its_rounding_errors():
    envs = counted(lambda count, clock, _: [20.0 if count > 90 else 1e-9 * clock], 1)
    assert Encoding.fit(envs, steps=100, bins=-1).weights.item() == pytest.approx(1 / 20)


def test_a_series_is_given_by_its_principal_components():
    envs = counted(lambda count, clock, _: [clock, *(count * np.arange(1, 10))], 10)
    encoding = Encoding.fit(envs, steps=100, bins=-1, components=1)
    clock, series = encoding(np.array([2, *(80 * np.arange(1, 10))]))
    assert clock == pytest.approx(1)
    assert abs(series) == pytest.approx((80 - 50) / np.arange(101).std())


def test_units_do_not_matter_and_torch_agrees():
    envs = make_vec("WST-v0", 8, staggered=True)
    space = envs.single_observation_space
    larger = Box(space.low * 1024, space.high * 1024)
    rescaled = TransformObservation(envs, lambda seen: seen * 1024, single_observation_space=larger)
    observations = envs.reset(seed=5)[0]
    encoding = Encoding.fit(envs)
    assert Encoding.fit(rescaled)(observations * 1024) == pytest.approx(encoding(observations), abs=1e-4)
    by_torch = EncodedInputs(space, encoding)(torch.tensor(observations)).numpy()
    assert by_torch == pytest.approx(encoding(observations), abs=1e-4)
    with pytest.raises(InputError, match="for 9 entries"):
        EncodedInputs(Counting.observation_space, encoding)


@pytest.mark.parametrize(
    "options", [{"steps": 0}, {"bins": 1000}, {"bins": 2.5}, {"seed": -1}, {"components": -1}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        Encoding.fit(make_vec("WST-v0", 2), **options)


def test_a_single_environment_is_refused():
    with pytest.raises(InputError, match="make_vec"):
        Encoding.fit(Counting())
