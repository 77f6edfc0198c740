"""One step of value iteration on the contract queue.

The contracts in the middle of the queue are neither settled nor chosen in this step, so they are one flat
axis. The work runs along it in blocks that fit the cache, and so vectorises.
"""

import numpy as np

from windstore_env.core.compiled import compiled
from windstore_env.core.ops import Array

_BLOCK = 128
_index = np.uint64


@compiled(fastmath={"nnan", "ninf", "nsz", "contract", "reassoc"})
def step_back(
    values: Array,
    later: Array,
    discount: float,
    revenue: Array,
    price_chances: Array,
    price_slots: Array,
    below: Array,
    share: Array,
    cash: Array,
    rows: Array,
    wind_chances: Array,
) -> None:
    """Fill `values` (level, entry due, middle) from `later` (level, middle, price slot, contract)."""
    levels, middles, _, contracts = later.shape
    width = min(_BLOCK, middles)
    # One spare level, which is read with a share of zero.
    contracted, best = np.zeros((levels + 1, width)), np.empty(width)
    settled = np.empty((len(cash), width))
    for first in range(0, middles, _BLOCK):
        size, offset = _index(min(_BLOCK, middles - first)), _index(first)
        settled.fill(0.0)
        for price in range(len(price_chances)):
            slot, chance = _index(price_slots[price]), price_chances[price]
            for level in range(levels):
                for i in range(size):
                    top = -1e300
                    for contract in range(_index(contracts)):
                        worth = revenue[price, contract] + discount * later[level, offset + i, slot, contract]
                        top = worth if worth > top else top
                    contracted[level, i] = top
            for row in range(len(cash)):
                for i in range(size):
                    best[i] = -1e300
                for move in range(cash.shape[1]):
                    low, part, earned = _index(below[row, move]), share[row, move], cash[row, move]
                    high = low + _index(1)
                    for i in range(size):
                        worth = (
                            earned + contracted[low, i] + part * (contracted[high, i] - contracted[low, i])
                        )
                        best[i] = worth if worth > best[i] else best[i]
                for i in range(size):
                    settled[row, i] += chance * best[i]
        for level in range(levels):
            for due in range(rows.shape[1]):
                for i in range(size):
                    values[level, due, offset + i] = 0.0
                for wind in range(len(wind_chances)):
                    situation, chance = _index(rows[level, due, wind]), wind_chances[wind]
                    for i in range(size):
                        values[level, due, offset + i] += chance * settled[situation, i]
