"""The solvers. A warm one is compiled, but has nothing kept from an earlier solve."""

import itertools
import json
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.commands import TODAY, WINDSTORE, release_1, used_by
from benchmarks.timing import Row, best_seconds
from windstore_baselines import solve
from windstore_env.case import build_case
from windstore_env.core.problem import Problem

FINE_LEVELS = 1201
_fresh = itertools.count(1)
_WARM_SOLVES = """
import time
from windstore_baselines import solve
from windstore_env.wst.problem import WST

def seconds(number):
    problem = WST(discount=WST().discount - 1e-15 * number)
    started = time.perf_counter()
    solve(problem).value
    return time.perf_counter() - started

print(min(map(seconds, range(6))))
"""


def solving(problem: Problem) -> Callable[[], float]:
    # Solutions and their ingredients are cached by problem, so each solve gets an unseen one.
    return lambda: solve(problem.replace(discount=problem.discount - 1e-15 * next(_fresh))).value


def wst() -> Iterator[Row]:
    problem = build_case("WST-v0", {}).problem
    error = abs(solve(problem).value / solve(problem, levels=FINE_LEVELS).value - 1)
    with release_1() as old:
        rounds = [[float(used_by(each, _WARM_SOLVES).printed) for each in (TODAY, old)] for _ in range(5)]
    ours, peer = map(min, zip(*rounds, strict=True))
    shown = f"{ours:.3f} s", f"release 1: {peer:.3f} s", f"{peer / ours:.1f}×, {error:.4%} off"
    yield Row("The WST optimum", *shown, "≥ 2.5×, ≤ 0.01% off", peer >= 2.5 * ours and error <= 1e-4)
    short, long = best_seconds(
        solving(problem), solving(problem.replace(hours=10 * problem.steps)), repeats=5
    )
    shown = f"{long:.2f} s", f"the default: {short:.3f} s", f"{long / short:.1f}× the time"
    yield Row("The WST optimum, ten times the hours", *shown, "≤ 11×", long / short <= 11)


def first_solve() -> Iterator[Row]:
    def seconds(source: Path) -> float:
        with tempfile.TemporaryDirectory() as empty:
            return used_by(source, WINDSTORE, "solve", "WST-v0", variables={"NUMBA_CACHE_DIR": empty}).seconds

    with release_1() as old:
        ours, peer = map(min, zip(*[(seconds(TODAY), seconds(old)) for _ in range(3)], strict=True))
    shown = f"{ours:.1f} s", f"release 1: {peer:.1f} s", f"{peer / ours:.1f}×"
    yield Row("The first `windstore solve WST-v0`", *shown, "≥ 2×", peer >= 2 * ours)


def brackets() -> Iterator[Row]:
    for env_id in ("DayAhead-v0", "DayAheadAuction-v0"):
        used = used_by(TODAY, WINDSTORE, "solve", env_id, "--method=certify", "--json")
        bracket = json.loads(used.printed)
        width = bracket["width_share_of_storage_value"]
        shown = (
            f"{used.seconds:.0f} s",
            "",
            f"{width:.2%} ± {bracket['width_share_stderr']:.2%} of the storage value",
        )
        yield Row(f"The bracket on {env_id}", *shown, "≤ 2%, < 5 min", width <= 0.02 and used.seconds < 300)


def two_settlement() -> Iterator[Row]:
    (taken,) = best_seconds(solving(build_case("TwoSettlement-v0", {}).problem), repeats=5)
    yield Row("The TwoSettlement optimum", f"{taken:.3f} s", "", f"{taken:.3f} s", "< 1.5 s", taken < 1.5)
