"""The best bid in every state of the grid."""

import numpy as np

from windstore_env.core.compiled import compiled
from windstore_env.core.ops import Array


@compiled()
def best_bids(
    later: Array, balances: Array, changes: Array, incomes: Array, wear: Array, tie: float
) -> Array:
    """For each speed and balance, the index of the bid with the most income − wear + `later`.

    `changes` (of the balance) and `incomes` are by speed and bid; an income of −∞ ends a speed's bids.
    `wear` is by bid, speed and balance, or empty. A higher bid must win by more than `tie`.
    """
    speeds, count = later.shape
    chosen = np.zeros((speeds, count), np.int64)
    best, slopes = np.empty(count), np.empty(count)
    for speed in range(speeds):
        for column in range(count):
            best[column] = -np.inf
        for column in range(count - 1):
            rise = later[speed, column + 1] - later[speed, column]
            slopes[column] = rise / (balances[column + 1] - balances[column])
        for bid in range(incomes.shape[1]):
            income, change, left = incomes[speed, bid], changes[speed, bid], 0
            if income == -np.inf:
                break
            for column in range(count):
                reached = min(max(balances[column] + change, balances[0]), balances[count - 1])
                while balances[left + 1] < reached:
                    left += 1
                worth = income + later[speed, left] + slopes[left] * (reached - balances[left])
                if len(wear):
                    worth -= wear[bid, speed, column]
                if worth > best[column] + tie:
                    best[column], chosen[speed, column] = worth, bid
    return chosen
