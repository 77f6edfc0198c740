"""Trading a history step by step, with no policy seeing ahead.

The period is cut into stretches. Before each, the wind and price models are fitted to all earlier hours and
every method is solved again; the battery and any open contracts carry over. Profits are undiscounted, and

    captured = (policy − no storage) / (foresight with the battery − foresight without it).

A policy that beats no storage even with its battery taken away is measured from that profit instead.
Foresight is taken off foresight because in a contract market it is worth much even without a battery.
"""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from windstore_baselines.catalogue import (
    NO_STORAGE,
    PERFECT_FORESIGHT,
    catalogue_of,
    foresight_on,
    solve_once,
)
from windstore_env.case import Case, Trading
from windstore_env.core.errors import InputError, WindstoreWarning, warn
from windstore_env.core.policy import Predictor
from windstore_env.core.problem import Problem
from windstore_env.core.remembering import remembered
from windstore_env.core.rollout import OneEpisode
from windstore_env.core.scenarios import Scenarios
from windstore_env.core.statistics import storage_value
from windstore_env.history.times import HOUR
from windstore_eval.backtesting.replaying import RecordedEpisode, same_actions
from windstore_eval.backtesting.result import Backtest, Dispatch
from windstore_eval.notes.tracks import track_notes, track_of
from windstore_eval.scoring.doubts import seen_hours
from windstore_eval.scoring.policies import (
    Policies,
    can_act,
    checked_policies,
    entered,
    has_own_env,
    plant_of,
)
from windstore_eval.scoring.stepping import Stepped
from windstore_eval.scoring.wrapping import Wrapping, wrapping_of

REFIT_DAYS = 30
# Each solve looks this far past its stretch, so that no battery is emptied for an end that is not real.
_RUN_ON_DAYS = 14
# A plant, the policy that runs it, and the first so many steps of a scenario.
_Leg = tuple[Problem, Predictor, Scenarios, int]


def backtest(
    policies: Policies | None,
    env: Any,
    *,
    refit_days: int = REFIT_DAYS,
    deterministic: bool = True,
    progress: Callable[[float], None] | None = None,
) -> Backtest:
    """Trade the history of `env` with each policy, or by default with the problem's leading methods.

    Args:
        policies: As for `evaluate`.
        env: An environment with a history, in any wrappers. It is left as it was.
        refit_days: A method's name is solved again so often, or only once if this is 0. Any other policy
            stays as it is.
        deterministic: False has the policies sample their actions.
        progress: Gets the fraction done.

    Returns:
        The profits, in the plant's own money, and the dispatch.

    Raises:
        InputError: There is no history, a policy does not fit it or cannot act, or a wrapper ends the
            episode early or changes the plant.
    """
    wrapping = wrapping_of(env)
    case = wrapping.case
    trading = trading_of(case)
    refit_days = checked_refit_days(refit_days)
    if trading.settings is None:
        refit_days = 0
    leading = catalogue_of(case.problem).leading_on_history
    chosen = checked_policies(leading if policies is None else policies, case.problem)
    asked = (policy for policy in chosen.values() if isinstance(policy, str))
    methods = [method for method in dict.fromkeys(asked) if method not in (NO_STORAGE, PERFECT_FORESIGHT)]
    methods.append(NO_STORAGE)
    stretches = list(_stretches(case, refit_days))
    kept, caveats = _kept(chosen, wrapping, deterministic, is_refitted=len(stretches) > 1)
    done, work = 0, case.steps * (len(methods) + len(kept))

    def advance(steps: int) -> None:
        nonlocal done
        done += steps
        if progress:
            progress(done / work)

    recording = OneEpisode if case.problem.acts_only_by_battery else RecordedEpisode
    by_name = {name: _traded([_whole(player, case)], advance, recording) for name, player in kept.items()}
    by_method = {method: _traded(_solved_for_each(method, stretches), advance) for method in methods[:-1]}
    # An idle battery that starts empty might as well not be there.
    if any(case.problem.levels(case.problem.initial_state(trading.replay.scenario.row(0))).values()):
        by_method[NO_STORAGE] = _traded(_solved_for_each(NO_STORAGE, stretches))
    else:
        by_method[NO_STORAGE] = _copy(_without_battery(NO_STORAGE, _bare(stretches)))
    advance(case.steps)
    by_name = {name: by_method[policy] for name, policy in chosen.items() if policy in methods} | by_name

    no_storage = float(by_method[NO_STORAGE]["profit"].sum())
    foresight, bare_foresight = foresight_on(case.problem, trading.replay.scenario)
    without_battery = {}
    # Unless `no-storage` already earns the bound, another way to bid may beat it on these hours.
    if storage_value(bare_foresight, no_storage) and not case.problem.acts_only_by_battery:
        for name, method in chosen.items():
            if method in methods and method != NO_STORAGE:
                without_battery[name] = _copy(_without_battery(method, _bare(stretches)))
        bare_plant = case.problem.without_storage()
        for name in kept:
            script = same_actions(case.problem, by_name[name])
            replayed = _traded([(bare_plant, script, trading.replay.scenario, case.steps)])
            # Bids that count on a battery lose without one, which is no fault of theirs.
            if replayed["profit"].sum() > no_storage:
                without_battery[name] = replayed

    def timed(dispatch: Dispatch) -> Dispatch:
        return {name: values[trading.replay.timed] for name, values in dispatch.items()}

    return Backtest(
        case,
        names=tuple(chosen),
        dispatch={name: timed(by_name[name]) for name in chosen if name in by_name},
        no_storage_dispatch=timed(by_method[NO_STORAGE]),
        dispatch_without_battery=without_battery,
        perfect_foresight=foresight,
        perfect_foresight_no_storage=bare_foresight,
        refit_days=refit_days,
        fits=0 if trading.settings is None else len(stretches),
        policy_caveats=tuple(caveats),
    )


