from itertools import pairwise

import numpy as np
import pytest

from windstore_env.case import Case
from windstore_env.episodes.stream import MAX_STRETCH_STEPS, Stream
from windstore_env.wst.problem import WST, Observation


@pytest.mark.parametrize("hours", [30, 2500])
def test_each_environment_walks_along_a_path_of_the_model(hours):
    problem = WST(hours=hours)
    stream = Stream(Case(problem), 16, seed=0)
    ticks = [stream.tick() for _ in range(min(hours, MAX_STRETCH_STEPS) + 20)]
    assert len(set(ticks[0].now.steps_left)) > 8, "the environments start at different hours"
    assert np.sum([tick.ends for tick in ticks], axis=0).min() >= 1
    spikes = problem.price.spikes()[0]
    for tick, following in pairwise(ticks):
        np.testing.assert_array_equal(
            np.array(tick.after)[:, ~tick.ends], np.array(following.now)[:, ~tick.ends]
        )
        np.testing.assert_array_equal(following.begins, tick.ends)
        seen = Observation.of([0, *tick.after])
        np.testing.assert_array_equal(tick.terminal, seen.steps_left == 0)
        # The seasonal price is shared and the rest is drawn, so this holds only if they are in step.
        spike = seen.price - seen.seasonal_price - seen.price_deviation
        assert np.abs(spike[:, None] - spikes).min(axis=1).max() < 1e-2
