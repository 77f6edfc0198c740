"""The exact solvers, warm: compiled, but with nothing kept from an earlier solve."""

import itertools
from collections.abc import Callable, Iterator

import numba

from benchmarks.timing import Row, best_seconds
from windstore_baselines import solve
from windstore_env.case import build_case
from windstore_env.core.problem import Problem

FINE_LEVELS = 1201
_fresh = itertools.count(1)


def solving(problem: Problem, threads: int | None = None) -> Callable[[], float]:
    def work() -> float:
        numba.set_num_threads(threads or numba.config.NUMBA_NUM_THREADS)
        # Solutions and their ingredients are cached by problem, so each solve gets an unseen one.
        return solve(problem.replace(discount=problem.discount - 1e-15 * next(_fresh))).value

    return work


def wst() -> Iterator[Row]:
    problem, threads = build_case("WST-v0", {}).problem, min(2, numba.config.NUMBA_NUM_THREADS)
    default, long = solving(problem, threads), solving(problem.replace(hours=10 * problem.steps), threads)
    error = abs(default() / solve(problem, levels=FINE_LEVELS).value - 1)
    two, one, longer = best_seconds(default, solving(problem, 1), long, repeats=5, warm_up=False)
    yield Row(
        "The WST optimum",
        f"{two:.3f} s",
        f"its own grid of {FINE_LEVELS:,} levels",
        f"{two:.3f} s, {error:.4%} off",
        "< 0.5 s, ≤ 0.01% off",
        two < 0.5 and error <= 1e-4,
    )
    if threads == 2:
        shown = f"{two:.3f} s", f"one core: {one:.3f} s", f"{one / two:.2f}×"
        yield Row("The WST optimum on two cores", *shown, "≥ 1.6×", one / two >= 1.6)
    shown = f"{longer:.2f} s", f"the default: {two:.3f} s", f"{longer / two:.1f}× the time"
    yield Row("The WST optimum, ten times the hours", *shown, "linear: ≤ 11×", longer / two <= 11)


def two_settlement() -> Iterator[Row]:
    (taken,) = best_seconds(solving(build_case("TwoSettlement-v0", {}).problem), repeats=5)
    yield Row("The TwoSettlement optimum", f"{taken:.3f} s", "", f"{taken:.3f} s", "< 1.5 s", taken < 1.5)
