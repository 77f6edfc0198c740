"""Trading a history hour by hour, with no policy seeing ahead.

The period is cut into stretches. Before each, the wind and price models are fitted to all earlier hours and
every method is solved again; the battery and any open contracts carry over. Profits are undiscounted, and

    captured = (policy − no storage) / (foresight with the battery − foresight without it).

Foresight is taken off foresight because in a contract market it is worth much even without a battery.
"""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from windstore_baselines.catalogue import NO_STORAGE, PERFECT_FORESIGHT, catalogue_of, solve
from windstore_baselines.solution import Solution
from windstore_env.case import Case, Trading
from windstore_env.core.errors import InputError, WindstoreWarning
from windstore_env.core.ops import Values
from windstore_env.core.policy import Predictor
from windstore_env.core.problem import Problem
from windstore_env.core.rollout import Episodes
from windstore_env.core.scenarios import Scenarios
from windstore_env.core.statistics import storage_adds_value
from windstore_env.history.calendar import HOUR
from windstore_eval.backtesting.result import Backtest, Dispatch
from windstore_eval.scoring.policies import Policies, can_act, checked_policies, plain_case, plant_of

REFIT_DAYS = 30
# Each solve looks this far past its stretch, so that no battery is emptied for an end that is not real.
_RUN_ON_HOURS = 14 * 24


def backtest(
    policies: Policies | None,
    env: Any,
    *,
    refit_days: int = REFIT_DAYS,
    progress: Callable[[float], None] | None = None,
) -> Backtest:
    """Trade the history of `env` with each policy, or by default with the problem's leading methods.

    A method's name is solved again every `refit_days` days, or only once if that is 0. A run's folder, or
    anything with `predict`, stays as it is. `progress` gets the fraction done.
    """
    case = plain_case(env)
    trading = trading_of(case)
    refit_days = checked_refit_days(refit_days)
    if trading.settings is None:
        refit_days = 0
    leading = catalogue_of(case.problem).leading_on_history
    chosen = checked_policies(leading if policies is None else policies, case.problem)
    asked = (policy for policy in chosen.values() if isinstance(policy, str))
    methods = [method for method in dict.fromkeys((*asked, NO_STORAGE)) if method != PERFECT_FORESIGHT]
    kept = {name: policy for name, policy in chosen.items() if not isinstance(policy, str)}
    done, work = 0, case.steps * (len(methods) + len(kept))

    def advance(steps: int) -> None:
        nonlocal done
        done += steps
        if progress:
            progress(done / work)

    by_name = {}
    for name, policy in kept.items():
        _check_acts(name, policy)
        trader = _Trader()
        trader.trade(plant_of(policy, case.problem), policy, trading.replay.scenario, case.steps)
        by_name[name] = trader.dispatch()
        advance(case.steps)
    stretches = list(_stretches(case, refit_days))
    by_method = {method: _traded(method, stretches, advance) for method in methods}
    by_name |= {name: by_method[policy] for name, policy in chosen.items() if policy in methods}

    no_storage = float(by_method[NO_STORAGE]["profit"].sum())
    bare_foresight = _foresight(case.problem.without_storage(), trading)
    edges = {}
    # Unless `no-storage` already earns the bound, another way to bid may beat it on these hours.
    if storage_adds_value(bare_foresight, no_storage):
        bare = [(Case(each.problem.without_storage(), each.trading), steps) for each, steps in stretches]
        for name, method in chosen.items():
            if method in methods and method != NO_STORAGE:
                edges[name] = float(_traded(method, bare)["profit"].sum()) - no_storage

    return Backtest(
        case,
        names=tuple(chosen),
        dispatch={name: by_name[name] for name in chosen if name in by_name},
        no_storage_dispatch=by_method[NO_STORAGE],
        gains_without_battery=edges,
        perfect_foresight=_foresight(case.problem, trading),
        perfect_foresight_no_storage=bare_foresight,
        refit_days=refit_days,
        fits=0 if trading.settings is None else len(stretches),
    )


def checked_refit_days(days: int) -> int:
    if not isinstance(days, int | np.integer) or days < 0:
        raise InputError(f"refit_days={days!r} is not valid: give whole days, or 0 for a single fit.")
    return int(days)


def trading_of(case: Case) -> Trading:
    if case.trading is None:
        raise InputError("A backtest needs a history: make the environment with history=FILE.")
    return case.trading


class _Trader:
    """One policy's battery, contracts and records, which outlive a refit."""

    def __init__(self) -> None:
        self._state: Values | None = None
        self._record: dict[str, list[float]] = defaultdict(list)

    def trade(self, problem: Problem, policy: Predictor, scenario: Scenarios, steps: int) -> None:
        episode = Episodes(problem, scenario)
        if self._state is not None:
            episode.state = self._state
        for _ in range(steps):
            cash, info = episode.advance(policy.predict(episode.observe(), deterministic=True)[0])
            for name, value in {"profit": cash, **info}.items():
                self._record[name].append(np.asarray(value).item())
        self._state = episode.state

    def dispatch(self) -> Dispatch:
        return {name: np.array(values, dtype=np.float64) for name, values in self._record.items()}


def _traded(
    method: str, stretches: list[tuple[Case, int]], advance: Callable[[int], None] | None = None
) -> Dispatch:
    trader = _Trader()
    for stretch, steps in stretches:
        solution = _acting(stretch.problem, method)
        trader.trade(solution.problem, solution, trading_of(stretch).replay.scenario, steps)
        if advance:
            advance(steps)
    return trader.dispatch()


def _stretches(case: Case, refit_days: int) -> Iterator[tuple[Case, int]]:
    """Each fit, and the number of steps that are traded on it."""
    trading, stretch_hours = trading_of(case), 24 * refit_days
    times, history = trading.replay.times, trading.history
    first_hour, last_hour = ((times[[0, -1]] - history.start) // HOUR).tolist()
    # A last stretch of under two days is not worth a fit, and might not hold a whole market day.
    starts = range(first_hour + stretch_hours, last_hour - 46, stretch_hours) if refit_days else ()
    if not starts:
        yield case, case.steps
        return

    def refitted(hour: int) -> Case:
        with warnings.catch_warnings():
            # Building the case has said all there is to say about these hours.
            warnings.simplefilter("ignore", WindstoreWarning)
            return case.refitted(hour, hour + stretch_hours + _RUN_ON_HOURS)

    stretch, traded = refitted(trading.first_hour), 0
    for hour in starts:
        following = refitted(hour)
        # A market's day may begin later than `hour`, after a clock change.
        steps = int(np.searchsorted(times, trading_of(following).replay.times[0])) - traded
        yield stretch, steps
        stretch, traded = following, traded + steps
    yield stretch, len(times) - traded


def _acting(problem: Problem, method: str) -> Solution:
    # Not through `solve`, whose cache would keep the tables of past stretches.
    solution = catalogue_of(problem).methods[method](problem)
    _check_acts(method, solution)
    return solution


def _check_acts(name: str, policy: Any) -> None:
    if not can_act(policy):
        raise InputError(f"{name} is a bound on the model and cannot trade a history: choose a policy.")


def _foresight(problem: Problem, trading: Trading) -> float:
    return float(solve(problem, PERFECT_FORESIGHT).profits(trading.replay.scenario, 1.0)[0])
