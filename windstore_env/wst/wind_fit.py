"""Fitting the wind model (Zhou et al., section 7.2) to speeds, or to a farm's power."""

import numpy as np
from scipy.special import ndtr

from windstore_env.core.ops import Array
from windstore_env.history.times import LocalTimes
from windstore_env.wst.wind import HOURS_A_YEAR, WindModel

# With less, a yearly cycle would be extrapolated from the weather of a few months.
_MIN_HOURS_FOR_YEARLY_CYCLE = 330 * 24
# Measured power is mapped to a stand-in speed with this normal law, on 0 to 25 m/s.
_STAND_IN_MEAN, _STAND_IN_DEVIATION, _STAND_IN_SPEEDS = 12.5, 4.0, np.arange(26.0)


def fit_speed(speeds: Array, local: LocalTimes, power_curve_mw: tuple[float, ...]) -> WindModel:
    """Least squares. A shifted cosine is a cosine plus a sine, so the paper's regression is linear."""
    hours = local.hours_since_new_year
    periods = {"daily": 24, "yearly": HOURS_A_YEAR}
    if len(hours) < _MIN_HOURS_FOR_YEARLY_CYCLE:
        del periods["yearly"]
    waves = [wave(2 * np.pi * hours / period) for period in periods.values() for wave in (np.cos, np.sin)]
    design = np.column_stack([np.ones(len(hours)), *waves])
    weights = np.linalg.lstsq(design, speeds)[0]
    fitted = {"mean": weights[0], "yearly_amplitude": 0.0, "yearly_shift_hours": 0.0}
    for (name, period), (cosine, sine) in zip(periods.items(), weights[1:].reshape(-1, 2), strict=True):
        fitted[f"{name}_amplitude"] = np.hypot(cosine, sine)
        fitted[f"{name}_shift_hours"] = np.arctan2(-sine, cosine) * period / (2 * np.pi)

    residuals = speeds - design @ weights
    before, after = residuals[:-1], residuals[1:]
    persistence = np.clip(before @ after / max(before @ before, 1e-300), 0, 1)
    volatility = np.sqrt(np.mean((after - persistence * before) ** 2))
    return WindModel().replace(
        persistence=persistence, volatility=volatility, power_curve_mw=power_curve_mw, **fitted
    )


def power_error_mw(model: WindModel, speeds: Array, local: LocalTimes) -> float:
    """The paper's measure of fit: the mean absolute error in a turbine's power, forecast an hour ahead."""
    seasonal = model.seasonal(local)
    expected = seasonal[1:] + model.persistence * (speeds - seasonal)[:-1]
    forecast_mw, actual_mw = np.interp([expected, speeds[1:]], model.speeds, model.power_curve_mw)
    return float(np.abs(forecast_mw - actual_mw).mean())


def fit_power(power_mw: Array, local: LocalTimes) -> WindModel:
    """The whole farm as one turbine, whose curve turns a normal speed into the measured distribution."""
    curve = tuple(np.quantile(power_mw, ndtr((_STAND_IN_SPEEDS - _STAND_IN_MEAN) / _STAND_IN_DEVIATION)))
    return fit_speed(speed_for_power(power_mw, curve), local, curve).replace(from_power=True)


def speed_for_power(power_mw: Array, power_curve_mw: tuple[float, ...]) -> Array:
    """Invert a curve. A flat stretch, as at calm or at rated power, gives the speed at its inner end."""
    powers, first, counts = np.unique(
        np.maximum.accumulate(power_curve_mw), return_index=True, return_counts=True
    )
    speeds = first + (counts - 1) / 2
    speeds[0], speeds[-1] = counts[0] - 1, first[-1]
    return np.interp(power_mw, powers, speeds)
