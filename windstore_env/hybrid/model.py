"""The synthetic model: made-up wind, sun and prices, with the daily patterns of real ones and no seasons.

Wind and sun have a forecast, and an error around it. The price that a desk expects follows the hour, the
weekend and those forecasts, and the day-ahead price adds a surprise. The real-time price departs from that
by a Markov chain. Each reserve price follows the hour, with a level that drifts and a surprise in each block.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import count
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from windstore_env.core.fading import fading_sums
from windstore_env.core.noise import Noise
from windstore_env.core.ops import Array
from windstore_env.core.parameters import Parameters, parameter
from windstore_env.hybrid.days import Days
from windstore_env.hybrid.layout import gap_unit, smoothed
from windstore_env.hybrid.plant import PRODUCTS, Product

_Amount = Annotated[float, Field(ge=-1e9, le=1e9)]
_Size = Annotated[float, Field(ge=0, le=1e9)]
# Normal draws are cut here, which gives every price a range.
REACH = 4.0
# The shares of the steps below each edge between two states of the gap. The tails hold the money.
GAP_SHARES = (0.01, 0.03, 0.08, 0.15, 0.25, 0.37, 0.5, 0.63, 0.75, 0.85, 0.92, 0.96, 0.98, 0.993, 0.998)
GAPS = len(GAP_SHARES) + 1
MOODS = 3
# The normal scores at which the wind's forecast is tabulated.
WIND_SCORES = np.linspace(-2.5, 2.5, 11)


def _by_hour(default: Any, unit: str, meaning: str) -> Any:
    return parameter(tuple(map(float, default)), unit, meaning, min_length=24, max_length=24)


def _memory(default: float, meaning: str) -> Any:
    return parameter(default, "h", f"Time in which {meaning} fades to 37%", ge=0.01, le=1e5)


def _wave(mean: float, *humps: tuple[float, float, float]) -> Array:
    """By hour: the mean, plus humps of a height, at an hour and of a width."""
    hours = np.arange(24) + 0.5
    return np.round(
        mean + sum(height * np.exp(-(((hours - at) / width) ** 2)) for height, at, width in humps), 1
    )


class WindModel(Parameters):
    forecast_mw: tuple[_Size, ...] = parameter(
        (0.0, 1.0, 3.0, 7.0, 16.0, 31.0, 51.0, 68.0, 79.0, 85.0, 88.0),
        "MW",
        "The forecast at normal scores from −2.5 to 2.5",
        min_length=len(WIND_SCORES),
        max_length=len(WIND_SCORES),
    )
    memory_hours: float = _memory(30.0, "a spell of wind")
    error_mw: _Size = parameter(9.0, "MW", "Deviation of the forecast's error")
    error_hours: float = _memory(5.0, "that error")
    peak_mw: _Size = parameter(100.0, "MW", "The most that the farm gives")


class SolarModel(Parameters):
    mean_mw: tuple[_Size, ...] = _by_hour(
        _wave(-2, (44, 12.5, 3.8)).clip(0), "MW", "Mean forecast in each hour"
    )
    variation: float = parameter(0.3, "", "Deviation of a day's forecast, over the mean", ge=0, le=10)
    error: float = parameter(0.08, "", "Deviation of the forecast's error, over the forecast", ge=0, le=10)


class PriceModel(Parameters):
    mean: tuple[_Amount, ...] = _by_hour(
        _wave(75, (35, 8, 1.8), (-30, 13.5, 2.8), (55, 19.5, 2.2)),
        "per MWh",
        "Mean on a working day, by hour",
    )
    weekend_shift: _Amount = parameter(-18.0, "per MWh", "What a weekend adds")
    per_wind_mw: _Amount = parameter(-0.6, "per MWh", "What a MW more of forecast wind adds")
    per_solar_mw: _Amount = parameter(-1.0, "per MWh", "What a MW more of forecast sun adds")
    swing_variation: float = parameter(0.3, "", "Deviation of the day's swing, over the mean", ge=0, le=10)
    drift: _Size = parameter(15.0, "per MWh", "Deviation of what else is foreseen")
    drift_hours: float = _memory(20.0, "that")
    surprise: _Size = parameter(18.0, "per MWh", "Deviation of what is not foreseen at the gate")
    surprise_hours: float = _memory(6.0, "a surprise")


class GapModel(Parameters):
    """The gap is the real-time price less the day-ahead one, over the size of that and the hour's scale."""

    values: tuple[_Amount, ...] = parameter(
        (-2.4, -1.3, -0.8, -0.55, -0.38, -0.24, -0.13, -0.03, 0.08, 0.22, 0.42, 0.75, 1.3, 2.4, 5.0, 13.0),
        "",
        "The mean gap in each state",
        min_length=GAPS,
        max_length=GAPS,
    )
    scale: tuple[Annotated[float, Field(ge=1e-6, le=1e3)], ...] = _by_hour(
        np.ones(24), "", "Size of a gap in each hour"
    )
    mood_edges: tuple[_Amount, ...] = parameter(
        (-0.15, 0.05), "", "The recent gaps between low, usual and high", min_length=2, max_length=2
    )
    memory_hours: float = _memory(1.0, "a gap, where there are no moves,")
    moves: tuple[tuple[_Size, ...], ...] = parameter(
        (), "", "From each mood and gap, the weight of each next one; none until fitted"
    )

    @model_validator(mode="after")
    def _check_chain(self) -> Self:
        states = MOODS * GAPS
        if self.moves and (
            len(self.moves) != states or any(len(row) != states or not any(row) for row in self.moves)
        ):
            raise ValueError(
                f"moves should be empty, or have {states} rows of {states} weights, not all zero"
            )
        if any(sorted(each) != list(each) for each in (self.values, self.mood_edges)):
            raise ValueError("values and mood_edges should rise")
        return self

    def unit(self, reference_price: Array, hour_of_day: Array) -> Array:
        """The difference in price that is a gap of one."""
        return gap_unit(reference_price) * np.interp(hour_of_day, np.arange(24) + 0.5, self.scale, period=24)

    def mood_of(self, recent_gaps: Array) -> Array:
        return np.searchsorted(self.mood_edges, recent_gaps)

    def chances(self, step_hours: float) -> Array:
        """Of each next state. Unfitted, a gap either stays or is drawn afresh, whatever the mood."""
        if self.moves:
            return np.array(self.moves) / np.sum(self.moves, axis=1, keepdims=True)
        stays = np.exp(-step_hours / self.memory_hours)
        afresh = np.diff([0, *GAP_SHARES, 1])
        return np.kron(np.eye(MOODS), stays * np.eye(GAPS) + (1 - stays) * afresh)


