"""The model's day as arrays, and the layout of the observation."""

from typing import Any, NamedTuple

import numpy as np

from windstore_env.core.ops import Array, Value, Values
from windstore_env.intraday.factors import HOURS, Dynamics, Hourly, Matrix, PriceFactors, by_hour

# Reaches the end of tomorrow from the hour at which its curves come out.
OUTLOOK_HOURS = 35
CURVES_KNOWN_FROM_HOUR = 13


class Observation(NamedTuple):
    """The observation's first entries by name. The factors follow, and then any outlook."""

    level_mwh: Value
    hour_of_day: Value
    steps_left: Value
    wind_mwh: Value
    wind_forecast_mwh: Value
    price: Value
    day_ahead_price: Value

    @classmethod
    def of(cls, observed: Values | Array) -> "Observation":
        return cls(*observed[: len(cls._fields)])


class Day:
    """In `means`, `scales` and `covariances`, each hour has production first and the price second."""

    def __init__(
        self,
        production: PriceFactors,
        price: PriceFactors,
        correlation: Matrix,
        forecast_mwh: Hourly,
        day_ahead_price: Hourly,
        outlook: bool,
    ) -> None:
        self.dynamics = dynamics = Dynamics.of(production, price, correlation)
        self.forecast_mwh, self.day_ahead_price = curves = by_hour(forecast_mwh), by_hour(day_ahead_price)
        hours, kinds = np.arange(HOURS), list(zip((production, price), curves, strict=True))
        self.means = np.stack([kind.mean(hours, curve) for kind, curve in kinds], axis=1)
        self.scales = np.stack([kind.scale(hours, curve) for kind, curve in kinds], axis=1)
        loadings = self.scales[:, :, None] * dynamics.sums
        self.covariances = loadings @ dynamics.covariances() @ loadings.mT
        self.error_mwh, self.price_error = np.sqrt(self.covariances.mean(axis=0).diagonal()).tolist()
        shock_roots = np.linalg.cholesky(dynamics.shock_covariances())
        self.recursion = dynamics.decay, shock_roots, self.means, loadings

        rows, leads = np.arange(HOURS + 1), range(1, OUTLOOK_HOURS + 1 if outlook else 1)
        self.outlook = [curve[(rows + lead) % HOURS] for curve in curves for lead in leads]
        self._known_rows = (
            rows % HOURS,
            HOURS - rows,
            *(curve[rows % HOURS] for curve in curves),
            *self.outlook,
        )
        self.outlook_names = [
            f"{name}_{lead}" for name in ("forecast_mwh", "day_ahead_price") for lead in leads
        ]
        counts = {"production": production.count, "price": price.count}
        self.factor_names = [f"{kind}_factor_{n + 1}" for kind, count in counts.items() for n in range(count)]
        expected = [f"expected_{name}_{lead}" for name in ("wind_mwh", "price") for lead in leads]
        self.channel_names = *Observation._fields[1:], *self.factor_names, *expected

    def channels(
        self, wind_mwh: Array, price: Array, factors: Values | Array, at: int | slice = slice(None)
    ) -> dict[str, Array]:
        """A scenario's channels around these outcomes, for the whole day or for one hour of it."""
        hour, hours_left, forecast, day_ahead, *outlook = (row[at] for row in self._known_rows)
        rows = hour, hours_left, wind_mwh, forecast, price, day_ahead, *factors, *outlook
        return dict(zip(self.channel_names, rows, strict=True))

    def factors_in(self, observed: Any) -> Any:
        first = len(Observation._fields)
        return observed[first : first + len(self.factor_names)]

    def outlook_in(self, observed: Any) -> tuple[Any, Any]:
        """The forecasts and the day-ahead prices from the next hour on."""
        return observed[-2 * OUTLOOK_HOURS : -OUTLOOK_HOURS], observed[-OUTLOOK_HOURS:]
