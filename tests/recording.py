"""Seeded cases, played through the public interface only, and the writing of their record.

`python tests/recording.py FOLDER` records the installed release. A record is never written again.
"""

import io
import json
import lzma
import pickle
import shutil
import sys
import warnings
from functools import partial
from pathlib import Path

import gymnasium
import numpy as np
import pandas as pd
from scipy.signal import lfilter

from command_line import windstore_json
from windstore_agents import with_aids
from windstore_baselines import solve
from windstore_env import WindstoreWarning, read_history
from windstore_eval import backtest, size

SEED = 7
BATCH_SIZE = 2
# Longer than any episode below, so that each is seen to end and the next to begin.
MODEL_STEPS = 44
SPEC_STEPS = 4

SHORT = {
    "WST-v0": {"hours": 36},
    "TwoSettlement-v0": {"episode_steps": 36, "delay": 2},
    "DayAhead-v0": {"episode_steps": 40},
    "DayAheadAuction-v0": {"episode_steps": 40},
    "Intraday-v0": {},
    "NextPeriodBid-v0": {"periods": 36},
    "DelayedBid-v0": {"episode_steps": 36},
}
_LOSSES = {"charge_efficiency": 0.9, "discharge_efficiency": 0.95, "wear_per_mwh": 2}
# The defaults leave most of each battery's terms out of play.
WORN = {
    "WST-v0": {**_LOSSES, "storage_mwh": 80, "storage_hours": 4, "line_mw": 70, "retention": 0.99},
    "TwoSettlement-v0": {**_LOSSES, "ramp": 0.5, "margin": 0.1},
    "DayAhead-v0": {**_LOSSES, "ramp": 0.3, "margin": 0.1},
    "DayAheadAuction-v0": {**_LOSSES, "ramp": 0.3, "margin": 0.1},
    "Intraday-v0": {**_LOSSES, "storage_mwh": 6, "storage_hours": 3, "min_level_mwh": 0.5},
    "NextPeriodBid-v0": {"storage_mwh": 3, "wear_per_mwh": 20},
    "DelayedBid-v0": {"storage_mwh": 3, "wear_per_mwh": 20, "delay": 2},
}
ON_HISTORY = [env_id for env_id in SHORT if env_id != "DelayedBid-v0"]
# Berlin's clocks change on 28 March and 31 October 2021.
FIRST_DAYS = {"spring": "2021-03-12", "autumn": "2021-10-15"}
HISTORY_DAYS = {"spring": 21, "autumn": 18}
TRADE_FROM = {"spring": "2021-03-26T23:00Z", "autumn": "2021-10-29T22:00Z"}
HISTORY_STEPS = 56

METHODS = {
    "WST-v0": ["dp", "triple-threshold", "dual-threshold", "naive", "no-storage", "perfect-foresight"],
    "TwoSettlement-v0": ["dp", "no-storage", "linear-bound"],
    "DayAhead-v0": ["no-storage", "linear-bound"],
    "DayAheadAuction-v0": ["no-storage", "linear-bound"],
    "Intraday-v0": ["dp", "no-storage", "perfect-foresight"],
    "NextPeriodBid-v0": ["dp", "no-storage", "perfect-foresight"],
    "DelayedBid-v0": ["dp", "no-storage"],
}
TRADERS = {
    "WST-v0": ["dp", "rolling-plan", "naive"],
    "TwoSettlement-v0": ["small-battery", "forecast"],
    "DayAhead-v0": ["quantile-mpc", "small-battery", "forecast"],
    "DayAheadAuction-v0": ["quantile-mpc", "small-battery", "forecast"],
    "Intraday-v0": ["dp"],
    "NextPeriodBid-v0": ["dp", "persistence"],
}
COSTS = {"cost_per_mwh": 90_000, "cost_per_mw": 40_000, "upkeep": 0.02, "lifetime": 12, "interest": 0.05}

_SWEEP = """agents = ["pathwise"]
methods = ["no-storage"]
episodes = 4
pathwise = {steps = 64, envs = 4, window_steps = 8, tail_steps = 0, checkpoints = 1, layers = [4]}
"""
SWEEPS = {
    "wst": f'env = "WST-v0"\nset = {{hours = 24}}\n{_SWEEP}',
    "contracts": f'env = "TwoSettlement-v0"\nset = {{episode_steps = 24, delay = 1, ramp = 0.5}}\n{_SWEEP}',
}


def make(env_id, **settings):
    with warnings.catch_warnings():
        # Doubts about a made-up history say nothing here.
        warnings.simplefilter("ignore", WindstoreWarning)
        return gymnasium.make(f"windstore/{env_id}", **settings)


