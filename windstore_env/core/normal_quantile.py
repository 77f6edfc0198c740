"""The standard normal's quantile function, several times faster than SciPy's and within 1e-11 of it.

The smaller tail probability p = min(u, 1 − u) is cut by its own bits: the exponent and the first eight bits
of the mantissa name a piece, and the other bits say how far along it p lies. Pieces thus shrink with p, as
the tail needs. On each, a cubic matches SciPy's quantile q and its slope 1/φ(q) at both ends.
"""

import math
from functools import cache

import numpy as np
from scipy.special import ndtri

from windstore_env.core.compiled import compiled
from windstore_env.core.ops import Array

_PLACE_BITS = 52 - 8
_FIRST_PIECE, _LAST_PIECE = (np.array([2.0**-53, 0.5]).view(np.int64) >> _PLACE_BITS).tolist()


def to_normal(draws: Array) -> Array:
    """Overwrite a contiguous array of probabilities, from 2⁻⁵³ to 1 − 2⁻⁵³, with their quantiles."""
    _interpolate(draws.reshape(-1), _cubics())
    return draws


@cache
def _cubics() -> Array:
    edges = (np.arange(_FIRST_PIECE, _LAST_PIECE + 2, dtype=np.int64) << _PLACE_BITS).view(np.float64)
    quantiles = ndtri(edges)
    slopes, widths = math.sqrt(2 * math.pi) * np.exp(quantiles**2 / 2), np.diff(edges)
    rise, first, last = np.diff(quantiles), slopes[:-1] * widths, slopes[1:] * widths
    return np.column_stack([quantiles[:-1], first, 3 * rise - 2 * first - last, first + last - 2 * rise])


@compiled()
def _interpolate(draws: Array, cubics: Array) -> None:
    for i in range(len(draws)):
        bits = np.float64(min(draws[i], 1.0 - draws[i])).view(np.int64)
        piece = np.uint64((bits >> _PLACE_BITS) - _FIRST_PIECE)
        x = (bits & (2**_PLACE_BITS - 1)) * 2.0**-_PLACE_BITS
        quantile = cubics[piece, 0] + x * (cubics[piece, 1] + x * (cubics[piece, 2] + x * cubics[piece, 3]))
        draws[i] = math.copysign(quantile, draws[i] - 0.5)
