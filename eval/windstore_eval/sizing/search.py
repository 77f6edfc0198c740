"""What batteries of several sizes add in a year, and which of them pays best."""

from collections.abc import Callable, Mapping
from typing import Any, Literal

from windstore_baselines.catalogue import PERFECT_FORESIGHT, catalogue_of
from windstore_env.core.errors import InputError, unknown_name
from windstore_env.core.noise import checked_seed
from windstore_env.core.problem import Problem
from windstore_env.core.scenarios import checked_episodes
from windstore_env.registry import env_id_of
from windstore_eval.backtesting.trading import REFIT_DAYS, checked_refit_days
from windstore_eval.scoring.wrapping import plain_case
from windstore_eval.sizing.economics import Costs
from windstore_eval.sizing.gains import Gains, gains_on_history, gains_on_model
from windstore_eval.sizing.result import Sizing, Tried
from windstore_eval.sizing.sizes import Numbers, Size, sizes_to_try, usual_hours
from windstore_train.jobs import Job, overall, run_jobs


def size(
    env: Any,
    costs: Mapping[str, float],
    *,
    energy_mwh: Numbers = None,
    power_mw: Numbers = None,
    hours: Numbers | Literal["usual"] = None,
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
    `hours="usual"` tries common times to fill, where the battery has a power limit.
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
    defaults = Costs.model_fields.keys() - costs.keys()
    if energy_mwh is None:
        defaults.add("energy")
    if isinstance(hours, str) and hours == "usual":
        defaults.add("power")
        hours = usual_hours(case.problem)
    sizes = sizes_to_try(case, energy_mwh, power_mw, hours, line_mw)
    jobs = [
        Job(str(index), gains_on_history if case.trading else gains_on_model, (case, changes, method, *how))
        for index, changes in enumerate(sizes.values())
    ]
    report = overall({"": jobs}, (lambda _, fraction: progress(fraction)) if progress else None)
    outcomes = run_jobs(jobs, workers=workers, scheduler=scheduler, progress=report)
    gains = {}
    for each, outcome in zip(sizes, outcomes, strict=True):
        if outcome.error is not None and not outcome.trace:
            raise InputError(f"For {each}: {outcome.error}")
        gains[each] = Gains.of(outcome.result())
    tried = tuple(_priced(each, gains, prices, case.problem) for each in gains)
    varied = frozenset(setting for changes in sizes.values() for setting in changes)
    varied -= set(case.problem.connection_settings(1.0))
    return Sizing(case, prices, method, tried, varied, frozenset(defaults))


def _priced(size: Size, gains: Mapping[Size, Gains], costs: Costs, problem: Problem) -> Tried:
    own = gains[size]
    line_alone = gains.get(Size(0.0, 0.0, size.line_mw), Gains(0.0, None, 0.0, 0.0, 0.0))
    built = size.energy_mwh, size.power_mw, (size.line_mw or 0.0) - (problem.connection_mw or 0.0)
    policy = costs.worth(own.policy, line_alone.policy, *built)
    foresight = costs.worth(own.foresight, line_alone.foresight, *built)
    return Tried(size, own, costs.investment(*built), policy, foresight, costs)
