"""What one size adds in a year: the job that a sizing runs for each.

A size's gain is a policy's undiscounted profit less that of the farm as it stands: no battery, and its own
line. It is scaled from the hours traded to a year. The same difference under perfect foresight stands beside
it. On a history the profits are a backtest's, and on a model they are means over common scenarios.
Where the policy would beat `no-storage` even with no battery, that lead is taken off its gain.
"""

import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from windstore_baselines.catalogue import NO_STORAGE, PERFECT_FORESIGHT, solve, solve_once
from windstore_env.case import Case
from windstore_env.core.currency import ANY_SIGN, labelled
from windstore_env.core.errors import InputError, WindstoreWarning
from windstore_env.core.problem import scenario_batches
from windstore_env.core.rollout import Episodes
from windstore_env.core.statistics import interval_half_width, mean_of, storage_value
from windstore_env.history.times import HOURS_A_YEAR
from windstore_eval.backtesting.result import Dispatch
from windstore_eval.backtesting.trading import backtest
from windstore_eval.notes.assumptions import Assumed, assumed_in, steps_at_limits, terms_of
from windstore_eval.scoring.evaluation import affordable_episodes
from windstore_eval.scoring.policies import can_act
from windstore_eval.sizing.months import yearly
from windstore_eval.sizing.weeks import P90_DEVIATIONS, by_week, yearly_deviation
from windstore_train.jobs import report_progress


class Gains(NamedTuple):
    """A size's yearly figures. `stderr` is the error of `policy`, and None on a history of one month."""

    policy: float
    stderr: float | None
    foresight: float
    cycles: float
    hours_traded: float
    # What the policy earns above `no-storage` when it has no battery either. It may be negative.
    without_battery: float = 0.0
    # The episodes or months behind `stderr`.
    samples: int = 0
    assumed: Sequence[Assumed] = ()
    gain_by_year: Mapping[str, float] = {}
    hours_by_year: Mapping[str, int] = {}
    # The gain of the same trades at the history's own prices, where they were made at a stand-in.
    resettled: float | None = None
    # On a history: each week's hours, and its gain.
    week_hours: Sequence[float] = ()
    week_gains: Sequence[float] = ()
    gain_by_stream: Mapping[str, float] = {}

    @classmethod
    def of(cls, values: Sequence[Any]) -> "Gains":
        """From a job's result, which has been through JSON."""
        gains = cls(*values)
        return gains._replace(assumed=[Assumed(*each) for each in gains.assumed])

    @property
    def handicap(self) -> float:
        return max(-self.without_battery, 0.0)

    @property
    def p90(self) -> float | None:
        """The gain that nine years in ten exceed. None on a model, and on a history of one week."""
        deviation = yearly_deviation(self.week_hours, self.week_gains, self.gain_by_year)
        return None if deviation is None else self.policy - P90_DEVIATIONS * deviation

    @property
    def half_width(self) -> float | None:
        """Half the 95% interval of `policy`."""
        return None if self.stderr is None else interval_half_width(self.stderr, self.samples)


@labelled(ANY_SIGN)
def gains_on_history(case: Case, changes: dict[str, Any], method: str, refit_days: int) -> Gains:
    with warnings.catch_warnings():
        # The caller heard these doubts about the history when the case was built.
        warnings.simplefilter("ignore", WindstoreWarning)
        sized = case.replace(**changes)
        bare = (
            case.replace(storage_mwh=0.0)
            if sized.problem.connection_mw != case.problem.connection_mw
            else None
        )
    result = standing = backtest([method], sized, refit_days=refit_days, progress=report_progress)
    if bare is not None:
        standing = backtest([], bare, refit_days=refit_days)
    # The battery's gain is measured on its own line, and a change of line adds its part.
    line_gains = result.no_storage_dispatch["profit"] - standing.no_storage_dispatch["profit"]
    step_gains = result.step_gains(method) + line_gains
    gain = yearly(result.calendar.local(result.times).day, result.step_hours, step_gains)
    week_hours, week_gains = by_week(result.step_hours, step_gains)
    years = result.hours / HOURS_A_YEAR
    assumed = result.assumed
    if _sets_the_line(case, changes):
        assumed = _with_own_line(assumed, case, standing.no_storage_dispatch)
    resettled = None
    if result.own_prices:
        line_gain = result.resettled(result.no_storage_dispatch)
        line_gain -= standing.resettled(standing.no_storage_dispatch)
        resettled = (result.resettled_gain(method) + line_gain) / years
    return Gains(
        policy=gain.gain,
        stderr=gain.stderr,
        foresight=(result.perfect_foresight - standing.perfect_foresight_no_storage) / years,
        cycles=result.usage(result.dispatch[method])["cycles"] / years,
        hours_traded=result.hours,
        without_battery=result.gains_without_battery.get(method, 0.0) / years,
        samples=gain.months,
        assumed=assumed,
        gain_by_year=gain.gain_by_year,
        hours_by_year=gain.hours_by_year,
        resettled=resettled,
        week_hours=week_hours,
        week_gains=week_gains,
        gain_by_stream={
            stream: (result.dispatch[method][entry] - standing.no_storage_dispatch[entry]).sum() / years
            for stream, entry in sized.problem.streams.items()
        },
    )


