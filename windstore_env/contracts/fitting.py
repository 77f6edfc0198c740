"""Fitting the contract markets to the past of a history."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from windstore_env.contracts.base import ContractMarket
from windstore_env.contracts.hourly import HourlyMarket
from windstore_env.contracts.problem import TwoSettlement
from windstore_env.contracts.profiles import BUY_SHARE, FORWARD_SHARE, SELL_SHARE, WIND_SHARE
from windstore_env.core.ops import Array
from windstore_env.history import History

YEARLY_INTEREST = 0.05
# The discrete prices are the means of the blocks between these quantiles, as dear blocks are rare.
_PRICE_QUANTILES = (0.6, 0.9)
# A round unit of wind energy is likely to divide the battery too, which keeps `dp` small.
_ROUND_NUMBERS = np.array([1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10])


def fit_continuous(chosen: HourlyMarket, past: History, hour: Array) -> HourlyMarket:
    """`hour` is each step's hour of the day."""

    def profile(values: Array, share: float, spread_of: Array) -> tuple[list[float], list[float]]:
        means = [float(values[hour == each].mean()) for each in range(24)]
        return means, [share * float(spread_of[hour == each].std(ddof=1)) for each in range(24)]

    wind, forward = np.maximum(past["wind_mw"], 0), past["day_ahead_price"]
    buy, sell = imbalance_prices(chosen, past)
    real_time = past.columns.get("real_time_price")
    fitted: dict[str, Any] = {"prices_known": False, "outlook": True, **_real_terms(chosen, past)}
    fitted["wind.mean_mw"], fitted["wind.spread_mw"] = profile(wind, WIND_SHARE, wind)
    for name, values, share, spread_of in (
        ("forward", forward, FORWARD_SHARE, forward),
        ("buy", buy, BUY_SHARE, buy if real_time is None else real_time),
        ("sell", sell, SELL_SHARE, sell if real_time is None else real_time),
    ):
        fitted[f"price.{name}_mean"], fitted[f"price.{name}_deviation"] = profile(values, share, spread_of)
    return chosen.replace(**fitted)


def fit_discrete(
    chosen: TwoSettlement, past: History, hour: Array, settings: Mapping[str, Any]
) -> TwoSettlement:
    hours = 24 // chosen.period
    starts = np.flatnonzero(hour[: len(hour) - hours + 1] % hours == 0)
    block, rows = hour[starts] // hours, starts[:, None] + np.arange(hours)
    wind, price = np.maximum(past["wind_mw"], 0)[rows].sum(axis=1), past["day_ahead_price"][rows].mean(axis=1)

    def nearest(values: Array, levels: Array) -> Array:
        return np.abs(values[:, None] - levels).argmin(axis=1)

    def chances(groups: Array, levels: Array) -> Array:
        counts = np.zeros((chosen.period, len(levels)))
        np.add.at(counts, (block, groups), 1)
        return counts / counts.sum(axis=1, keepdims=True)

    # The middles of three equal slices of the plant's range, as in the paper.
    wind_levels = _round(max(wind.max(), 1e-6) / 6) * np.array([1, 3, 5])
    # Counting the same groups whose means are the levels keeps the mean price.
    groups = np.unique(np.digitize(price, np.quantile(price, _PRICE_QUANTILES)), return_inverse=True)[1]
    price_levels = np.array([price[groups == group].mean() for group in np.unique(groups)])
    wind_levels = np.array(chosen.wind_levels_mwh) if "wind_levels_mwh" in settings else wind_levels
    if "price_levels" in settings:
        price_levels = np.array(chosen.price_levels)
        groups = nearest(price, price_levels)
    fitted = {
        "wind_levels_mwh": wind_levels,
        "wind_probabilities": chances(nearest(wind, wind_levels), wind_levels),
        "price_levels": price_levels,
        "price_probabilities": chances(groups, price_levels),
    }
    return chosen.replace(**fitted, **_real_terms(chosen, past))


def imbalance_prices(problem: ContractMarket, history: History) -> tuple[Array, Array]:
    """Each hour's buying and selling prices. A buying price below the selling price is raised to it."""
    if history.has("up_price") and history.has("down_price"):
        return np.maximum(history["up_price"], history["down_price"]), history["down_price"]
    return problem.imbalance_prices(history["real_time_price"])


def _real_terms(problem: ContractMarket, past: History) -> dict[str, float]:
    """The papers' discount and cap would make it pay to bid the cap at any real price."""
    hours = problem.step_hours
    return {
        "discount": (1 + YEARLY_INTEREST) ** (-hours / 8766),
        "max_contract_mwh": (max(float(past["wind_mw"].max()), 0.0) + problem.battery.power_mw) * hours,
    }


def _round(value: float) -> float:
    choices = _ROUND_NUMBERS * 10 ** np.floor(np.log10(value))
    return float(choices[np.abs(choices - value).argmin()])
