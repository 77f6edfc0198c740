"""A case's Gymnasium spaces."""

import numpy as np
from gymnasium.spaces import Box

from windstore_env.case import Case


def observation_space(case: Case) -> Box:
    observed = case.problem.observed
    low, high = np.array([(entry.low, entry.high) for entry in observed], np.float64).T
    # Gymnasium wants no empty range, which a battery of size zero would give.
    high = np.where(high > low, high, low + 1)
    if case.trading:
        open_ended = [entry.open_ended for entry in observed]
        # Bounds read from the replay would give its extremes away, and differ between its parts.
        low[open_ended] = -np.inf
        high[open_ended] = np.inf
    return Box(low.astype(np.float32), high.astype(np.float32))


def action_space(case: Case) -> Box:
    return Box(-1.0, 1.0, (len(case.problem.action_names),), np.float32)