@labelled(ANY_SIGN)
def gains_on_model(
    case: Case, changes: dict[str, Any], method: str, episodes: int | None, seed: int
) -> Gains:
    sized = case.replace(**changes)
    problem = sized.problem
    # Its scenarios are those of the plant that is tried, which show no prices of reserves that are not sold.
    unsold = {name: changes[name] for name in case.problem.settings_without_reserves.keys() & changes.keys()}
    standing = case.problem.replace(**unsold).without_storage()
    policy = solve_once(problem, method)
    if not can_act(policy):
        raise InputError(f"{method} is a bound: choose a policy.")
    foresight = solve_once(problem, PERFECT_FORESIGHT)
    without = solve_once(standing, NO_STORAGE)
    foresight_without = solve_once(standing, PERFECT_FORESIGHT)
    episodes = episodes or affordable_episodes(problem, (policy, foresight, without))
    terms = terms_of(sized)
    at_limits: Counter[str] = Counter()
    batches = []
    discharged_mwh = 0.0
    for scenarios in scenario_batches(problem, episodes, seed):
        played = Episodes(policy.problem, scenarios)
        record = played.dispatch(policy)
        discharged_mwh += record["discharged_mwh"].sum() / episodes
        at_limits.update(steps_at_limits(terms, record))
        no_storage = without.profits(scenarios, 1.0)
        bound = foresight_without.profits(scenarios, 1.0)
        bare = no_storage
        # Unless `no-storage` already earns the bound, another way to bid may beat it once undiscounted.
        if storage_value(bound.sum(), no_storage.sum()) and not problem.acts_only_by_battery:
            bare = solve(standing, method).profits(scenarios, 1.0)
        gained = record["profit"].sum(axis=0) - played.undelivered_cash(1.0) - no_storage
        batches.append([gained, bare - no_storage, foresight.profits(scenarios, 1.0) - bound])
    hours = len(np.arange(problem.steps)[problem.timed(scenarios)]) * problem.step_hours
    years = hours / HOURS_A_YEAR
    gains, leads, foreseen = np.concatenate(batches, axis=1) / years
    gain = mean_of(gains - leads if leads.mean() > 0 else gains)
    energy_mwh = problem.battery.energy_mwh
    assumed = assumed_in(sized, [at_limits], episodes * problem.steps)
    if _sets_the_line(case, changes):
        first_batch = Episodes(without.problem, next(scenario_batches(problem, episodes, seed)))
        assumed = _with_own_line(assumed, case, first_batch.dispatch(without))
    return Gains(
        policy=gain.value,
        stderr=gain.stderr,
        foresight=float(foreseen.mean()),
        cycles=discharged_mwh / energy_mwh / years if energy_mwh else 0.0,
        hours_traded=hours,
        without_battery=float(leads.mean()),
        samples=episodes,
        assumed=assumed,
    )


def _sets_the_line(case: Case, changes: Mapping[str, Any]) -> bool:
    return not changes.keys().isdisjoint(case.problem.connection_settings(1.0))


def _with_own_line(assumed: list[Assumed], case: Case, no_storage: Dispatch) -> list[Assumed]:
    """Whichever line is tried, its gain is measured from the farm's own, so that is the one assumed."""
    line = case.problem.connection_settings(1.0)
    own = assumed_in(case, [steps_at_limits(terms_of(case), no_storage)], no_storage["profit"].size)
    standing = [each._replace(text=f"to measure from, {each.text}") for each in own if each.setting in line]
    return [each for each in assumed if each.setting not in line] + standing
