"""A made-up market for HybridPlant, and a settlement that shares no code with it."""

import gymnasium
import numpy as np
import pandas as pd

from windstore_env import read_history

ID = "windstore/HybridPlant-v0"
BERLIN = "Europe/Berlin"
# Twelve days before a day of 23 hours, and of 25.
SPRING, AUTUMN = "2024-03-19", "2024-10-15"
RESERVES = "reserve", "reserve_up", "reserve_down"


def market(first=SPRING, days=15, minutes=60, error_mw=12.0, seed=0):
    """Whole local days. Prices dip below zero around noon, and reserve prices hold for four hours."""
    random = np.random.default_rng(seed)
    end = pd.Timestamp(first) + pd.Timedelta(days=days)
    local = pd.date_range(first, end, freq=f"{minutes}min", tz=BERLIN, inclusive="left")
    hours = np.arange(len(local)) * minutes / 60
    clock = (local.hour + local.minute / 60).to_numpy()
    block = pd.factorize(local.day_of_year * 6 + local.hour // 4)[0]
    wind = np.clip(45 + 55 * np.sin(hours / 9) * np.cos(hours / 31), 0, None)
    sun = np.clip(40 * np.sin((clock - 6) * np.pi / 12), 0, None)
    price = 55 - 1.5 * sun + 60 * np.exp(-(((clock - 19) / 2) ** 2)) + random.normal(0, 12, len(local))
    columns = {
        "wind_mw": wind + error_mw * random.normal(size=len(local)),
        "wind_forecast_mw": wind,
        "solar_mw": sun,
        "solar_forecast_mw": sun,
        "day_ahead_price": price,
        "real_time_price": price + 25 * random.standard_t(3, len(local)),
        **{f"{name}_price": random.uniform(1, 12, block.max() + 1)[block] for name in RESERVES},
    }
    return pd.DataFrame({"time": local.tz_convert("UTC"), **columns}).round(dict.fromkeys(columns, 3))


def midnight(day):
    return pd.Timestamp(day, tz=BERLIN)


def plant(frame, first_day, **settings):
    """It trades from local midnight."""
    given = {"timezone": BERLIN, "export_mw": 80, **settings}
    return gymnasium.make(ID, history=read_history(frame, "native"), trade_from=midnight(first_day), **given)


class Erratic:
    """In turn noise, the ends of the range, and slow waves, which leave room for large reserves."""

    def __init__(self, env, seed=0):
        self.size = env.action_space.shape[0]
        self.random = np.random.default_rng(seed)

    def predict(self, observations, deterministic=True):
        random, shape = self.random, (len(observations), self.size)
        wave = np.sin(np.arange(self.size) * random.uniform(0, 0.3) + random.uniform(0, 7))
        kinds = (
            random.uniform(-1.2, 1.2, shape),
            random.choice([-1.0, 1.0], shape),
            np.broadcast_to(wave, shape),
        )
        return kinds[random.integers(3)], None


def settled(rows, frame, settings):
    """Each row's cash, from dispatch.csv's flows and the history's prices."""
    given = frame.set_index("time").loc[pd.to_datetime(rows.time, utc=True)].reset_index()
    rows = rows.reset_index()
    hours = (frame.time[1] - frame.time[0]) / pd.Timedelta(hours=1)
    net = rows.generated_mw + rows.discharge_mw - rows.charge_mw
    off = net - rows.schedule_mw
    price = given.day_ahead_price if "day_ahead_price" in given else given.real_time_price
    if "up_price" in given:
        imbalance_price = given.up_price.where(off < 0, given.down_price)
    else:
        imbalance_price = given.get("real_time_price", price)
    support = settings.get("premium_per_mwh", 0) + (
        settings["strike_price"] - price if "strike_price" in settings else 0
    )
    support = support * ((price >= 0) | settings.get("support_at_negative_prices", False))
    cash = price * rows.schedule_mw + imbalance_price * off + support * rows.generated_mw
    cash -= settings.get("wear_per_mwh", 5) * rows.discharge_mw
    cash += settings.get("import_fee_per_mwh", 0) * net.clip(upper=0)
    for name in RESERVES:
        if f"{name}_price" in given:
            short = rows[f"{name}_sold_mw"] - rows[f"{name}_mw"]
            cash += given[f"{name}_price"].fillna(0) * (
                rows[f"{name}_mw"] - settings.get("reserve_fine", 1) * short
            )
    return (hours * cash).to_numpy()
