"""Aggregates over tasks and seeds, with intervals from a bootstrap over seeds that is stratified by task.

They are those of Agarwal, Schwarzer, Castro, Courville and Bellemare, "Deep Reinforcement Learning at the
Edge of the Statistical Precipice" (2021).
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.stats import trim_mean

from windstore_env.core.ops import Array
from windstore_eval.benchmark.definition import SUITES
from windstore_eval.benchmark.results import Result, by_task

RESAMPLES = 10_000
THRESHOLDS = np.arange(201) / 200
_OF_A_TASK = ("episodes", "no_storage_profit", "optimum_profit", "against_bound")

# From tables of shape (tables, tasks, runs) to a figure, or a row of them, for each table.
_STATISTICS: dict[str, Callable[[Array], Array]] = {
    "iqm": lambda tables: trim_mean(tables.reshape(len(tables), -1), 0.25, axis=1),
    "optimality_gap": lambda tables: 1 - np.minimum(tables, 1).mean(axis=(1, 2)),
    "mean": lambda tables: tables.mean(axis=(1, 2)),
    "median": lambda tables: np.median(tables.mean(axis=2), axis=1),
    "profile": lambda tables: np.array([_fractions_above(table) for table in tables]),
}


def leaderboard(agents: Mapping[str, Sequence[Result]]) -> dict[str, Any]:
    """What `windstore leaderboard --json` prints, from `read_results`. The best agent comes first."""
    everything = [result for results in agents.values() for result in results]
    first = everything[0]
    suite = SUITES[first.suite]
    entries = {name: _entry(results, list(suite.episodes)) for name, results in agents.items()}
    iqms = {name: entry["iqm"]["value"] for name, entry in entries.items() if entry["iqm"]}
    ranks = {name: 1 + sum(other > iqm for other in iqms.values()) for name, iqm in iqms.items()}
    order = sorted(entries, key=lambda name: ranks.get(name, math.inf))
    return {
        "suite": first.suite,
        "track": first.track,
        "budget": first.budget,
        "budget_steps": suite.budget_steps[first.budget],
        "tasks": {
            task: {name: getattr(results[0], name) for name in _OF_A_TASK}
            for task, results in by_task(everything).items()
        },
        "agents": {name: {"rank": ranks.get(name), **entries[name]} for name in order},
        "thresholds": THRESHOLDS.tolist(),
    }


def aggregates(shares: Sequence[Sequence[float]]) -> dict[str, dict[str, Any]]:
    """From each task's shares, each statistic's `value` and the `low` and `high` ends of its 95% interval.

    Every task weighs the same, whatever its number of seeds. If one has a single seed, the ends are None.
    """
    runs = math.lcm(*map(len, shares))
    random = np.random.default_rng(0)
    tables = np.empty((1 + RESAMPLES, len(shares), runs))
    for index, of_task in enumerate(shares):
        drawn = np.vstack([of_task, random.choice(of_task, (RESAMPLES, len(of_task)))])
        tables[:, index] = drawn.repeat(runs // len(of_task), axis=1)
    has_interval = min(map(len, shares)) > 1
    found = {}
    for name, statistic in _STATISTICS.items():
        figures = statistic(tables if has_interval else tables[:1])
        low, high = np.percentile(figures[1:], [2.5, 97.5], axis=0).tolist() if has_interval else (None, None)
        found[name] = {"value": figures[0].tolist(), "low": low, "high": high}
    return found


def _fractions_above(table: Array) -> Array:
    return 1 - np.searchsorted(np.sort(table, axis=None), THRESHOLDS, side="right") / table.size


def _entry(results: Sequence[Result], tasks: Sequence[str]) -> dict[str, Any]:
    shares = {task: [each.share for each in of_task] for task, of_task in by_task(results).items()}
    missing = [task for task in tasks if task not in shares]
    return {
        **(dict.fromkeys(_STATISTICS) if missing else aggregates(list(shares.values()))),
        "tasks": {task: {"share": float(np.mean(each)), "seeds": len(each)} for task, each in shares.items()},
        "missing_tasks": missing,
        "results": len(results),
        "over_budget": sum(each.over_budget for each in results),
        "uncounted": sum(each.steps is None for each in results),
        "twins": any(each.twins for each in results),
        "gradients": any(each.gradients for each in results),
        "caveats": [caveat for each in results for caveat in each.caveats],
    }
