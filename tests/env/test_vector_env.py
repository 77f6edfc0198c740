"""The native batch against Gymnasium's own loop over single environments."""

import tracemalloc

import gymnasium
import numpy as np
import pandas as pd
import pytest
from gymnasium.vector import AutoresetMode

from every_problem import make, make_vec
from windstore_env import InputError


def test_same_step_autoreset_keeps_the_final_observation_as_gymnasium_does():
    mode = {"autoreset_mode": AutoresetMode.SAME_STEP}
    ours = make_vec("WST-v0", 3, hours=2, **mode)
    theirs = make_vec("WST-v0", 3, hours=2, vectorization_mode="sync", vector_kwargs=mode)
    assert ours.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP
    assert make_vec("WST-v0", 3).metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP
    np.testing.assert_equal(ours.reset(seed=4), theirs.reset(seed=4))
    for _ in range(5):
        (*results, info), (*expected, expected_info) = (env.step(np.ones((3, 2))) for env in (ours, theirs))
        np.testing.assert_equal(results, expected)
        np.testing.assert_equal(*(list(each.pop("final_obs", ())) for each in (info, expected_info)))
        np.testing.assert_equal(info, expected_info)


def test_without_autoreset_a_step_past_the_end_is_refused():
    envs = make_vec("WST-v0", 2, hours=1, autoreset_mode="Disabled")
    envs.reset(seed=0)
    terminated = envs.step(np.ones((2, 2)))[2]
    with pytest.raises(gymnasium.error.ResetNeeded):
        envs.step(np.ones((2, 2)))
    envs.reset(options={"reset_mask": terminated})
    assert envs.step(np.ones((2, 2)))[2].all()


@pytest.mark.parametrize(
    ("count", "arguments", "cause"), [(2.5, {}, "num_envs=2.5"), (2, {"autoreset_mode": "same"}, "SameStep")]
)
def test_mistakes_are_named(count, arguments, cause):
    with pytest.raises(InputError, match=cause):
        make_vec("WST-v0", count, **arguments)


def test_numpy_integers_serve_as_counts_and_seeds():
    first = make("WST-v0").reset(seed=np.int64(3))[0]
    np.testing.assert_equal(make_vec("WST-v0", np.int64(2)).reset(seed=np.int64(3))[0][0], first)


def test_a_batch_holds_its_history_once():
    times, random = pd.date_range("2024-01-01", periods=480, freq="h", tz="UTC"), np.random.default_rng(0)
    wind_mw, price = random.uniform(0, 100, (2, len(times)))
    history = pd.DataFrame({"time": times, "wind_mw": wind_mw, "real_time_price": price})
    envs = gymnasium.make_vec("windstore/WST-v0", 500, history=history)
    tracemalloc.start()
    observations, _ = envs.reset(seed=0)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 10 * observations.nbytes
