"""Timing rivals in turn, and the rows of the table."""

import time
from collections.abc import Callable
from typing import NamedTuple

Work = Callable[[], object]


class Row(NamedTuple):
    work: str
    ours: str
    peer: str
    result: str
    target: str
    met: bool


def best_seconds(*rivals: Work, repeats: int, warm_up: bool = True) -> list[float]:
    """Each rival's shortest wall time. They take turns, so that a busy spell slows all of them."""
    if warm_up:
        for work in rivals:
            work()
    rounds = [[_seconds(work) for work in rivals] for _ in range(repeats)]
    return [min(times) for times in zip(*rounds, strict=True)]


def _seconds(work: Work) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def rate_row(work: str, ours: float, peer_name: str, peer: float, least_ratio: float) -> Row:
    """A comparison of steps a second."""
    ratio = ours / peer
    shown = f"{_short(ours)} steps/s", f"{peer_name}: {_short(peer)}"
    return Row(work, *shown, f"{ratio:.2f}×", f"≥ {least_ratio:g}×", ratio >= least_ratio)


def _short(rate: float) -> str:
    return f"{rate / 1e6:.1f}M" if rate >= 1e6 else f"{rate / 1e3:.0f}k"
