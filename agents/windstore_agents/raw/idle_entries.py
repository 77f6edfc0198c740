"""Finding the entries of an action that did nothing in a step, such as bids outside an auction.

Their noise explains none of the advantage, and would only blur the gradient. Twins share all but their
actions, so an entry that had an effect shows in the next observations of its group.
"""

import numpy as np

from windstore_env.core.ops import Array


def idle_entries(actions: Array, next_observations: Array, twins: int, least_correlation: float) -> Array:
    """Whether no entry of the next observation follows each entry of an action within its group.

    Both arrays have the shape (steps, environments, entries), and the result has that of `actions`.
    """
    moved = _standardised(actions, twins)
    seen = _standardised(next_observations, twins)
    correlations = np.abs(moved.transpose(0, 2, 1) @ seen).max(axis=2)
    return (correlations < least_correlation).repeat(twins, axis=0).reshape(actions.shape)


def _standardised(rows: Array, twins: int) -> Array:
    groups = rows.reshape(-1, twins, rows.shape[-1])
    groups = groups - groups[:, :1]
    centred = groups - groups.mean(axis=1, keepdims=True)
    return centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-30)
