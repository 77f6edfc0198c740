"""The hourly markets' wind and prices, as a mean and a spread for each hour of the day.

The defaults follow Chowdhury et al., who fit the first 360 days of 2004 in PJM, from local midnight.
"""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from windstore_env.core.parameters import Parameters, parameter

# The authors' spreads, as shares of the data's standard deviations.
WIND_SHARE, FORWARD_SHARE, BUY_SHARE, SELL_SHARE = 0.7, 0.25, 0.25, 0.1

# fmt: off
_WIND_MEAN = (
    46.67, 45.28, 43.93, 43.45, 40.79, 37.02, 34.00, 35.10, 31.77, 29.19, 28.26, 28.52,
    29.60, 30.20, 29.85, 30.26, 31.63, 32.22, 33.95, 37.91, 40.58, 43.20, 45.14, 46.30,
)
_WIND_DEVIATION = (
    33.25, 33.39, 33.27, 33.36, 33.45, 32.77, 32.51, 32.79, 31.97, 31.33, 30.49, 30.59,
    30.86, 30.70, 29.82, 29.66, 30.56, 31.23, 31.17, 32.49, 32.70, 32.29, 32.57, 33.23,
)
_DAY_AHEAD_MEAN = (
    27.38, 24.43, 22.97, 23.49, 27.31, 34.13, 42.74, 45.41, 45.99, 47.73, 48.65, 47.48,
    46.85, 45.63, 44.58, 44.94, 46.09, 51.52, 54.77, 54.39, 50.03, 41.40, 34.27, 30.46,
)
_DAY_AHEAD_DEVIATION = (
    9.35, 8.69, 8.79, 8.73, 9.28, 12.46, 16.98, 14.63, 11.78, 10.93, 10.90, 10.69,
    11.71, 12.24, 13.14, 13.39, 12.04, 14.82, 14.25, 11.99, 11.41, 9.45, 7.64, 8.37,
)
_REAL_TIME_MEAN = (
    28.15, 25.20, 24.05, 25.66, 30.56, 35.67, 42.72, 46.93, 46.28, 47.94, 49.18, 47.82,
    48.20, 46.38, 42.65, 44.10, 44.30, 50.17, 54.42, 53.64, 49.75, 41.33, 34.06, 30.57,
)
_REAL_TIME_DEVIATION = (
    13.58, 12.57, 13.65, 13.82, 15.99, 17.95, 21.77, 22.23, 19.00, 18.95, 18.09, 17.80,
    18.96, 18.04, 17.34, 19.45, 18.30, 21.38, 24.48, 20.28, 17.68, 15.02, 11.98, 12.08,
)
# fmt: on


def _every_hour(value: Any) -> Any:
    return (value,) * 24 if isinstance(value, int | float) else value


_Day = (Field(min_length=24, max_length=24), BeforeValidator(_every_hour))
_Prices = Annotated[tuple[Annotated[float, Field(ge=-1e12, le=1e12)], ...], _Day[0], _Day[1]]
_Sizes = Annotated[tuple[Annotated[float, Field(ge=0, le=1e12)], ...], _Day[0], _Day[1]]


def _hourly(share: float, values: tuple[float, ...], unit: str, meaning: str) -> Any:
    return parameter(tuple(round(share * value, 4) for value in values), unit, f"{meaning}, by hour")


class WindProfile(Parameters):
    """Uniform wind. One number serves for all 24 hours."""

    mean_mw: _Sizes = _hourly(1, _WIND_MEAN, "MW", "Mean wind")
    spread_mw: _Sizes = _hourly(WIND_SHARE, _WIND_DEVIATION, "MW", "Half its range (at most the mean)")


class PriceProfile(Parameters):
    """Normal prices. One number serves for all 24 hours."""

    forward_mean: _Prices = _hourly(1, _DAY_AHEAD_MEAN, "per MWh", "Mean forward price")
    forward_deviation: _Sizes = _hourly(FORWARD_SHARE, _DAY_AHEAD_DEVIATION, "per MWh", "Its deviation")
    buy_mean: _Prices = _hourly(2, _REAL_TIME_MEAN, "per MWh", "Mean price of shortfall")
    buy_deviation: _Sizes = _hourly(BUY_SHARE, _REAL_TIME_DEVIATION, "per MWh", "Its deviation")
    sell_mean: _Prices = _hourly(0.5, _REAL_TIME_MEAN, "per MWh", "Mean price of surplus")
    sell_deviation: _Sizes = _hourly(SELL_SHARE, _REAL_TIME_DEVIATION, "per MWh", "Its deviation")
