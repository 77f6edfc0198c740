"""What batteries of several sizes add in a year, and which of them pays best.

A size's gain is a policy's undiscounted profit less that of the farm as it stands: no battery, and its own
line. It is scaled from the hours traded to a year. The same difference under perfect foresight stands beside
it. On a history the profits are a backtest's, and on a model they are means over common scenarios.
Where the policy would beat `no-storage` on a history even with no battery, that lead is taken off its gain.
"""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from windstore_baselines.catalogue import NO_STORAGE, PERFECT_FORESIGHT, catalogue_of, solve_once
from windstore_env.case import Case
from windstore_env.core.errors import InputError, WindstoreWarning, unknown_name
from windstore_env.core.noise import checked_seed
from windstore_env.core.problem import Problem, scenario_batches
from windstore_env.core.rollout import Episodes
from windstore_env.core.scenarios import checked_episodes
from windstore_env.core.statistics import mean_of
from windstore_env.registry import env_id_of
from windstore_eval.backtesting.trading import REFIT_DAYS, backtest, checked_refit_days
from windstore_eval.caveats import caveats_of
from windstore_eval.scoring.evaluation import affordable_episodes
from windstore_eval.scoring.policies import can_act
from windstore_eval.scoring.wrapping import plain_case
from windstore_eval.sizing.economics import Costs, Worth
from windstore_eval.sizing.sizes import Numbers, Size, sizes_to_try
from windstore_train.jobs import Job, overall, report_progress, run_jobs

HOURS_A_YEAR = 8766.0


class Gains(NamedTuple):
    """A size's yearly figures. `stderr` is the sampling error of `policy`, and None on a history."""

    policy: float
    stderr: float | None
    foresight: float
    cycles: float
    hours_traded: float
    # How far the policy stays below `no-storage` when it has no battery either.
    handicap: float = 0.0


class Tried(NamedTuple):
    size: Size
    gains: Gains
    investment: float
    policy: Worth
    foresight: Worth

    def summary(self) -> dict[str, Any]:
        return {
            **self.size._asdict(),
            "investment": self.investment,
            **self.policy._asdict(),
            "gain_stderr": self.gains.stderr,
            "cycles_per_year": self.gains.cycles,
            "perfect_foresight": self.foresight._asdict(),
        }


@dataclass(frozen=True)
class Sizing:
    case: Case
    costs: Costs
    policy: str
    tried: tuple[Tried, ...]

    @property
    def best(self) -> Tried | None:
        """The size with the highest net present value, or None if none pays."""
        return self._best_by(lambda each: each.policy.npv)

    @property
    def best_with_foresight(self) -> Tried | None:
        return self._best_by(lambda each: each.foresight.npv)

    def _best_by(self, npv: Callable[[Tried], float]) -> Tried | None:
        """Of sizes that are worth the same, the smallest."""
        top = max(map(npv, self.tried))
        equals = (each for each in self.tried if npv(each) >= top * (1 - 1e-9))
        return min(equals, key=lambda each: each.size) if top > 0 else None

    @property
    def caveats(self) -> list[str]:
        problem, best, hours = self.case.problem, self.best, self.tried[0].gains.hours_traded
        found = []
        energies = [each.size.energy_mwh for each in self.tried]
        if best and best.size.energy_mwh == max(energies) > 0:
            found.append("The best battery is the largest tried: a larger one may pay more.")
        smallest_mwh = min(filter(None, energies), default=0.0)
        if smallest_mwh and (best is None or best.size.energy_mwh <= smallest_mwh):
            found.append(
                f"No battery under {smallest_mwh:,.6g} MWh was tried, and a smaller one may do better."
            )
        if self.case.trading is None:
            found.append(
                f"The year is an episode of the model, {hours:,.0f} hours from an empty battery, repeated. "
                "Check the answer on a history."
            )
            if problem.discount ** (24 / problem.step_hours) < 0.99:
                found.append(
                    f"At discount={problem.discount:g} the policy values tomorrow well below today, while "
                    "these gains are undiscounted: set it nearer to 1."
                )
        elif hours < 360 * 24:
            found.append(f"Only {hours:,.0f} hours were traded and scaled to a year, so seasons are missing.")
        if (handicap := (best or self.tried[0]).gains.handicap) >= 1:
            found.append(
                f"With no battery at all, {self.policy} earns {handicap:,.0f} a year less than no storage, "
                "and that loss counts against the battery. Another policy may show it to be worth more."
            )
        batteries = {each.size[:2] for each in self.tried}
        if self.costs.cost_per_mw == 0 and len(batteries) > len(set(energies)):
            found.append("Power costs nothing here, which favours the fastest battery: give its cost per MW.")
        if self.costs.line_cost == 0 and any(
            each.size.line_mw != problem.connection_mw for each in self.tried
        ):
            found.append("A wider line costs nothing here: give its cost.")
        if any(each.gains.policy > 1.01 * each.gains.foresight + 1e-6 for each in self.tried):
            found.append(
                "A battery can add more to a real policy than to perfect foresight, as it also covers "
                "forecast errors. So foresight's gain is no upper limit here."
            )
        found.append("Every year of the lifetime is taken to earn the same, before tax.")
        largest = Case(problem.replace(storage_mwh=max(energies)), self.case.trading)
        return found + caveats_of(largest)

    def summary(self) -> dict[str, Any]:
        """The figures as JSON values. A best size is null where none pays."""
        best, foreseen = self.best, self.best_with_foresight
        return {
            "env": env_id_of(self.case.problem),
            "policy": self.policy,
            "hours": self.tried[0].gains.hours_traded,
            "costs": self.costs.model_dump(),
            "best": best.summary() if best else None,
            "best_with_foresight": foreseen.summary() if foreseen else None,
            "sizes": [each.summary() for each in self.tried],
            "caveats": self.caveats,
        }


