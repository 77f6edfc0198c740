"""The compiled loops behind `Noise`.

Fresh memory costs more than the arithmetic. So each loop holds one row of draws at a time, and fills an
array from NumPy, which asks the system for large pages where numba does not.
"""

import numpy as np

from windstore_env.core.compiled import compiled
from windstore_env.core.ops import Array

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@compiled(inline="always")
def _split_mix(key: np.uint64, counter: np.uint64) -> np.uint64:
    """Output `counter` of the SplitMix64 generator seeded with `key` (Steele, Lea and Flood)."""
    bits = key + (counter + np.uint64(1)) * _GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@compiled()
def _keys(seeds: Array, episodes: Array, stream: int) -> Array:
    keys = np.empty_like(seeds)
    for i in range(len(seeds)):
        keys[i] = _split_mix(_split_mix(_split_mix(seeds[i], np.uint64(0)), episodes[i]), np.uint64(stream))
    return keys


@compiled()
def _draw_row(keys: Array, row: int, draws: Array) -> None:
    for i in range(len(keys)):
        draws[i] = (np.int64(_split_mix(keys[i], np.uint64(row)) >> np.uint64(12)) + 0.5) * 2.0**-52


@compiled()
def uniforms(seeds: Array, episodes: Array, stream: int, draws: Array) -> Array:
    keys = _keys(seeds, episodes, stream)
    for row in range(len(draws)):
        _draw_row(keys, row, draws[row])
    return draws


@compiled()
def choose(seeds: Array, episodes: Array, stream: int, cumulative: Array, chosen: Array) -> Array:
    """`chosen` comes filled with zeros."""
    keys, draws = _keys(seeds, episodes, stream), np.empty(len(seeds))
    for row in range(len(chosen)):
        _draw_row(keys, row, draws)
        for bound in cumulative[row % len(cumulative), :-1]:
            for i in range(len(draws)):
                chosen[row, i] += draws[i] > bound
    return chosen


@compiled()
def walk(seeds: Array, episodes: Array, stream: int, cumulative: Array, states: Array) -> Array:
    """`states` comes with its first row."""
    keys, draws = _keys(seeds, episodes, stream), np.empty(len(seeds))
    for row in range(len(states) - 1):
        _draw_row(keys, row, draws)
        bounds = cumulative[row % len(cumulative)]
        for i in range(len(draws)):
            # Counting beats a search here, as it has no branch to mispredict.
            state, draw, passed = np.uint64(states[row, i]), draws[i], 0
            for j in range(bounds.shape[1] - 1):
                passed += draw > bounds[state, j]
            states[row + 1, i] = passed
    return states