def checked_refit_days(days: int) -> int:
    if not isinstance(days, int | np.integer) or days < 0:
        raise InputError(f"refit_days={days!r} is not valid: give whole days, or 0 for a single fit.")
    return int(days)


def trading_of(case: Case) -> Trading:
    if case.trading is None:
        raise InputError("A backtest needs a history: make the environment with history=FILE.")
    return case.trading


def _kept(
    chosen: Mapping[str, Any], wrapping: Wrapping, deterministic: bool, is_refitted: bool
) -> tuple[dict[str, Any], list[str]]:
    """The policies that trade the whole period as they are, behind their wrappers, and the doubts."""
    case = wrapping.case
    players = {}
    caveats = []
    for name, policy in chosen.items():
        if isinstance(policy, str):
            if wrapping.stepped is None or policy == PERFECT_FORESIGHT:
                continue
            if is_refitted:
                remedy = "" if wrapping.translates else ": with refit_days=0 it trades behind them"
                caveats.append(f"{name} is fitted anew, and ran without {', '.join(wrapping.names)}{remedy}.")
                continue
            policy = solve_once(case.problem, policy)
        bare = policy[0] if has_own_env(policy) else policy
        _check_acts(name, bare)
        entry = entered(name, policy, wrapping, deterministic, seed=0)
        players[name] = entry.player
        caveats += [*seen_hours(name, bare, trading_of(case)), *entry.caveats]
    for caveat in caveats:
        warn(caveat)
    return players, caveats + track_notes((name, track_of(policy)) for name, policy in chosen.items())


def _whole(player: Any, case: Case) -> _Leg:
    scenario = trading_of(case).replay.scenario
    if isinstance(player, Stepped):
        player = player.script(scenario)
    return plant_of(player, case.problem), player, scenario, case.steps


def _traded(
    stretches: Iterable[_Leg],
    advance: Callable[[int], None] | None = None,
    kind: type[OneEpisode] = OneEpisode,
) -> Dispatch:
    """The battery and the open contracts outlive a refit."""
    state = None
    parts = []
    for problem, policy, scenario, steps in stretches:
        episode = kind(problem, scenario, state)
        parts.append(episode.dispatch(policy, steps))
        state = episode.state
        if advance:
            advance(steps)
    return {name: np.concatenate([part[name][:, 0] for part in parts]) for name in parts[0]}


def _bare(stretches: list[tuple[Case, int]]) -> list[tuple[Case, int]]:
    return [(Case(each.problem.without_storage(), each.trading), steps) for each, steps in stretches]


def _bare_key(method: str, stretches: list[tuple[Case, int]]) -> Any:
    """A battery of no size has no power either, however that was set."""
    plants = [each.problem.model_dump(exclude=set(each.problem.power_settings(1.0))) for each, _ in stretches]
    starts = [(trading_of(each).first_step, steps) for each, steps in stretches]
    return method, type(stretches[0][0].problem), plants, starts, trading_of(stretches[-1][0]).history


# A sizing's batteries share these baselines, wherever they leave the plant the same.
@remembered(4, _bare_key)
def _without_battery(method: str, stretches: list[tuple[Case, int]]) -> Dispatch:
    return _traded(_solved_for_each(method, stretches))


def _copy(dispatch: Dispatch) -> Dispatch:
    return {name: values.copy() for name, values in dispatch.items()}


def _solved_for_each(method: str, stretches: list[tuple[Case, int]]) -> Iterator[_Leg]:
    for stretch, steps in stretches:
        solution = solve_once(stretch.problem, method)
        _check_acts(method, solution)
        yield solution.problem, solution, trading_of(stretch).replay.scenario, steps


def _stretches(case: Case, refit_days: int) -> Iterator[tuple[Case, int]]:
    """Each fit, and the number of steps that are traded on it."""
    trading = trading_of(case)
    times = trading.replay.times
    day_steps = int(24 * HOUR // trading.history.step)
    stretch_steps = refit_days * day_steps
    # A last stretch of under two days is not worth a fit, and might not hold a whole market day.
    end = trading.history.index_of(times[-1]) + 2 - 2 * day_steps
    starts = range(trading.first_step + stretch_steps, end, stretch_steps) if refit_days else ()
    if not starts:
        yield case, case.steps
        return

    def refitted(start: int) -> Case:
        with warnings.catch_warnings():
            # Building the case has said all there is to say about these hours.
            warnings.simplefilter("ignore", WindstoreWarning)
            return case.refitted(start, start + stretch_steps + _RUN_ON_DAYS * day_steps)

    stretch, traded = refitted(trading.first_step), 0
    for start in starts:
        following = refitted(start)
        # A market's day may begin later than `start`, after a clock change.
        steps = int(np.searchsorted(times, trading_of(following).replay.times[0])) - traded
        # None, where a gap covers the whole stretch.
        if steps:
            yield stretch, steps
        stretch, traded = following, traded + steps
    yield stretch, len(times) - traded


def _check_acts(name: str, policy: Any) -> None:
    if not can_act(policy):
        raise InputError(f"{name} is a bound on the model and cannot trade a history: choose a policy.")
