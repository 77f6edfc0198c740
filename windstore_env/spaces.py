"""A case's Gymnasium spaces."""

import numpy as np
from gymnasium.spaces import Box

from windstore_env.case import Case
from windstore_env.history.series import MAX_MAGNITUDE

# Room for quantities derived from a history's values, such as a marked-up price.
_OPEN_END = 1000 * MAX_MAGNITUDE


def observation_space(case: Case) -> Box:
    observed = case.problem.observed
    low, high = np.array([(entry.low, entry.high) for entry in observed]).T
    # Gymnasium wants no empty range, which a battery of size zero would give.
    high = np.where(high > low, high, low + 1)
    if case.trading:
        open_ended = [entry.open_ended for entry in observed]
        low[open_ended], high[open_ended] = -_OPEN_END, _OPEN_END
    return Box(low.astype(np.float32), high.astype(np.float32))


def action_space(case: Case) -> Box:
    return Box(-1.0, 1.0, (len(case.problem.action_names),), np.float32)
