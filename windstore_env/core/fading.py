"""Running sums whose terms fade. SciPy's `lfilter` gives the same, but takes over a second to import."""

from itertools import pairwise

import numpy as np
from scipy.linalg.lapack import dtbtrs

from windstore_env.core.ops import Array

# Beyond so many entries, a row costs more than Python's own step.
_WIDE_ROW = 128


def fading_sums(values: Array, keeps: float) -> Array:
    """Each row plus `keeps` times the sum before it."""
    if not values.size:
        return np.zeros(values.shape)
    if values[0].size > _WIDE_ROW:
        sums = values.astype(np.float64)
        for before, row in pairwise(sums):
            row += keeps * before
        return sums
    # The sums solve a system with ones on its diagonal, and −keeps below it.
    bands = np.full((len(values), 2), -keeps).T
    return dtbtrs(bands, values.reshape(len(values), -1), uplo="L", diag="U")[0].reshape(values.shape)


def fading_mean(values: Array, memory: float) -> Array:
    """The mean of each row and those before it, with weights that fade. NaN until there is a value."""
    known = ~np.isnan(values)
    total, weight = (fading_sums(each, 1 - 1 / memory) for each in (np.where(known, values, 0.0), known))
    return np.divide(total, weight, out=np.full_like(total, np.nan), where=weight > 0)
