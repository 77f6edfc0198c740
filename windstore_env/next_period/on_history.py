"""NextPeriodBid on real data. A period is an hour, and only the farm's power is read."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from windstore_env.core.errors import InputError
from windstore_env.core.ops import Array
from windstore_env.core.scenarios import Replay, with_last_row
from windstore_env.core.terms import priced
from windstore_env.history import History
from windstore_env.history.calendar import Calendar
from windstore_env.history.on_history import OnHistory, check_enough, produced_mw
from windstore_env.next_period.problem import NextPeriodBid, scenarios_of
from windstore_env.next_period.production import ProductionModel, quantile_probabilities

_ANCHORS, _QUANTILES = 21, 33


def on_history(problem: NextPeriodBid) -> OnHistory[NextPeriodBid]:
    return _NextPeriodOnHistory(problem, Calendar())


class _NextPeriodOnHistory(OnHistory[NextPeriodBid]):
    def columns(self, history: History) -> tuple[str, ...]:
        return (history.first_of("wind_mw"),)

    def fit(self, past: History, settings: Mapping[str, Any]) -> NextPeriodBid:
        fitted = fit_production(past)
        problem = NextPeriodBid(periods=24, period_minutes=60, production=fitted).replace(**settings)
        _check_hourly(problem)
        for name in ("mean_mwh", "persistence", "volatility_mwh"):
            if problem.production.law == "empirical" and getattr(problem.production, name) != getattr(
                fitted, name
            ):
                raise InputError(
                    f"production.{name} belongs to the normal law: also set production.law=normal."
                )
        return problem

    def placed(self, start: np.datetime64, steps: int) -> NextPeriodBid:
        return self.problem.replace(periods=steps)

    def replay(self, history: History, first_step: int) -> Replay:
        _check_hourly(self.problem)
        # The model's first production stands in where the history has no hour before trading.
        wind_mwh = np.append(self.problem.production.first_mwh, produced_mw(history, first_step))
        return Replay(history.times[first_step:], scenarios_of(with_last_row(wind_mwh[first_step:])))

    def caveats(self, history: History) -> list[str]:
        return [
            f"All energy is paid a fixed tariff of {priced(self.problem.price)} per MWh, and a shortfall is "
            f"fined {priced(self.problem.penalty)}. The history's own prices are not read: set price and "
            "penalty to yours.",
            "The battery has no power limit, and each hour's production is known before the next hour's bid.",
        ]


def fit_production(past: History) -> ProductionModel:
    """Both laws: the normal one by regression on the hour before, and the empirical one, which is used."""
    check_enough(past, len(past))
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


def _check_hourly(problem: NextPeriodBid) -> None:
    if problem.period_minutes != 60:
        raise InputError(
            f"A history is hourly, but period_minutes is {problem.period_minutes:g}: leave it out, and use a "
            "model that was fitted to a history."
        )
