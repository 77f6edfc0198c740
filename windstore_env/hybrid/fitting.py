"""Fitting the synthetic model to what a desk saw and expected."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from windstore_env.core.ops import Array
from windstore_env.hybrid.desk import Desk
from windstore_env.hybrid.layout import gap_unit, recent_gaps, reference_prices
from windstore_env.hybrid.model import GAP_SHARES, GAPS, MOODS, WIND_SCORES, GapModel, Market

# The moves from a gap in any mood count as so many steps of evidence on those in each one.
_POOLED_STEPS = 20
_MOOD_SHARES = (0.4, 0.85)
# Reserve prices move by multiples within months, so only the latest days say what is to come.
_RESERVE_DAYS = 45


def fit_market(desk: Desk) -> Market:
    fitted: dict[str, Any] = {
        "wind": _wind(desk),
        "solar": _solar(desk),
        "price": _price(desk),
        "gap": fit_gap(desk),
    }
    for product, prices in desk.outcomes.reserve_prices.items():
        fitted[product] = _reserve(desk, prices[:, 0], desk.outlook.reserve_prices[product][:, 0])
    return Market().replace(**fitted)


def _wind(desk: Desk) -> dict[str, Any]:
    forecast_mw = desk.forecasts_mw["wind"]
    errors_mw = desk.outputs_mw["wind"] - forecast_mw
    known_mw = forecast_mw[~np.isnan(errors_mw)]
    return {
        "forecast_mw": np.quantile(known_mw, ndtr(WIND_SCORES)),
        "memory_hours": _memory_hours(
            desk, ndtri(pd.Series(known_mw).rank().to_numpy() / (len(known_mw) + 1)), 6
        ),
        "error_mw": _deviation(errors_mw),
        "error_hours": _memory_hours(desk, errors_mw, 2),
        "peak_mw": np.nanmax(desk.outputs_mw["wind"]),
    }


def _solar(desk: Desk) -> dict[str, Any]:
    if "solar" not in desk.outputs_mw:
        return {"mean_mw": np.zeros(24)}
    forecast_mw = desk.forecasts_mw["solar"]
    mean_mw = _by_hour(desk, forecast_mw)
    usual_mw = mean_mw[_hours(desk)]
    return {
        "mean_mw": mean_mw,
        "variation": min(_size(forecast_mw - usual_mw) / (_size(usual_mw) or 1), 0.5),
        "error": min(_size(desk.outputs_mw["solar"] - forecast_mw) / (_size(forecast_mw) or 1), 0.5),
    }


def _price(desk: Desk) -> dict[str, Any]:
    outcomes, days, hours = desk.outcomes, desk.days, _hours(desk)
    expected = desk.outlook.price[:, 0]
    prices = expected if outcomes.day_ahead_price is None else outcomes.day_ahead_price[:, 0]
    wind_mw = desk.forecasts_mw["wind"]
    solar_mw = desk.forecasts_mw.get("solar", 0 * wind_mw)
    causes = np.column_stack(
        [
            np.eye(24)[hours],
            days.weekday[days.day] >= 5,
            wind_mw - np.nanmean(wind_mw),
            solar_mw - _by_hour(desk, solar_mw)[hours],
        ]
    )
    known = ~np.isnan(causes.sum(axis=1) + prices)
    weights = np.linalg.lstsq(causes[known], prices[known], rcond=1e-6)[0]
    swing = (weights[:24] - weights[:24].mean())[hours]
    foreseen = expected - causes @ weights
    squares = np.bincount(days.day, swing**2)
    swings = np.bincount(days.day, swing * foreseen) / np.where(squares > 0, squares, np.nan)
    drift = foreseen - swings[days.day] * swing
    return {
        "mean": weights[:24],
        **dict(zip(("weekend_shift", "per_wind_mw", "per_solar_mw"), weights[24:], strict=True)),
        "swing_variation": min(_deviation(swings), 1.0),
        "drift": _deviation(drift),
        "drift_hours": _memory_hours(desk, drift, 2),
        "surprise": _deviation(prices - expected),
        "surprise_hours": _memory_hours(desk, prices - expected, 2),
    }


def fit_gap(desk: Desk) -> dict[str, Any]:
    reference = reference_prices(desk.days, desk.outcomes, lambda: desk.outlook.price)[:, 0]
    departures = desk.outcomes.sell_price[:, 0] - reference
    plain_gaps = departures / gap_unit(reference)
    recent = recent_gaps(plain_gaps, desk.plant)
    known = ~np.isnan(departures)
    sizes = _by_hour(desk, np.abs(plain_gaps).clip(0, 2))
    sizes = np.roll(sizes, 1) + 2 * sizes + np.roll(sizes, -1) + 1e-3
    model = GapModel().replace(
        scale=sizes / sizes.mean(), mood_edges=np.quantile(recent[known], _MOOD_SHARES)
    )
    gaps = departures / model.unit(reference, desk.days.clock * desk.plant.step_hours)
    edges = np.quantile(gaps[known], GAP_SHARES)
    states = model.mood_of(recent) * GAPS + np.searchsorted(edges, gaps)
    counts = np.bincount(states[known] % GAPS, minlength=GAPS)
    totals = np.bincount(states[known] % GAPS, gaps[known], minlength=GAPS)
    moves = np.zeros((MOODS * GAPS, MOODS * GAPS))
    pairs = known[:-1] & known[1:]
    np.add.at(moves, (states[:-1][pairs], states[1:][pairs]), 1.0)
    # A state that was seldom seen leans on its gap's moves, and a gap that was never seen on all moves.
    by_gap = moves.reshape(MOODS, GAPS, MOODS, GAPS).sum(axis=(0, 2)) + counts / counts.sum()
    pooled = np.kron(np.eye(MOODS), by_gap / by_gap.sum(axis=1, keepdims=True))
    return {
        "values": np.sort(np.where(counts > 0, totals / np.maximum(counts, 1), np.append(edges, edges[-1]))),
        "scale": model.scale,
        "mood_edges": model.mood_edges,
        "moves": np.round(moves + _POOLED_STEPS * pooled, 3),
    }


def _reserve(desk: Desk, prices: Array, expected: Array) -> dict[str, Any]:
    priced_days = np.unique(desk.days.day[~np.isnan(prices)])
    old = ~np.isin(desk.days.day, priced_days[-_RESERVE_DAYS:])
    prices, expected = (np.where(old, np.nan, each) for each in (prices, expected))
    mean = np.maximum(_by_hour(desk, prices), 0)
    usual = mean[_hours(desk)]

    def of_logarithm(departures: Array, around: Array) -> float:
        return min(float(np.sqrt(np.log1p((_size(departures) / (_size(around) or 1)) ** 2))), 1.0)

    return {
        "mean": mean,
        "drift": of_logarithm(expected - usual, usual),
        "surprise": of_logarithm(prices - expected, expected),
    }


def _hours(desk: Desk) -> Array:
    return desk.days.clock // desk.plant.hour_steps


def _by_hour(desk: Desk, values: Array) -> Array:
    known = ~np.isnan(values)
    hours = _hours(desk)[known]
    return np.bincount(hours, values[known], 24) / np.maximum(np.bincount(hours, minlength=24), 1)


def _size(values: Array) -> float:
    """The root of the mean square of those that are known."""
    known = values[~np.isnan(values)]
    return float(np.sqrt(np.mean(known**2))) if len(known) else 0.0


def _deviation(values: Array) -> float:
    known = values[~np.isnan(values)]
    return float(known.std()) if len(known) else 0.0


def _memory_hours(desk: Desk, values: Array, lag_hours: int) -> float:
    """From the correlation at one lag, as if it fell off exponentially."""
    lag = lag_hours * desk.plant.hour_steps
    deviation = _deviation(values)
    if not deviation:
        return float(lag_hours)
    correlation = 1 - _size(values[lag:] - values[:-lag]) ** 2 / (2 * deviation**2)
    return float(-lag_hours / np.log(np.clip(correlation, 0.01, 0.999)))
