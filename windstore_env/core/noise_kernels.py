"""The compiled loops behind `Noise`.

Fresh memory costs more than the arithmetic. So each loop holds one row of draws at a time, and fills an
array from NumPy, which asks the system for large pages where numba does not.
"""

import numpy as np

from windstore_env.core.compiled import compiled
from windstore_env.core.ops import Array

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MOST_PARTS = 1024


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


@compiled(_nrt=False)
def _fill_guide(bounds: Array, guide: Array) -> None:
    """For each of some equal slices of the draws: how many of the bounds lie below all of it."""
    passed = 0
    for part in range(len(guide)):
        while passed < len(bounds) - 1 and bounds[passed] < part / len(guide):
            passed += 1
        guide[part] = passed


@compiled()
def walk(seeds: Array, episodes: Array, stream: int, cumulative: Array, before: Array, states: Array) -> None:
    """Fill each row of `states` by a move from that row of `before`.

    A guide table takes most draws straight to their state (Chen and Asau). It is as fine as its draws repay.
    """
    keys, draws = _keys(seeds, episodes, stream), np.empty(len(seeds))
    tables, origins, targets = cumulative.shape
    draws_a_guide = len(seeds) * (len(states) if tables == 1 else 1) // origins
    parts = 1
    while parts < _MOST_PARTS and 4 * parts <= draws_a_guide:
        parts *= 2
    guides = np.empty((origins, parts), np.uint16)
    for row in range(len(states)):
        _draw_row(keys, row, draws)
        bounds = cumulative[row % tables]
        if row == 0 or tables > 1:
            for origin in range(origins):
                _fill_guide(bounds[origin], guides[origin])
        for i in range(len(draws)):
            state, draw = np.uint64(before[row, i]), draws[i]
            passed = np.uint64(guides[state, np.uint32(draw * parts)])
            while draw > bounds[state, passed] and passed < np.uint64(targets - 1):
                passed += np.uint64(1)
            states[row, i] = passed
