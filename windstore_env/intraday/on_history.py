"""Intraday on real data: the fit to a history's past, and the replay of the rest."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from windstore_env.core.errors import InputError
from windstore_env.core.ops import Array
from windstore_env.core.scenarios import Replay, Scenarios, with_last_row
from windstore_env.history import History
from windstore_env.history.calendar import Calendar
from windstore_env.history.on_history import OnHistory, check_enough
from windstore_env.intraday.calibration import MIN_DAYS, calibrate
from windstore_env.intraday.day import CURVES_KNOWN_FROM_HOUR, OUTLOOK_HOURS
from windstore_env.intraday.factors import HOURS, Dynamics
from windstore_env.intraday.problem import Intraday


def on_history(problem: Intraday) -> OnHistory[Intraday]:
    # The paper's bids and both of its curves are set at once.
    hour = CURVES_KNOWN_FROM_HOUR
    calendar = Calendar(problem.timezone, gate_hour=hour, wind_forecast_hour=hour, day_ahead_price_hour=hour)
    return _IntradayOnHistory(problem, calendar)


class _IntradayOnHistory(OnHistory[Intraday]):
    optional_columns = ("up_price", "down_price")

    def columns(self, history: History) -> tuple[str, ...]:
        names = ["wind_mw", "wind_forecast_mw", "day_ahead_price"]
        regulating = history.first_of("real_time_price", "up_price") == "up_price"
        names += ["up_price", "down_price"] if regulating else ["real_time_price"]
        return tuple(history.first_of(name) for name in names)

    def fit(self, past: History, settings: Mapping[str, Any]) -> Intraday:
        days = whole_days(past, self.calendar)
        check_enough(past, len(days[0]), MIN_DAYS, "whole days")
        try:
            fitted = calibrate(*days)
        except InputError as error:
            raise InputError(f"{past.name}: {error}") from None
        return fitted.replace(**{"outlook": True, **settings})

    def placed(self, start: np.datetime64, steps: int) -> Intraday:
        return self.problem.replace(outlook=True)

    def replay(self, history: History, first_step: int) -> Replay:
        problem = self.problem
        # The filter and the outlook look back a day at most.
        skipped = max(first_step - 2 * HOURS, 0)
        recent = history.between(skipped, len(history))
        hour = self.calendar.local(recent.times).hour_of_day
        forecast, production, day_ahead, price = _series(recent)

        errors = np.zeros((len(recent), 2))
        kinds = (problem.production, forecast, production), (problem.price, day_ahead, price)
        for column, (kind, curve, outcome) in zip(errors.T, kinds, strict=True):
            scale = kind.scale(hour, curve)
            np.divide(outcome - kind.mean(hour, curve), scale, out=column, where=scale > 0)
        factors = _filtered(problem.day.dynamics, hour, errors)
        rows = [hour, np.arange(len(recent), 0, -1), production, forecast, price, day_ahead, *factors.T]
        if problem.outlook:
            rows += [*self._ahead(recent, "wind_forecast_mw"), *self._ahead(recent, "day_ahead_price")]

        traded = [with_last_row(values[first_step - skipped :]) for values in rows]
        channels = dict(zip(problem.day.channel_names, traded, strict=True))
        channels["steps_left"][-1] = 0
        return Replay(history.times[first_step:], Scenarios(channels))

    def caveats(self, history: History) -> list[str]:
        stand_in = "real-time" if history.has("real_time_price") else "regulating"
        found = [
            f"The {stand_in} price stands in for the intraday one, and is seen before the hour is traded, "
            "as is the hour's production. A real trader would see neither until later."
        ]
        if stand_in == "regulating":
            found.append(
                "Of up_price and down_price, the one further from the day-ahead price serves both ways. So "
                "the plant can sell at a price that only a buyer paid, and buy at one that only a seller got."
            )
        if self.own_prices(history) and np.isnan(history["up_price"] + history["down_price"]).any():
            found.append("In an hour that lacks its up_price or down_price, a trade keeps the stand-in.")
        if self.problem.bids == "optimal":
            found.append(
                "Each refit changes the bids, so perfect foresight with the first ones is no strict bound."
            )
        return found

    def own_prices(self, history: History) -> str:
        return "up and down prices" if history.has("up_price") and history.has("down_price") else ""

    def resettled(self, traded: History, dispatch: Mapping[str, Array]) -> Array:
        purchase_mwh = dispatch["purchase_mwh"]
        paid = dispatch["price"] * purchase_mwh
        at_stand_in = paid + self.problem.spread * np.abs(paid)
        at_own = np.where(purchase_mwh > 0, traded["up_price"], traded["down_price"]) * purchase_mwh
        return dispatch["profit"] + np.nan_to_num(at_stand_in - at_own)

    def _ahead(self, history: History, column: str) -> Array:
        """A curve by lead and row: that of the hour ahead, or of a day earlier until that is known."""
        last_known = self.calendar.known_steps(history, column, history.times) - 1
        ahead = np.arange(len(history)) + np.arange(1, OUTLOOK_HOURS + 1)[:, None]
        days_too_far = np.maximum(-((last_known - ahead) // HOURS), 0)
        return history[column][np.maximum(ahead - HOURS * days_too_far, 0)]


def intraday_prices(history: History) -> Array:
    """The real-time price, or else the regulating price that lies further from the day-ahead one."""
    if "real_time_price" in history.columns:
        return history["real_time_price"]
    up, down, day_ahead = history["up_price"], history["down_price"], history["day_ahead_price"]
    return np.where(np.abs(up - day_ahead) >= np.abs(down - day_ahead), up, down)


def whole_days(history: History, calendar: Calendar) -> list[Array]:
    """Forecast, production, day-ahead and intraday price, with a row for each day of 24 hours."""
    hour_of_day = calendar.local(history.times).hour_of_day if len(history) else np.empty(0)
    padded = np.pad(hour_of_day, (0, HOURS), constant_values=-1)
    first_hours = np.flatnonzero((sliding_window_view(padded, HOURS) == np.arange(HOURS)).all(axis=1))
    return [values[first_hours[:, None] + np.arange(HOURS)] for values in _series(history)]


def _series(history: History) -> list[Array]:
    wind = history["wind_forecast_mw"], history["wind_mw"]
    return [*wind, history["day_ahead_price"], intraday_prices(history)]


def _filtered(dynamics: Dynamics, hour_of_day: Array, errors: Array) -> Array:
    """The factors' means given the day's two sums so far, by Kalman's filter: exact with one factor each."""
    sums, decay = dynamics.sums, dynamics.decay
    gains, doubt = [], np.zeros((len(decay), len(decay)))
    for shock in dynamics.shock_covariances():
        doubt = np.outer(decay, decay) * doubt + shock
        gains.append(np.linalg.solve(sums @ doubt @ sums.T, sums @ doubt).T)
        doubt = doubt - gains[-1] @ sums @ doubt
    factors, estimate = np.empty((len(errors), len(decay))), np.zeros(len(decay))
    for row, hour in enumerate(hour_of_day):
        expected = decay * estimate * (hour > 0)
        factors[row] = estimate = expected + gains[hour] @ (errors[row] - sums @ expected)
    return factors
