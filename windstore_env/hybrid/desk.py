"""What a trading desk reads from a history: the outcomes, and what it expected of them at each gate."""

from functools import cached_property

import numpy as np

from windstore_env.core.errors import InputError
from windstore_env.core.fading import fading_mean
from windstore_env.core.ops import Array
from windstore_env.history import History
from windstore_env.history.times import MINUTE
from windstore_env.hybrid.days import Days, calendar_of
from windstore_env.hybrid.forecasting import forecast_days
from windstore_env.hybrid.layout import Outcomes, Outlook, smoothed
from windstore_env.hybrid.plant import Plant

SOURCES = ("wind", "solar")
_ERROR_DAYS = 30.0


class Desk:
    """`history` holds just the columns that are used. No price is forecast before `first_step`'s day."""

    def __init__(self, plant: Plant, history: History, first_step: int = 0) -> None:
        if history.step != plant.step_minutes * MINUTE:
            minutes = history.step // MINUTE
            raise InputError(
                f"{history.name} has steps of {minutes} minutes, and step_minutes is {plant.step_minutes}: "
                f"set it to {minutes}, or write the history at another step with windstore import --step."
            )
        self.plant = plant
        self.days, self.history = Days.of(plant, history)
        # The steps that were put before the history's own, to make its first day whole.
        self.offset = self.history.index_of(history.start)
        self._first_day = int(self.days.day[min(self.offset + first_step, len(self.history) - 1)])
        self._calendar = calendar_of(plant)
        self._gates = np.array([self._calendar.gate_of(date) for date in self.days.dates.tolist()])

    @cached_property
    def outputs_mw(self) -> dict[str, Array]:
        present = (source for source in SOURCES if f"{source}_mw" in self.history.columns)
        return {source: np.maximum(self.history[f"{source}_mw"], 0) for source in present}

    @cached_property
    def forecasts_mw(self) -> dict[str, Array]:
        """The history's own forecasts, or else ones from the past."""
        found = {}
        for source, output_mw in self.outputs_mw.items():
            if f"{source}_forecast_mw" in self.history.columns:
                found[source] = np.maximum(self.history[f"{source}_forecast_mw"], 0)
                continue
            known_steps = self._known_steps(f"{source}_mw")
            peaks_mw = np.append(0.0, np.fmax.accumulate(np.nan_to_num(output_mw)))[known_steps]
            expected_mw = forecast_days(self.days, output_mw, known_steps, [], 0)
            found[source] = np.nan_to_num(expected_mw).clip(0, peaks_mw[self.days.day])
        return found

    @cached_property
    def outcomes(self) -> Outcomes:
        columns = {name: values[:, None] for name, values in self.history.columns.items()}
        day_ahead_price = columns.get("day_ahead_price")
        single_price = columns.get("real_time_price", day_ahead_price)
        sold = (product for product in self.plant.sold if f"{product}_price" in columns)
        return Outcomes(
            np.sum(list(self.outputs_mw.values()), axis=0)[:, None],
            day_ahead_price,
            columns["up_price"] if "up_price" in columns else np.asarray(single_price),
            columns["down_price"] if "down_price" in columns else np.asarray(single_price),
            {product: columns[f"{product}_price"] for product in sold},
        )

    @cached_property
    def outlook(self) -> Outlook:
        published = [
            each for name, each in self.forecasts_mw.items() if f"{name}_forecast_mw" in self.history.columns
        ]
        name = self.history.first_of("day_ahead_price", "real_time_price", "down_price")
        price = self._forecast(name, published)[:, None]
        if not self.plant.is_day_ahead:
            price = smoothed(self.days, price)
        reserve_prices = {
            product: np.maximum(self._forecast(f"{product}_price", published), 0)[:, None]
            for product in self.plant.sold
        }
        output_mw = np.sum(list(self.forecasts_mw.values()), axis=0)
        return Outlook(price, output_mw[:, None], reserve_prices, *self._errors(output_mw))

    def _errors(self, forecast_mw: Array) -> tuple[Array, Array, Array]:
        """The recent output as a line in its forecast: the slope, the bias and the deviation around it.

        High forecasts count most, as they are the ones that fill the connection.
        """
        x = forecast_mw
        y = self.outcomes.available_mw[:, 0] - x
        weighted = x**2 * np.array([1 + 0 * y, x + 0 * y, y, x * x + 0 * y, x * y, y * y])
        moments = np.nan_to_num(fading_mean(weighted.T, _ERROR_DAYS * 24 * self.plant.hour_steps))
        weight, *sums = np.vstack([np.zeros(6), moments])[self._known_steps("wind_mw")].T[..., None]
        mean_x, mean_y, xx, xy, yy = sums / np.maximum(weight, 1e-30)
        covariance = xy - mean_x * mean_y
        slope = (covariance / np.maximum(xx - mean_x**2, 1e-6 * xx + 1e-30)).clip(-1, 1)
        variance = np.maximum(yy - mean_y**2 - slope * covariance, 0)
        return 1 + slope, mean_y - slope * mean_x, np.sqrt(variance)

    def _forecast(self, column: str, drivers: list[Array]) -> Array:
        if column not in self.history.columns:
            return np.zeros(len(self.history))
        return forecast_days(
            self.days, self.history[column], self._known_steps(column), drivers, self._first_day
        )

    def _known_steps(self, column: str) -> Array:
        return self._calendar.known_steps(self.history, column, self._gates)
