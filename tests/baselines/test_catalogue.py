import copy
import pickle
import weakref

import numpy as np
import pytest

from every_problem import make
from windstore_baselines import catalogue, solve
from windstore_env import InputError


def test_the_latest_solutions_are_kept_within_a_budget_of_memory(monkeypatch):
    envs = [make("WST-v0", hours=3, line_mw=100 + index) for index in range(3)]
    monkeypatch.setattr(catalogue, "_MOST_KEPT_BYTES", 2.5 * solve(envs[0]).held_bytes)
    solutions = [weakref.ref(solve(env)) for env in envs]
    assert [each() is not None for each in solutions] == [False, True, True]
    assert solve(envs[1]) is solutions[1]()


def test_options_may_be_numpy_scalars():
    env = make("WST-v0", hours=3)
    assert solve(env, levels=np.int64(21)).value == solve(env, levels=21).value
    assert solve(env, tolerance=np.float32(0.01)).kind == "exact"


def test_the_remedy_for_a_battery_too_large_to_solve_works():
    env = make("WST-v0", hours=6, storage_mwh=1e6)
    with pytest.raises(InputError, match=r"or lower storage_hours\. .*perfect-foresight"):
        solve(env)
    assert solve(env, "perfect-foresight").value > solve(env, "no-storage").value


@pytest.mark.parametrize("method", ["mpc", "quantile-mpc", "stochastic-mpc"])
def test_a_used_planner_is_pickled_and_copied(method):
    env = make("TwoSettlement-v0")
    observation, _ = env.reset(seed=0)
    policy = solve(env, method, horizon=4)
    action, _ = policy.predict(observation)
    for twin in (pickle.loads(pickle.dumps(policy)), copy.deepcopy(policy)):
        np.testing.assert_array_equal(twin.predict(observation)[0], action)
