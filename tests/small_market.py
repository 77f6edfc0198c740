"""A made-up history with every column, short enough to trade in a moment."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

START = pd.Timestamp("2021-03-01", tz="UTC")
TRADE_FROM = "2021-03-29"


def market(days=36, seed=0):
    hours, rng = 24 * days, np.random.default_rng(seed)

    def wander(size):
        return lfilter([size], [1, -0.9], rng.normal(size=hours))

    forecast = np.clip(45 + wander(10), 1, 100)
    day_ahead = 50 + 25 * np.sin(np.arange(hours) * 2 * np.pi / 24) + wander(3)
    real_time = day_ahead + rng.normal(0, 8, hours)
    columns = {
        "time": pd.date_range(START, periods=hours, freq="h"),
        "wind_mw": np.clip(forecast + wander(4), 0, 100),
        "wind_forecast_mw": forecast,
        "day_ahead_price": day_ahead,
        "real_time_price": real_time,
        "up_price": np.maximum(day_ahead, real_time) + 5,
        "down_price": np.minimum(day_ahead, real_time) - 5,
    }
    return pd.DataFrame(columns)


def write_market(path, **options):
    market(**options).to_csv(path, index=False, date_format="%Y-%m-%dT%H:%MZ")
    return str(path)
