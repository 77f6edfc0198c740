"""NextPeriodBid on real data. A period is an hour, and only the farm's power is read."""

import math

import numpy as np

from windstore_env.core.errors import InputError, warn
from windstore_env.core.ops import Array
from windstore_env.history import History
from windstore_env.next_period.production import ProductionModel, quantile_probabilities

MIN_FIT_HOURS = 7 * 24
_ANCHORS, _QUANTILES = 21, 33


def fit_production(past: History) -> ProductionModel:
    """Both laws: the normal one by regression on the hour before, and the empirical one, which is used."""
    if len(past) < MIN_FIT_HOURS:
        raise InputError(
            f"Fitting needs at least {MIN_FIT_HOURS} hours, and {past.name} has {len(past)} before trading "
            "starts. Trade from a later date, or give a longer history."
        )
    wind = np.maximum(past["wind_mw"], 0)
    if np.ptp(wind) < 1e-6:
        raise InputError(
            f"wind_mw is constant at {wind[0]:g} in the hours of {past.name} before trading starts, so there "
            "is no law to fit. Check the column, or trade from a later date."
        )
    before, after = wind[:-1] - wind.mean(), wind[1:] - wind.mean()
    persistence = np.clip(before @ after / (before @ before), 0, 1)
    anchors = np.unique(np.quantile(wind[:-1], np.linspace(0, 1, _ANCHORS)))
    return ProductionModel().replace(
        law="empirical",
        max_mwh=wind.max(),
        first_mwh=wind[-1],
        mean_mwh=wind.mean(),
        persistence=persistence,
        volatility_mwh=np.std(after - persistence * before),
        anchors_mwh=anchors,
        quantiles_mwh=np.array([_next_quantiles(wind, anchor, persistence) for anchor in anchors]),
    )


def _next_quantiles(wind: Array, anchor: float, persistence: float) -> Array:
    """What followed the hours nearest to `anchor`, each shifted as if it had been at `anchor` itself."""
    offsets = wind[:-1] - anchor
    neighbours = max(math.ceil(len(offsets) / (_ANCHORS - 1)), 50)
    near = np.abs(offsets) <= np.partition(np.abs(offsets), neighbours)[neighbours]
    followers = np.clip(wind[1:][near] - persistence * offsets[near], 0, wind.max())
    return np.maximum.accumulate(np.quantile(followers, quantile_probabilities(_QUANTILES)))


def check_settings(period_minutes: float, chosen: ProductionModel, fitted: ProductionModel) -> None:
    """Refuse a setting that would have no effect on the fit."""
    check_hourly(period_minutes)
    for name in ("mean_mwh", "persistence", "volatility_mwh"):
        if chosen.law == "empirical" and getattr(chosen, name) != getattr(fitted, name):
            raise InputError(f"production.{name} belongs to the normal law: also set production.law=normal.")


def check_hourly(period_minutes: float) -> None:
    if period_minutes != 60:
        raise InputError(
            f"A history is hourly, but period_minutes is {period_minutes:g}: leave it out, and use a model "
            "that was fitted to a history."
        )


def traded_wind(history: History, first_hour: int, unknown_mwh: float) -> Array:
    """From the hour before trading, or `unknown_mwh` if there is none, to a repeat of the last hour."""
    if (drawing := int((history["wind_mw"][first_hour:] < 0).sum())) > 0:
        warn(f"{history.name} has wind_mw below zero in {drawing:,} traded hour(s): it counts as zero.")
    wind = np.maximum(history["wind_mw"], 0)
    return np.concatenate([[unknown_mwh], wind, wind[-1:]])[first_hour:]
