"""The compiled loops behind `Noise`."""

import numpy as np

from windstore_env.compiled import compiled
from windstore_env.ops import Array

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@compiled(inline="always")
def _split_mix(key: np.uint64, counter: np.uint64) -> np.uint64:
    """Output `counter` of the SplitMix64 generator seeded with `key` (Steele, Lea and Flood)."""
    bits = key + (counter + np.uint64(1)) * _GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@compiled()
def uniforms(seeds: Array, episodes: Array, stream: int, rows: int) -> Array:
    keys = np.empty_like(seeds)
    for i in range(len(seeds)):
        keys[i] = _split_mix(_split_mix(_split_mix(seeds[i], np.uint64(0)), episodes[i]), np.uint64(stream))
    draws = np.empty((rows, len(keys)))
    for row in range(rows):
        for i in range(len(keys)):
            draws[row, i] = (np.int64(_split_mix(keys[i], np.uint64(row)) >> np.uint64(12)) + 0.5) * 2.0**-52
    return draws


@compiled()
def choose(draws: Array, cumulative: Array) -> Array:
    chosen = np.zeros(draws.shape, np.int16)
    for row in range(len(draws)):
        for bound in cumulative[row % len(cumulative), :-1]:
            for i in range(draws.shape[1]):
                chosen[row, i] += draws[row, i] > bound
    return chosen


@compiled()
def walk(draws: Array, cumulative: Array, start: int) -> Array:
    states = np.full((len(draws) + 1, draws.shape[1]), start, np.int16)
    for row in range(len(draws)):
        bounds = cumulative[row % len(cumulative)]
        for i in range(draws.shape[1]):
            # Counting beats a search here, as it has no branch to mispredict.
            state, draw, passed = np.uint64(states[row, i]), draws[row, i], 0
            for j in range(bounds.shape[1] - 1):
                passed += draw > bounds[state, j]
            states[row + 1, i] = passed
    return states
