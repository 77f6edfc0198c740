"""`windstore import` on ten years of quarter-hours in each format, beside one year. It needs Linux."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import Row

MOST_SECONDS = 10
MOST_MB = 1000
MOST_RATIO = 12
QUARTERS_A_DAY = 96

# The kernel's own count of the peak would start from that of the process which wrote the file.
_MEASURED_IMPORT = """
import atexit, pathlib, re, sys, time
from windstore_eval.cli import main
import windstore_env.history.reading.options

started = time.process_time()

@atexit.register
def report():
    peak_kb = re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1]
    print(started, time.process_time(), int(peak_kb) / 1000)

main(["import", *sys.argv[1:]])
"""


def _csv(frame: pd.DataFrame, path: Path) -> None:
    local = frame.assign(time=frame["time"].dt.tz_convert("Europe/Berlin").dt.tz_localize(None))
    local.rename(columns={"time": "time (CET/CEST)"}).to_csv(path, sep=";", decimal=",", index=False)


def _wide_csv(frame: pd.DataFrame, path: Path) -> None:
    days = pd.Index(frame["time"][::QUARTERS_A_DAY].dt.date, name="date (UTC)")
    names = [f"price {quarter + 1}" for quarter in range(QUARTERS_A_DAY)]
    pd.DataFrame(frame["price"].to_numpy().reshape(len(days), -1), days, names).to_csv(path)


def _json_records(frame: pd.DataFrame, path: Path) -> None:
    frame.to_json(path, orient="records", date_format="iso")


def _json_arrays(frame: pd.DataFrame, path: Path) -> None:
    in_seconds = frame.assign(time=frame["time"].dt.as_unit("s").astype("int64"))
    path.write_text(json.dumps(in_seconds.to_dict("list")))


def _xml(frame: pd.DataFrame, path: Path) -> None:
    series = []
    for start, prices in zip(
        frame["time"][::QUARTERS_A_DAY], frame["price"].to_numpy().reshape(-1, QUARTERS_A_DAY), strict=True
    ):
        interval = f"<start>{start:%FT%RZ}</start><end>{start + pd.Timedelta(days=1):%FT%RZ}</end>"
        points = "\n".join(
            f"<Point><position>{n}</position><price>{price}</price></Point>"
            for n, price in enumerate(prices, 1)
        )
        period = f"<timeInterval>{interval}</timeInterval><resolution>PT15M</resolution>{points}"
        details = "".join(f"<detail{n}>A0{n}</detail{n}>" for n in range(8))
        series.append(
            f"<TimeSeries>{details}<curveType>A03</curveType><Period>{period}</Period></TimeSeries>"
        )
    path.write_text(f'<Document xmlns="urn:benchmark">{"".join(series)}</Document>')


FORMATS: dict[str, Callable[[pd.DataFrame, Path], object]] = {
    "CSV": _csv,
    "CSV, a column a quarter": _wide_csv,
    "JSON records": _json_records,
    "JSON arrays": _json_arrays,
    "XML": _xml,
    "Parquet": pd.DataFrame.to_parquet,
}


def ten_years() -> Iterator[Row]:
    for name, write in FORMATS.items():
        _, year_seconds, _ = _measure(write, 365)
        start_seconds, seconds, peak_mb = _measure(write, 3650)
        total = start_seconds + seconds
        ratio = seconds / year_seconds
        shown = (
            f"{total:.1f} s, {peak_mb:.0f} MB",
            f"one year: {year_seconds:.2f} s",
            f"{ratio:.1f}× the time",
        )
        target = f"< {MOST_SECONDS} s, < 1 GB, ≤ {MOST_RATIO}×"
        yield Row(
            f"Import: {name}",
            *shown,
            target,
            total < MOST_SECONDS and peak_mb < MOST_MB and ratio <= MOST_RATIO,
        )


def _measure(write: Callable[[pd.DataFrame, Path], object], days: int) -> tuple[float, float, float]:
    """CPU seconds to start and then to import, and the peak memory in MB."""
    random = np.random.default_rng(0)
    names = ["price", "load", "wind", "solar"]
    frame = pd.DataFrame(random.normal(50, 30, (days * QUARTERS_A_DAY, len(names))).round(2), columns=names)
    frame.insert(0, "time", pd.date_range("2015-01-01", periods=len(frame), freq="15min", tz="UTC"))
    with tempfile.TemporaryDirectory() as folder:
        export = Path(folder, "export")
        history = Path(folder, "history.csv")
        write(frame, export)
        arguments = ["--day-ahead", f"{export}:price", "--step", "native", "-o", str(history)]
        output = subprocess.check_output([sys.executable, "-c", _MEASURED_IMPORT, *arguments], text=True)
        np.testing.assert_allclose(pd.read_csv(history)["day_ahead_price"], frame["price"], atol=1e-9)
    started, ended, peak_mb = map(float, output.split()[-3:])
    return started, ended - started, peak_mb