class ReserveModel(Parameters):
    mean: tuple[_Size, ...] = _by_hour(np.zeros(24), "per MW and h", "Mean price in each hour")
    drift: float = parameter(0.35, "", "Deviation of the logarithm that is foreseen", ge=0, le=2)
    surprise: float = parameter(0.35, "", "Deviation of the logarithm that is not", ge=0, le=2)


class Market(Parameters):
    wind: WindModel = WindModel()
    solar: SolarModel = SolarModel()
    price: PriceModel = PriceModel()
    gap: GapModel = GapModel()
    reserve: ReserveModel = ReserveModel(mean=tuple(_wave(11, (12, 14, 4)).tolist()))
    reserve_up: ReserveModel = ReserveModel(mean=tuple(_wave(6, (8, 8, 2.5), (12, 19, 3)).tolist()))
    reserve_down: ReserveModel = ReserveModel(mean=tuple(_wave(6, (16, 13, 3.5)).tolist()))

    @property
    def most_output_mw(self) -> float:
        solar = self.solar
        sun_mw = max(solar.mean_mw) * (1 + REACH * solar.variation) * (1 + REACH * solar.error)
        return max(self.wind.peak_mw, *self.wind.forecast_mw) + sun_mw

    @property
    def output_error_mw(self) -> float:
        return float(np.hypot(self.wind.error_mw, self.solar.error * np.mean(self.solar.mean_mw)))

    @property
    def most_day_ahead_price(self) -> float:
        """In size."""
        price = self.price
        level = np.abs(price.mean).max() + REACH * price.swing_variation * np.ptp(price.mean)
        driven = (abs(price.per_wind_mw) + abs(price.per_solar_mw)) * self.most_output_mw
        return float(level + abs(price.weekend_shift) + driven + REACH * (price.drift + price.surprise))

    @property
    def most_price(self) -> float:
        day_ahead = self.most_day_ahead_price
        return float(
            day_ahead + np.abs(self.gap.values).max() * gap_unit(np.array(day_ahead)) * max(self.gap.scale)
        )

    def most_reserve_price(self, product: str) -> float:
        model = getattr(self, product)
        return float(max(model.mean) * np.exp(REACH * (model.drift + model.surprise)))


