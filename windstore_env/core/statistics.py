"""Means and shares over common scenarios, with their sampling error."""

from typing import NamedTuple

import numpy as np

from windstore_env.core.ops import Array

# Below this fraction of the profit, a storage value is rounding error.
_NEGLIGIBLE = 1e-7


class Estimate(NamedTuple):
    value: float
    stderr: float


def mean_of(samples: Array, shared_stderr: float = 0.0) -> Estimate:
    """`shared_stderr` is that of an estimated term which is the same in every sample."""
    stderr = np.hypot(samples.std(ddof=1) / np.sqrt(len(samples)), shared_stderr)
    return Estimate(float(samples.mean()), float(stderr))


def storage_value(with_storage: float, without: float) -> float | None:
    """What a battery adds to a profit, or None if that is nothing."""
    added = with_storage - without
    return added if added > _NEGLIGIBLE * max(abs(with_storage), abs(without)) else None


def share_captured(
    policy: Array, no_storage: Array, optimum: Array, optimum_stderr: float = 0.0, policy_stderr: float = 0.0
) -> Estimate | None:
    """The ratio of mean gains over no storage, or None where storage adds nothing.

    All three earned their profits on the same scenarios, so the wind's own luck cancels. The error is
    the delta method's for a ratio of paired means. A bound's profits can all hold one estimated term, whose
    error is `optimum_stderr` or `policy_stderr`.
    """
    if not storage_value(optimum.mean(), no_storage.mean()):
        return None
    gain, best_gain = policy - no_storage, optimum - no_storage
    share = gain.mean() / best_gain.mean()
    residual = mean_of(gain - share * best_gain, np.hypot(policy_stderr, share * optimum_stderr))
    return Estimate(float(share), residual.stderr / float(best_gain.mean()))


def interval_half_width(stderr: float, samples: int) -> float:
    """Half of Student's 95% interval."""
    from scipy.special import stdtrit

    return float(stdtrit(samples - 1, 0.975)) * stderr