def make_batch(env_id, **settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", WindstoreWarning)
        return gymnasium.make_vec(f"windstore/{env_id}", BATCH_SIZE, **settings)


def on_model(env_id):
    return SHORT[env_id] | WORN[env_id]


def on_history(folder, env_id, season):
    clock = {} if env_id == "NextPeriodBid-v0" else {"timezone": "Europe/Berlin"}
    return {"history": folder / f"{season}.csv", "trade_from": TRADE_FROM[season], **clock, **WORN[env_id]}


def play(env, steps):
    """All that an environment gives under seeded actions, as arrays with a row for each step."""
    is_batch = isinstance(env, gymnasium.vector.VectorEnv)
    shape = (steps, env.action_space.shape[-1])
    # A little beyond the bounds, so that clipping is recorded too.
    lanes = np.random.default_rng(SEED).uniform(-1.1, 1.1, (BATCH_SIZE, *shape)).astype(np.float32)
    given = {"observation": [env.reset(seed=SEED)[0].copy()]}
    for action in lanes.swapaxes(0, 1) if is_batch else lanes[0]:
        observation, reward, terminated, truncated, info = env.step(action)
        step = {"observation": observation, "reward": reward, "terminated": terminated}
        step |= {"truncated": truncated, **{f"info.{name}": value for name, value in info.items()}}
        for name, value in step.items():
            given.setdefault(name, []).append(np.array(value))
        if not is_batch and (terminated or truncated):
            given["observation"].append(env.reset()[0].copy())
    return {name: np.array(values) for name, values in given.items()}


def _episodes(maker, env_id, settings, steps):
    env = maker(env_id, **settings)
    space = getattr(env, "single_observation_space", env.observation_space)
    names = np.array(" ".join(env.unwrapped.observation_names).encode())
    return {**play(env, steps), "observation_names": names, "low": space.low, "high": space.high}


def episode_cases(folder):
    """By name, a function that plays each case."""
    cases = {}
    for form, maker in {"single": make, "batch": make_batch}.items():
        for env_id in SHORT:
            for plant, settings in {"default": SHORT[env_id], "worn": on_model(env_id)}.items():
                cases[f"{env_id}-{plant}-{form}"] = partial(_episodes, maker, env_id, settings, MODEL_STEPS)
        for env_id in ON_HISTORY:
            for season in TRADE_FROM:
                settings = on_history(folder, env_id, season)
                cases[f"{env_id}-{season}-{form}"] = partial(
                    _episodes, maker, env_id, settings, HISTORY_STEPS
                )
    return cases


def _solved(env_id, settings, methods, **options):
    env = make(env_id, **settings)
    solutions = {method: solve(env, method, **options) for method in methods}
    return {
        method: {"value": solution.value, "stderr": solution.stderr, "kind": solution.kind}
        for method, solution in solutions.items()
    }


def _figures_of(result):
    """The notes are left out, as their wording is free to change."""
    return {name: value for name, value in result.summary().items() if name != "caveats"}


def _backtest(folder, env_id, season, refit_days):
    env = make(env_id, **on_history(folder, env_id, season))
    return _figures_of(backtest(TRADERS[env_id], env, refit_days=refit_days))


def _sizing(env_id, settings, policy, **options):
    env = make(env_id, **settings)
    return _figures_of(size(env, COSTS, energy_mwh=[20, 60], policy=policy, workers=1, **options))


def figure_cases(folder):
    """By name, a function that gives each case's figures as JSON values."""
    cases = {}
    for env_id, methods in METHODS.items():
        cases[f"solve-{env_id}-worn"] = partial(_solved, env_id, on_model(env_id), methods)
    for env_id in ("WST-v0", "TwoSettlement-v0", "Intraday-v0", "NextPeriodBid-v0"):
        cases[f"solve-{env_id}-default"] = partial(_solved, env_id, SHORT[env_id], ["dp"])
    # A steep discount and long blocks keep the simulated bounds quick.
    auction = on_model("DayAheadAuction-v0") | {"discount": 0.8}
    cases["solve-DayAheadAuction-v0-foresight"] = partial(
        _solved, "DayAheadAuction-v0", auction, ["perfect-foresight"]
    )
    blocks = on_model("DayAhead-v0") | {"discount": 0.7, "block_hours": 12}
    cases["solve-DayAhead-v0-certified"] = partial(_solved, "DayAhead-v0", blocks, ["certify"], paths=3)
    for env_id in ON_HISTORY:
        cases[f"backtest-{env_id}-autumn"] = partial(_backtest, folder, env_id, "autumn", 0)
        cases[f"backtest-{env_id}-spring-refitted"] = partial(_backtest, folder, env_id, "spring", 3)
    for env_id, policy in {"WST-v0": "dp", "DayAheadAuction-v0": "small-battery"}.items():
        traded = on_history(folder, env_id, "autumn")
        cases[f"size-{env_id}-autumn"] = partial(_sizing, env_id, traded, policy, hours=4)
        cases[f"size-{env_id}-model"] = partial(
            _sizing, env_id, on_model(env_id), policy, power_mw=10, episodes=8
        )
    return cases


def swept(folder, name):
    """Runs the sweep of this name in `folder`, or resumes it."""
    return windstore_json("sweep", folder / f"{name}.toml", "--out", folder / name, "--workers", 1)


def read_arrays(folder):
    """By case, the arrays that `play` gave."""
    cases = {}
    with np.load(io.BytesIO(lzma.decompress((folder / "steps.npz.xz").read_bytes()))) as arrays:
        for key, values in arrays.items():
            case, name = key.split("/")
            cases.setdefault(case, {})[name] = values
    return cases


def _write_arrays(folder, cases):
    # Column by column and compressed as a whole, so that what a batch shares with one environment is free.
    arrays = {
        f"{case}/{name}": np.array(values, order="F")
        for case in sorted(cases)
        for name, values in cases[case].items()
    }
    packed = io.BytesIO()
    np.savez(packed, **arrays)
    (folder / "steps.npz.xz").write_bytes(lzma.compress(packed.getvalue(), preset=9 | lzma.PRESET_EXTREME))


def _write_history(folder, season):
    hours = 24 * HISTORY_DAYS[season]
    random = np.random.default_rng(hours)

    def wander(shock):
        return lfilter([shock], [1, -0.9], random.normal(size=hours))

    forecast_mw = np.clip(45 + wander(10), 1, 100)
    day_ahead_price = 35 + 30 * np.sin(np.arange(hours) * np.pi / 12) + wander(3)
    # With white noise, Intraday's fit would have no clear maximum, and rounding would decide it.
    real_time_price = day_ahead_price + wander(5)
    columns = {
        "time": pd.date_range(FIRST_DAYS[season], periods=hours, freq="h", tz="UTC"),
        "wind_mw": np.clip(forecast_mw + wander(4), 0, 100),
        "wind_forecast_mw": forecast_mw,
        "day_ahead_price": day_ahead_price,
        "real_time_price": real_time_price,
    }
    if season == "autumn":
        # So both one imbalance price and two are recorded.
        columns["up_price"] = np.maximum(day_ahead_price, real_time_price) + 5
        columns["down_price"] = np.minimum(day_ahead_price, real_time_price) - 5
    path = folder / f"{season}.csv"
    pd.DataFrame(columns).to_csv(path, index=False, date_format="%Y-%m-%dT%H:%MZ", float_format="%.0f")


def _used_problem(env_id, settings):
    """Stepping and solving fill a problem's caches, which are pickled with it."""
    env = with_aids(make(env_id, **settings))
    play(env, SPEC_STEPS)
    assert np.isfinite(solve(env.unwrapped, "no-storage").value)
    return env.unwrapped.problem


def _write_specs(folder):
    """Gives the first steps of the environment behind each spec, by name."""
    plain = {}
    holding_objects = {}
    for env_id in SHORT:
        plain[f"{env_id}-plain"] = make(env_id)
        plain[f"{env_id}-settings"] = make(env_id, **on_model(env_id))
        plain[f"{env_id}-aids"] = with_aids(make(env_id, **SHORT[env_id]))
        plain[f"{env_id}-batch"] = make_batch(env_id, **on_model(env_id))
        holding_objects[f"{env_id}-problem"] = make(env_id, model=_used_problem(env_id, on_model(env_id)))
    history = read_history(pd.read_csv(folder / "autumn.csv"))
    for env_id in ON_HISTORY:
        traded = on_history(folder, env_id, "autumn") | {"history": history}
        holding_objects[f"{env_id}-history"] = make(env_id, **traded)
        fitted = _used_problem(env_id, traded)
        holding_objects[f"{env_id}-fitted-batch"] = make_batch(
            env_id, model=fitted, history=history, trade_from=TRADE_FROM["autumn"]
        )
    texts = {f"{name}.json": env.spec.to_json() for name, env in plain.items()}
    pickles = {f"{name}.pickle": pickle.dumps(env.spec) for name, env in (plain | holding_objects).items()}
    # Each spec stays the text or bytes that the release made, so that one that fails to open fails alone.
    (folder / "specs.pickle.xz").write_bytes(lzma.compress(pickle.dumps(texts | pickles)))
    return {f"spec-{name}": play(env, SPEC_STEPS) for name, env in (plain | holding_objects).items()}


def read_specs(folder):
    """By name, each spec as JSON text or as a pickle's bytes."""
    return pickle.loads(lzma.decompress((folder / "specs.pickle.xz").read_bytes()))


def _write_sweep(folder, name):
    """Gives the rows, and keeps only what a sweep resumes from."""
    folder.mkdir(exist_ok=True)
    (folder / f"{name}.toml").write_text(SWEEPS[name])
    rows = swept(folder, name)["rows"]
    for result in ("report.html", "result.json", "results.csv"):
        (folder / name / result).unlink()
    return rows


def write_record(folder):
    folder.mkdir(parents=True)
    try:
        for season in TRADE_FROM:
            _write_history(folder, season)
        episodes = {name: case() for name, case in episode_cases(folder).items()}
        _write_arrays(folder, episodes | _write_specs(folder))
        figures = {name: case() for name, case in figure_cases(folder).items()}
        figures |= {f"sweep-{name}": _write_sweep(folder / "sweeps", name) for name in SWEEPS}
        (folder / "figures.json").write_text(json.dumps(figures, indent=1) + "\n")
    except BaseException:
        shutil.rmtree(folder)
        raise


if __name__ == "__main__":
    write_record(Path(sys.argv[1]))