class Drawn(NamedTuple):
    """Each has a row for each step and a column for each scenario."""

    # By the name of a history's column.
    columns: dict[str, Array]
    expected_price: Array
    expected_reserve_prices: dict[Product, Array]


_RESERVE_DRIFT_HOURS = 72.0


def draw(market: Market, days: Days, noise: Noise) -> Drawn:
    plant = days.plant
    steps = len(days.day)
    hour = days.clock // plant.hour_steps
    streams: Iterator[int] = count()

    def wander(memory_hours: float) -> Array:
        return _wandering(noise.normal(next(streams), steps), np.exp(-plant.step_hours / memory_hours))

    def by_day() -> Array:
        return noise.normal(next(streams), len(days)).clip(-REACH, REACH)[days.day]

    def by_hour(values: tuple[float, ...]) -> Array:
        return np.array(values)[hour, None]

    wind, solar, price = market.wind, market.solar, market.price
    wind_forecast_mw = np.interp(wander(wind.memory_hours), WIND_SCORES, wind.forecast_mw)
    wind_mw = (wind_forecast_mw + wind.error_mw * wander(wind.error_hours)).clip(0, wind.peak_mw)
    solar_forecast_mw = by_hour(solar.mean_mw) * np.maximum(1 + solar.variation * by_day(), 0)
    solar_mw = solar_forecast_mw * np.maximum(1 + solar.error * wander(wind.error_hours), 0)
    expected_price = (
        by_hour(price.mean)
        + (by_hour(price.mean) - np.mean(price.mean)) * price.swing_variation * by_day()
        + price.weekend_shift * (days.weekday[days.day, None] >= 5)
        + price.per_wind_mw * (wind_forecast_mw - _mean_forecast_mw(wind))
        + price.per_solar_mw * (solar_forecast_mw - by_hour(solar.mean_mw))
        + price.drift * wander(price.drift_hours)
    )
    day_ahead_price = expected_price + price.surprise * wander(price.surprise_hours)
    chain = market.gap.chances(plant.step_hours).cumsum(axis=1)[None]
    states = noise.chain(next(streams), steps, chain, GAPS + GAPS // 2)
    reference_price = smoothed(days, day_ahead_price)
    hours = days.clock[:, None] * plant.step_hours
    columns = {
        "wind_mw": wind_mw,
        "wind_forecast_mw": wind_forecast_mw,
        "solar_mw": solar_mw,
        "solar_forecast_mw": solar_forecast_mw,
        "day_ahead_price": day_ahead_price,
        "real_time_price": reference_price
        + np.array(market.gap.values)[states % GAPS] * market.gap.unit(reference_price, hours),
    }
    expected_reserve_prices = {}
    blocks = len(days) * plant.blocks
    stays = np.exp(-plant.reserve_block_hours / _RESERVE_DRIFT_HOURS)
    for product in PRODUCTS:
        model = getattr(market, product)
        drift, surprise = next(streams), next(streams)
        if product in plant.products:
            means = np.tile(np.reshape(model.mean, (plant.blocks, -1)).mean(axis=1), len(days))[:, None]
            expected = means * _lognormal(_wandering(noise.normal(drift, blocks), stays), model.drift)
            surprises = _lognormal(noise.normal(surprise, blocks).clip(-REACH, REACH), model.surprise)
            expected_reserve_prices[product] = expected[days.block]
            columns[f"{product}_price"] = (expected * surprises)[days.block]
    return Drawn(columns, expected_price, expected_reserve_prices)


def _wandering(normals: Array, stays: float) -> Array:
    """Standard normal paths that keep this share from one row to the next."""
    normals[1:] *= np.sqrt(1 - stays**2)
    return fading_sums(normals, stays).clip(-REACH, REACH)


def _lognormal(normals: Array, deviation: float) -> Array:
    """With a mean of one."""
    return np.exp(deviation * normals - deviation**2 / 2)


@lru_cache(maxsize=16)
def _mean_forecast_mw(wind: WindModel) -> float:
    scores = np.linspace(-REACH, REACH, 161)
    return float(
        np.average(np.interp(scores, WIND_SCORES, wind.forecast_mw), weights=np.exp(-(scores**2) / 2))
    )
