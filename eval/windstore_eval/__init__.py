"""Scoring, backtests, sizing, reports and the command line."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from windstore_eval.backtesting.bidding import bid
    from windstore_eval.backtesting.trading import backtest
    from windstore_eval.benchmark.tasks import suite
    from windstore_eval.calibration import simulate
    from windstore_eval.result_file import load_result
    from windstore_eval.scoring.evaluation import evaluate
    from windstore_eval.scoring.regret import regret_of
    from windstore_eval.sizing.search import size

__all__ = ["backtest", "bid", "evaluate", "load_result", "regret_of", "simulate", "size", "suite"]

# Loaded on first use, so that `windstore --help` does not wait for NumPy.
_HOMES = {
    "backtest": "backtesting.trading",
    "bid": "backtesting.bidding",
    "simulate": "calibration",
    "evaluate": "scoring.evaluation",
    "load_result": "result_file",
    "regret_of": "scoring.regret",
    "size": "sizing.search",
    "suite": "benchmark.tasks",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
