"""Fitting the price model (Zhou et al., section 6.4), and reading real prices in its terms.

As in the paper, the seasonal part and the reversion are regressions on the hours without a spike, and a
spike is a jump of more than 2.7 volatilities. The paper measures it from the last calm hour and never takes
a spike back. Where prices move and then stay, that calls the whole stretch spikes, which lowers the
volatility, which finds more spikes. Here a jump is measured from the median of the hours around it, which
follows a lasting move, and each pass judges every hour afresh, starting from the narrowest band allowed.
"""

import numpy as np
from scipy.ndimage import median_filter

from windstore_env.core.errors import InputError
from windstore_env.core.fading import fading_sums
from windstore_env.core.ops import Array
from windstore_env.core.remembering import remembered
from windstore_env.history.times import LocalTimes
from windstore_env.wst.kernels import track_deviation
from windstore_env.wst.price import MIN_REVERSION, PriceModel

SPIKE_DEVIATIONS = 2.7
_MAX_SPIKE_SHARE = 0.2
_MEDIAN_HOURS = 7
# Working day or weekend, month, and hour of the day.
_KINDS = 2, 12, 24
# A few hours on the band's edge can change sides for ever, long after the parameters have settled.
_MAX_PASSES = 15
_SCALE_MEMORY_HOURS = 72
_SCALE_LIMITS = (0.05, 20.0)


# A sizing's batteries share their fits, one for each month.
@remembered(512)
def fit_price(prices: Array, local: LocalTimes) -> PriceModel:
    """Alternate between the regressions and the search for spikes, until the spikes stay the same."""
    if np.ptp(prices) == 0:
        raise InputError(f"The price is {prices[0]:g} in every hour of the fit, so no model can be fitted.")
    calm, volatility = np.ones(len(prices), dtype=bool), 0.0
    # Keeps rounding error from counting as spikes where the seasonal part explains everything.
    least_band = 1e-6 * np.ptp(prices)
    model = _fit_seasonal(prices, local, calm)
    for _ in range(_MAX_PASSES):
        residuals = prices - model.seasonal(local)
        jumps = residuals - median_filter(residuals, _MEDIAN_HOURS, mode="mirror")
        widest_share = np.quantile(np.abs(jumps), 1 - _MAX_SPIKE_SHARE)
        band = max(SPIKE_DEVIATIONS * volatility, widest_share, least_band)
        earlier, calm = calm, np.abs(jumps) <= band
        model = _fit_seasonal(prices, local, calm)
        reversion, volatility = _fit_reversion(prices - model.seasonal(local), calm)
        if np.array_equal(calm, earlier):
            break
    return model.replace(reversion=reversion, volatility=volatility, **_spike_law(jumps * ~calm, band))


def read_prices(model: PriceModel, prices: Array, local: LocalTimes) -> tuple[Array, Array]:
    """Each hour's price scale and mean-reverting deviation, from no later price.

    Price levels drift over months, which the model cannot do: it would call a dear year one long spike
    and never store. The scale is the recent prices' size over the model's. Decisions do not change when
    all prices are multiplied by one number, so a policy may divide by it and act as on the model.
    """
    seasonal = model.seasonal(local)
    memory = 1 - 1 / _SCALE_MEMORY_HOURS
    # Both averages start at the same value, so the scale starts at one.
    start = max(np.abs(seasonal[:24]).mean(), 1e-9)
    seen, modelled = (
        fading_sums(np.append(start, (1 - memory) * np.abs(series)), memory)[1:]
        for series in (prices, seasonal + np.dot(*model.spikes()))
    )
    scale = np.clip(seen / np.maximum(modelled, 1e-9), *_SCALE_LIMITS)
    band = SPIKE_DEVIATIONS * model.volatility
    return scale, track_deviation(prices / scale - seasonal, model.reversion, band)


def _fit_seasonal(prices: Array, local: LocalTimes, used: Array) -> PriceModel:
    # Hours of one kind have the same dummies, so the regression needs only each kind's count and sum.
    kinds = np.ravel_multi_index((local.weekend, local.month, local.hour_of_day), _KINDS)[used]
    mean = prices[used].mean()
    counts = np.bincount(kinds)
    seen_kinds = np.flatnonzero(counts)
    is_weekend, month, hour = np.unravel_index(seen_kinds, _KINDS)
    dummies = np.column_stack([is_weekend, np.eye(12)[month], np.eye(24)[hour]])
    sums = np.bincount(kinds, prices[used] - mean)[seen_kinds]
    effects = np.linalg.lstsq(dummies.T * counts[seen_kinds] @ dummies, dummies.T @ sums, rcond=1e-10)[0]
    weekend, by_month, by_hour = effects[0], effects[1:13], effects[13:]
    # A month that the data lack gets the average of the others.
    for group, seen in ((by_month, dummies[:, 1:13].any(axis=0)), (by_hour, dummies[:, 13:].any(axis=0))):
        group[~seen] = group[seen].mean()
    return PriceModel().replace(
        base=mean + by_month[-1] + by_hour[0],
        weekend=weekend,
        by_month=by_month - by_month[-1],
        by_hour=by_hour - by_hour[0],
    )


def _fit_reversion(residuals: Array, used: Array) -> tuple[float, float]:
    pairs = used[:-1] & used[1:]
    before, after = residuals[:-1][pairs], residuals[1:][pairs]
    reversion = float(np.clip(1 - before @ after / max(before @ before, 1e-300), MIN_REVERSION, 1))
    return reversion, float(np.sqrt(np.mean((after - (1 - reversion) * before) ** 2)))


def _spike_law(spikes: Array, band: float) -> dict[str, object]:
    """Bins half an octave wide, each at its mean. The paper's bins of $50 would not suit every currency."""
    sizes = spikes[spikes != 0]
    if not len(sizes):
        return {"spike_probability": 0.0, "spike_sizes": [0.0], "spike_weights": [1.0]}
    bins = np.sign(sizes) * (1 + np.floor(2 * np.log2(np.abs(sizes) / band)))
    _, members, counts = np.unique(bins, return_inverse=True, return_counts=True)
    return {
        "spike_probability": len(sizes) / len(spikes),
        "spike_sizes": np.bincount(members, sizes) / counts,
        "spike_weights": counts / len(sizes),
    }
