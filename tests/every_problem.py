"""Small instances of every problem, for tests that hold for all of them."""

import gymnasium
import pytest

from windstore_env.registry import PROBLEMS

SMALL = {
    "WST-v0": {"hours": 60},
    "TwoSettlement-v0": {"delay": 2},
    "HybridPlant-v0": {"days": 3, "step_minutes": 60},
}
every_id = pytest.mark.parametrize("env_id", PROBLEMS)


def make(env_id, **settings):
    return gymnasium.make(f"windstore/{env_id}", **{**SMALL.get(env_id, {}), **settings})


def make_vec(env_id, count, **settings):
    return gymnasium.make_vec(f"windstore/{env_id}", count, **{**SMALL.get(env_id, {}), **settings})
