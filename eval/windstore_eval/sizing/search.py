"""What batteries of several sizes add in a year, and which of them pays best."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import Any, Literal

from windstore_baselines.catalogue import PERFECT_FORESIGHT, catalogue_of
from windstore_env.case import Case
from windstore_env.core.errors import InputError, unknown_name
from windstore_env.core.noise import checked_seed
from windstore_env.core.scenarios import checked_episodes
from windstore_env.registry import env_id_of
from windstore_eval.backtesting.trading import REFIT_DAYS, checked_refit_days
from windstore_eval.scoring.wrapping import plain_case
from windstore_eval.sizing.economics import Costs, Venture
from windstore_eval.sizing.fade import Fade, fade_of
from windstore_eval.sizing.gains import Gains, gains_on_history, gains_on_model
from windstore_eval.sizing.result import Sizing
from windstore_eval.sizing.sizes import Numbers, Size, sizes_to_try, smaller, usual_hours
from windstore_eval.sizing.tried import Tried
from windstore_train.jobs import Job, overall, run_jobs
from windstore_train.jobs.store import fingerprint

# A faded battery's gain lies between those of batteries with these shares of its energy.
_FADED_SHARES = (0.75, 0.5, 0.25)
_SHORTEST_DAY_HOURS = 23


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
    fade: Any = None,
    folder: str | Path | None = None,
) -> Sizing:
    """Value every combination of energy, line, and power or else hours to fill.

    Args:
        env: The plant. Wear is its `wear_per_mwh`, so the dispatch heeds it.
        costs: Any of `cost_per_mwh`, `cost_per_mw`, `line_cost`, `upkeep`, `lifetime`, `interest` and
            `trend`, as the options of `windstore size`.
        energy_mwh, power_mw, hours, line_mw: What to try. `hours="usual"` tries common times to fill, where
            the battery has a power limit.
        policy: A method, which is solved for each size: by default the problem's leading one.
        refit_days: As for `backtest`.
        episodes, seed: The scenarios, on a model.
        workers, scheduler: Local processes, or the address of a Dask cluster.
        progress: Gets the fraction done.
        fade: "none", "lfp", a share lost each year, or the path of a table of capacity by year. By default
            "lfp" for HybridPlant, and else "none".
        folder: Keeps each backtest's figures as it ends, so that a sizing that was stopped goes on from them.

    Returns:
        Each size's gain and worth. `summary()` gives them as JSON values.

    Raises:
        InputError: An argument is not valid, the period has no traded day, or a size cannot be run.
    """
    case, prices = plain_case(env), Costs.create(costs)
    fading = fade_of(case.problem.usual_fade if fade is None else fade)
    _check_a_day(case)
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
    if fade is None:
        defaults.add("fade")

    runner = _Runner(
        case, (method, *how), workers, scheduler, None if folder is None else Path(folder), progress
    )
    no_reserves = case.problem.settings_without_reserves
    # One smaller battery for each size is the usual case.
    runner.expected = (len(sizes) + bool(no_reserves)) * (1 + fading.fades)
    tried = _priced(runner, sizes, prices, fading)
    varied = frozenset(setting for changes in sizes.values() for setting in changes)
    varied -= set(case.problem.connection_settings(1.0))
    result = Sizing(case, prices, method, tried, varied, frozenset(defaults))
    featured = result.featured.size
    if no_reserves and featured.energy_mwh:
        chosen = {each: sizes[each] for each in sizes if each == (0, 0, featured.line_mw)}
        chosen[featured] = sizes[featured] | no_reserves
        result = replace(result, without_reserves=_priced(runner, chosen, prices, fading)[-1].venture)
    if progress:
        progress(1.0)
    return result


@dataclass
class _Runner:
    """Runs each plant once, however often it is asked for."""

    case: Case
    how: tuple[Any, ...]
    workers: int | None
    scheduler: str | None
    folder: Path | None
    progress: Callable[[float], None] | None
    expected: int = 0
    _gains: dict[str, Gains] = field(default_factory=dict)
    _shown: float = 0.0

    def gains(self, plants: Sequence[tuple[Size, dict[str, Any]]]) -> list[Gains]:
        keys = [fingerprint(changes) for _, changes in plants]
        new = {key: plant for key, plant in zip(keys, plants, strict=True) if key not in self._gains}
        work = gains_on_history if self.case.trading else gains_on_model
        jobs = [Job(str(each), work, (self.case, changes, *self.how)) for each, changes in new.values()]
        report = overall({"": jobs}, partial(self._show, len(self._gains), len(jobs)))
        places: dict[str, Any] = {"workers": self.workers, "scheduler": self.scheduler, "folder": self.folder}
        for key, job, outcome in zip(
            new, jobs, run_jobs(jobs, **places, redo=True, progress=report), strict=True
        ):
            if outcome.error is not None and not outcome.trace:
                raise InputError(f"For {job.name}: {outcome.error}")
            self._gains[key] = Gains.of(outcome.result())
        return [self._gains[key] for key in keys]

    def _show(self, done: int, running: int, _: str, fraction: float) -> None:
        """It never goes back, though more may turn out to be needed than was expected."""
        self._shown = max(self._shown, (done + running * fraction) / max(self.expected, done + running))
        if self.progress:
            self.progress(self._shown)


def _priced(
    runner: _Runner, sizes: Mapping[Size, dict[str, Any]], costs: Costs, fade: Fade
) -> tuple[Tried, ...]:
    problem = runner.case.problem
    gains = dict(zip(sizes, runner.gains(list(sizes.items())), strict=True))
    faded = {
        (each, share): smaller(problem, each, sizes[each], share)
        for each in sizes
        if each.energy_mwh
        for share in _FADED_SHARES
        if fade.capacity(costs.ages, gains[each].cycles).min() < share + _FADED_SHARES[-1]
    }
    faded_gains = dict(zip(faded, runner.gains(list(faded.values())), strict=True))

    def venture(size: Size, gain_of: Callable[[Gains], float]) -> Venture:
        line_alone = gains.get(Size(0.0, 0.0, size.line_mw))
        built = size.energy_mwh, size.power_mw, (size.line_mw or 0.0) - (problem.connection_mw or 0.0)
        by_share = {share: gain_of(its) for (each, share), its in faded_gains.items() if each == size}
        line_gain = gain_of(line_alone) if line_alone else 0.0
        return Venture(costs, built, gain_of(gains[size]), line_gain, fade, gains[size].cycles, by_share)

    return tuple(
        Tried(each, gains[each], venture(each, attrgetter("policy")), venture(each, attrgetter("foresight")))
        for each in sizes
    )


def _check_a_day(case: Case) -> None:
    if case.trading is None:
        return
    history, replay = case.trading.history, case.trading.replay
    hours = (
        history.between(case.trading.first_step, len(history)).hours
        if replay.hours is None
        else replay.hours.sum()
    )
    if hours < _SHORTEST_DAY_HOURS:
        raise InputError(
            f"The period has no traded day, only {hours:g} hours of {history.name}: give an earlier start "
            "or a later end."
        )