def size(
    env: Any,
    costs: Mapping[str, float],
    *,
    energy_mwh: Numbers = None,
    power_mw: Numbers = None,
    hours: Numbers = None,
    line_mw: Numbers = None,
    policy: str | None = None,
    refit_days: int = REFIT_DAYS,
    episodes: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> Sizing:
    """Value every combination of energy, line, and power or else hours to fill.

    `costs` has the fields of `Costs`. Wear is the environment's `wear_per_mwh`, so the dispatch heeds it.
    `policy` names a method, which is solved for each size: by default the problem's leading one.
    """
    case, prices = plain_case(env), Costs.create(costs)
    catalogue = catalogue_of(case.problem)
    method = policy or (catalogue.leading_on_history if case.trading else catalogue.leading)[0]
    if method not in catalogue.methods:
        error = unknown_name(f"{env_id_of(case.problem)} method", method, catalogue.methods)
        raise InputError(f"{error} A trained run will not do, as it knows one size only.")
    if method == PERFECT_FORESIGHT:
        raise InputError("Perfect foresight always stands beside the policy: choose one that can trade.")
    if case.trading and episodes is not None:
        raise InputError("A history is one path: leave out the episodes.")
    sampling = None if episodes is None else checked_episodes(episodes), checked_seed(seed)
    how = (checked_refit_days(refit_days),) if case.trading else sampling
    sizes = sizes_to_try(case, energy_mwh, power_mw, hours, line_mw)
    jobs = [
        Job(str(index), _on_history if case.trading else _on_model, (case, changes, method, *how))
        for index, changes in enumerate(sizes.values())
    ]
    report = overall({"": jobs}, (lambda _, fraction: progress(fraction)) if progress else None)
    outcomes = run_jobs(jobs, workers=workers, scheduler=scheduler, progress=report)
    gains = {}
    for each, outcome in zip(sizes, outcomes, strict=True):
        if outcome.error is not None and not outcome.trace:
            raise InputError(f"For {each}: {outcome.error}")
        gains[each] = Gains(*outcome.result())
    return Sizing(case, prices, method, tuple(_priced(each, gains, prices, case.problem) for each in gains))


def _priced(size: Size, gains: Mapping[Size, Gains], costs: Costs, problem: Problem) -> Tried:
    own, line_alone = gains[size], gains.get(Size(0.0, 0.0, size.line_mw), Gains(0.0, None, 0.0, 0.0, 0.0))
    built = size.energy_mwh, size.power_mw, (size.line_mw or 0.0) - (problem.connection_mw or 0.0)
    policy = costs.worth(own.policy, line_alone.policy, *built)
    return Tried(
        size, own, costs.investment(*built), policy, costs.worth(own.foresight, line_alone.foresight, *built)
    )


def _on_history(case: Case, changes: dict[str, Any], method: str, refit_days: int) -> Gains:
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
    lead = result.gains_without_battery.get(method, 0.0)
    years = result.hours / HOURS_A_YEAR
    return Gains(
        policy=(result.profit(method) - standing.no_storage - max(lead, 0.0)) / years,
        stderr=None,
        foresight=(result.perfect_foresight - standing.perfect_foresight_no_storage) / years,
        cycles=result.usage(result.dispatch[method])["cycles"] / years,
        hours_traded=result.hours,
        handicap=max(-lead, 0.0) / years,
    )


def _on_model(case: Case, changes: dict[str, Any], method: str, episodes: int | None, seed: int) -> Gains:
    problem, standing = case.problem.replace(**changes), case.problem.without_storage()
    policy = solve_once(problem, method)
    if not can_act(policy):
        raise InputError(f"{method} is a bound: choose a policy.")
    foresight = solve_once(problem, PERFECT_FORESIGHT)
    without, foresight_without = solve_once(standing, NO_STORAGE), solve_once(standing, PERFECT_FORESIGHT)
    episodes = episodes or affordable_episodes(problem, (policy, foresight, without))
    gains, foreseen, discharged_mwh = [], [], 0.0
    for scenarios in scenario_batches(problem, episodes, seed):
        played = Episodes(policy.problem, scenarios)
        record = played.dispatch(policy)
        record["profit"][-1] -= played.undelivered_cash(1.0)
        discharged_mwh += record["discharged_mwh"].sum() / episodes
        gains.append(record["profit"].sum(axis=0) - without.profits(scenarios, 1.0))
        foreseen.append(foresight.profits(scenarios, 1.0) - foresight_without.profits(scenarios, 1.0))
    hours = problem.steps * problem.step_hours
    years = hours / HOURS_A_YEAR
    gain = mean_of(np.concatenate(gains) / years)
    energy_mwh = problem.battery.energy_mwh
    cycles = discharged_mwh / energy_mwh / years if energy_mwh else 0.0
    return Gains(gain.value, gain.stderr, float(np.concatenate(foreseen).mean()) / years, cycles, hours)
