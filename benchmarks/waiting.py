"""What users wait for on a history: a backtest and a size beside release 1, and a whole comparison."""

import json
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd
import psutil

from benchmarks.commands import TODAY, WINDSTORE, Used, release_1, started, used_by
from benchmarks.timing import Row
from windstore_env.hybrid.problem import HybridPlant
from windstore_eval import simulate

_AUCTION = "DayAheadAuction-v0"
_PLANT = "--env=WST-v0", "--set=storage_mwh=200", "--set=storage_hours=4", "--set=line_mw=70"


def backtest(history: Path | None) -> Iterator[Row]:
    with _two_years(history) as (path, start):
        ours, old = _in_turn("backtest", path, start, *_PLANT, "--policy=rolling-plan", repeats=3)
    share, old_share = (
        json.loads(each.printed)["policies"]["rolling-plan"]["captured"] for each in (ours, old)
    )
    ratio = old.seconds / ours.seconds
    shown = (
        f"{ours.seconds:.1f} s, {share:.1%}",
        f"release 1: {old.seconds:.1f} s, {old_share:.1%}",
        f"{ratio:.1f}×",
    )
    met = ratio >= 3 and share >= old_share - 0.004
    yield Row("A year of WST by `rolling-plan`", *shown, "≥ 3×, at most 0.4 points less", met)


def size(history: Path | None) -> Iterator[Row]:
    battery = "--energy=100", "--hours=2", "--cost-per-mwh=120000"
    with _two_years(history) as (path, start):
        ours, old = _in_turn("size", path, start, f"--env={_AUCTION}", *battery, repeats=2)
    gain, old_gain = (json.loads(each.printed)["sizes"][-1]["gain_per_year"] for each in (ours, old))
    ratio, off = old.seconds / ours.seconds, abs(gain / old_gain - 1)
    shown = f"{ours.seconds:.1f} s", f"release 1: {old.seconds:.1f} s", f"{ratio:.1f}×, gains {off:.1%} apart"
    yield Row("One auction size on that year", *shown, "≥ 2.5×, ≤ 1% apart", ratio >= 2.5 and off <= 0.01)


def compare(history: Path | None) -> Iterator[Row]:
    with _two_years(history) as (path, start), tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        process = started(
            TODAY, WINDSTORE, "compare", _AUCTION, f"--history={path}", start, f"--out={folder}"
        )
        peak_gb = 0.0
        while process.poll() is None:
            # A worker may end while it is looked at.
            with suppress(psutil.Error):
                family = psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)
                peak_gb = max(peak_gb, sum(each.memory_info().rss for each in family) / 1e9)
            time.sleep(0.5)
    if process.returncode:
        raise RuntimeError("windstore compare failed.")
    minutes = (time.perf_counter() - began) / 60
    shown = f"{minutes:.1f} min, {peak_gb:.2f} GB"
    yield Row("`compare` on that auction", shown, "", shown, "< 10 min, < 2 GB", minutes < 10 and peak_gb < 2)


def _in_turn(*arguments: object, repeats: int) -> list[Used]:
    """The quickest run of today's code and of release 1. Their first runs also compile."""
    with release_1() as old:
        rounds = [
            [used_by(each, WINDSTORE, *arguments, "--json") for each in (TODAY, old)] for _ in range(repeats)
        ]
    return [min(runs, key=lambda used: used.seconds) for runs in zip(*rounds, strict=True)]


@contextmanager
def _two_years(history: Path | None) -> Iterator[tuple[Path, str]]:
    """A file, by default a simulated one, and the option that trades its second calendar year."""
    with tempfile.TemporaryDirectory() as folder:
        if history is None:
            history = Path(folder, "history.csv")
            drawn = simulate(HybridPlant.create({"step_minutes": 60}), 2)
            columns = "wind_mw", "wind_forecast_mw", "day_ahead_price", "real_time_price"
            table = pd.DataFrame({"time": drawn.times, **{name: drawn[name] for name in columns}})
            table.to_csv(history, index=False, date_format="%Y-%m-%dT%H:%MZ")
        first_year = pd.Timestamp(pd.read_csv(history, nrows=48)["time"].iloc[-1]).year
        yield history.resolve(), f"--from={first_year + 1}-01-01"
