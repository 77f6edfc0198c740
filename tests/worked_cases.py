"""Plants so plain that their figures can be worked out on paper.

The windy nights: a history of equal days, of which the last two are traded, behind a line of 20 MW.

    hours       0-11   12-17   18-23
    wind (MW)     30      10      10
    price         20      50      80

Without a battery a day earns 12·20·20 + 6·10·50 + 6·10·80 = 12,600, and 120 MWh are curtailed. A lossless
battery of 10 MW fills for nothing at night. `naive` empties it from noon on, and foresight from 18:00 first.

The two prices: a contract market with no contracts and no chance. Each half day brings 100 MWh, which sell at
40 and 120 in turn. At a discount of 0.6 a step, the days sum to 1 / (1 − 0.6²) = 1 / 0.64 times the first.
So the farm earns 100·(40 + 0.6·120) / 0.64 = 17,500, and each MWh of battery adds (0.6·120 − 40) / 0.64 = 50.
"""

import numpy as np
import pandas as pd

from command_line import as_options

_DAYS = 16
TRADE_FROM = "2021-06-15"
LOSSLESS_BEHIND_A_LINE = as_options({"line_mw": 20, "line_efficiency": 1, "charge_efficiency": 1})

TWO_PRICES = {
    "wind_levels_mwh": [100],
    "wind_probabilities": [[1], [1]],
    "price_levels": [40, 120],
    "price_probabilities": [[1, 0], [0, 1]],
    "max_contract_mwh": 0,
    "sell_markdown": 0,
    "delay": 2,
    "discount": 0.6,
    "episode_steps": 60,
}


def write_windy_nights(folder, wind_scale=1, **prices):
    """Gives the history's path. `prices` are constant columns in place of the real-time price."""
    columns = {
        "time": pd.date_range("2021-06-01", periods=24 * _DAYS, freq="h", tz="UTC"),
        "wind_mw": wind_scale * np.tile(np.repeat([30, 10], 12), _DAYS),
        **(prices or {"real_time_price": np.tile(np.repeat([20, 20, 50, 80], 6), _DAYS)}),
    }
    path = folder / "nights.csv"
    pd.DataFrame(columns).to_csv(path, index=False, date_format="%Y-%m-%dT%H:%MZ")
    return path
