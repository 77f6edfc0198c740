"""Results for the jobs of `reproduce`, made up so that every claim of the five papers agrees. No job runs."""

import numpy as np

from windstore_env.history import History
from windstore_env.intraday.problem import Intraday

RUNS = 6
WITHOUT = 1e6
# The luck of the wind, which every method shares.
LUCK = 1e3 * np.linspace(-1, 1, RUNS)


def made_up_history(days, start="2020-01-01T03"):
    random = np.random.default_rng(0)
    price = random.uniform(20, 60, days * 24)
    wind_mw = random.uniform(0, 50, days * 24)
    columns = {"wind_mw": wind_mw, "day_ahead_price": price, "real_time_price": price}
    columns["wind_forecast_mw"] = 0.5 * (wind_mw + random.uniform(0, 50, days * 24))
    return History("made up", np.datetime64(start, "h"), columns)


def rao(key, job):
    label, method, size_mwh = key
    gain = 1e4 * np.sqrt(size_mwh) * (0.5 if label == "Constant prices" else 1)
    on_model = {"perfect-foresight": 1.0, "lookahead": 0.95, "dp": 0.9, "lq": 0.5, "no-storage": 0}
    on_history = on_model | {"lookahead": 0.8, "dp": 0.4, "lq": 0.3}
    return WITHOUT + LUCK + gain * (on_history if label == "Real data" else on_model)[method]


def chowdhury(key, job):
    trial, method = job.arguments[:2]
    size_mwh = trial.problem.storage_mwh
    mpc = method == "stochastic-mpc"
    match job.function.__name__:
        case "trace":
            return dict.fromkeys(("price", "wind_mwh", "level_mwh", "contracted_mwh"), np.arange(30.0))
        case "price_responses":
            return np.full(RUNS, 3.0 if mpc else 2.0)
        case "trades_by_run":
            left = 1 / (1 + size_mwh / (20 if mpc else 500))
            contracted_mwh = 1e4 * (1 - 0.2 * left * (method != "perfect-foresight"))
            return {"exposure": np.full(RUNS, 1e5 * left), "contracted_mwh": np.full(RUNS, contracted_mwh)}
    return WITHOUT + LUCK + _contract_gain(key[0], method, size_mwh)


def _contract_gain(label, method, size_mwh):
    # 1,362 is equation (16) at the constant prices.
    gain = 1362 * size_mwh / (1 + size_mwh / (200 if method == "small-battery" else 400))
    if label == "Real data" and method == "small-battery" and size_mwh > 200:
        return 0.1 * gain
    kept = {
        "Constant, D = 4": 0.8,
        "80% each way": 0.7 - size_mwh / 4000,
        "R = 0.2": 0.4 + size_mwh / 2000,
    }
    return gain * kept.get(label, 1) + (3e4 if method == "perfect-foresight" else 0)


def collet(key, job):
    day = Intraday().day
    if key == "bids":
        bids_mwh = day.forecast_mwh + 0.01 * day.day_ahead_price
        return {"bids": list(bids_mwh), "forecast": 1000.0, "optimal": 1010.0}
    if key in (0.1, 0.2, 0.3):
        certain = day.forecast_mwh @ day.day_ahead_price
        return [certain - 100 * key + (50 - 30 * key) * size_mwh for size_mwh in job.arguments[1]]
    factor = {"reversion": [4.0], "volatility": [0.1]}
    fit = {"production": factor, "price": factor}
    return {"calm": [42, 37, 35], "quantization": {"seconds": 1, "error": 0}, "fit": fit}[key]


def zhou(key, job):
    if key == "years":
        return {"capacity_factor": 0.33, "if_skewed": 0.3, "error_mw": 0.145}
    if key == "readings":
        return {"expected": 0.9, "ignored": 0.9, "lasting": 0.9}
    return [_profit(key), *_energies_mwh(key)]


def _profit(point):
    """As a multiple of the profit without storage."""

    def on_line(*gains):
        return np.interp(point.line_mw, (80, 120, 180), gains) * np.sqrt(point.storage_mwh / 600)

    naive = 1 + on_line(0.22, 0.10, 0.005)
    dual = naive + on_line(0.08, 0.11, 0.17)
    triple = dual + on_line(0.03, 0.04, 0.045)
    best = triple / 0.995
    shares = {"dp": 1, "enhanced-threshold": 0.9999, "two-period": 0.92, "rolling-horizon": 0.89}
    ladder = {"no-storage": 1.0, "naive": naive, "dual-threshold": dual, "triple-threshold": triple}
    return ladder[point.method] if point.method in ladder else shares[point.method] * best


def _energies_mwh(point):
    """Curtailed, sold and bought."""
    curtailed = np.interp(point.line_mw, (80, 120, 180), (20, 7, 0.5))
    saved = curtailed * (1 - 0.3 ** (point.storage_mwh / 600))
    bought = 0 if point.method == "naive" else point.storage_mwh / 120
    sold = 57 - curtailed + saved - 0.18 * bought + bought
    if point.method == "dp":
        return curtailed - saved, sold - 0.3, bought + 0.4
    return curtailed - saved, sold, bought


def bensoussan(key, job):
    match job.function.__name__:
        case "_curves":
            sizes_mwh = np.array(job.arguments[1])
            return {"value": 6000 + 300 * np.sqrt(sizes_mwh), "bid_mwh": 3 - sizes_mwh / 7}
        case "_without_delay":
            return {"value": 3e4, "formula": 3e4, "owing_gap_mw": 0.0, "overfull_gap_mw": 0.0}
        case "_marginal_values":
            return [20.0, 1.0]
        case "_traded":
            return {"storage_mwh": 1.0, "profit": 9.0, "bound": 10.0}
    return 3e4


BY_PAPER = {each.__name__: each for each in (rao, chowdhury, collet, zhou, bensoussan)}
