"""One day's gate, from a history whose future may be empty."""

import datetime
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from windstore_env.core.errors import InputError, WindstoreWarning, warn
from windstore_env.core.ops import Array
from windstore_env.core.scenarios import Replay
from windstore_env.history import History
from windstore_env.history.times import HOUR, format_times
from windstore_env.hybrid.desk import SOURCES, Desk
from windstore_env.hybrid.layout import lay_out
from windstore_env.hybrid.on_history import on_history
from windstore_env.hybrid.problem import HybridPlant


class Gate(NamedTuple):
    problem: HybridPlant
    # What was known at the gate, up to the end of the day.
    known: History
    # The gate's row, and then the day's steps with no outcomes.
    replay: Replay


def gate_of(
    problem: HybridPlant, history: History, day: datetime.date, settings: Mapping[str, Any] | None
) -> Gate:
    """`settings` made the problem, and the history fills in what they leave open. None keeps it as it is."""
    family = on_history(problem.replace(gaps="skip"))
    calendar = family.calendar
    gate = calendar.gate_of(day)
    # A step belongs to the day in which it starts.
    first_step, end_step = (
        -int((history.start - calendar.start_of(day + datetime.timedelta(days))) // history.step)
        for days in (0, 1)
    )
    gate_step = history.index_of(gate)
    if not 0 < gate_step <= len(history) + 24 * HOUR // history.step:
        first, last = format_times(history.times[[0, -1]])
        raise InputError(
            f"Cannot bid for {day}, whose gate is at {format_times(gate)}: {history.name} has forecasts and "
            f"prices only from {first} to {last}."
        )
    known = calendar.known_at(history.padded(0, max(end_step - len(history), 0)).before(end_step), gate)
    known = replace(known, columns={name: known[name] for name in family.columns(known)})
    for column in (f"{source}_forecast_mw" for source in SOURCES):
        if column in known.columns:
            _check_known(known, column, first_step, end_step, f"Cannot bid for {day} without its forecast")
    with warnings.catch_warnings():
        # They speak of the future's gap, and of old ones that no bid depends on.
        warnings.simplefilter("ignore", WindstoreWarning)
        start_step = known.index_of(family.usable(known.before(gate_step)).start)
        known = known.between(start_step, len(known)).filled(keep_long=True)
    first_step, gate_step = first_step - start_step, gate_step - start_step
    _check_the_past(known, problem, day, gate)

    if settings is not None:
        problem = family.plant_for(known.before(gate_step), settings)
    desk = Desk(problem, known, first_step)
    steps = desk.offset + np.arange(first_step, len(known))
    scenario, rows = lay_out(desk.days, steps, desk.outlook, desk.outcomes)
    return Gate(
        problem,
        known,
        Replay(desk.history.times[rows], scenario, problem.step_hours * problem.timed(scenario)),
    )


def _check_the_past(known: History, problem: HybridPlant, day: datetime.date, gate: np.datetime64) -> None:
    """The last 24 hours that were known of each series that a forecast is made from."""
    price = known.first_of("day_ahead_price", "real_time_price", "down_price")
    for column in known.columns:
        end_step = int(on_history(problem).calendar.known_steps(known, column, np.array([gate]))[0])
        first_step = max(end_step - 24 * problem.hour_steps, 0)
        if column == price:
            _check_known(
                known, column, first_step, end_step, f"Cannot bid for {day} without the prices before it"
            )
        elif column.startswith((*SOURCES, "reserve")) and np.isnan(known[column][first_step:end_step]).any():
            warn(f"{known.name} lacks some {column} of the last day before the gate: older values stand in.")


def _check_known(history: History, column: str, first_step: int, end_step: int, refusal: str) -> None:
    missing: Array = first_step + np.flatnonzero(np.isnan(history[column][first_step:end_step]))
    if len(missing):
        raise InputError(
            f"{refusal}: {history.name} lacks {column} for {len(missing) * history.step / HOUR:g} hour(s), "
            f"first at {format_times(history.times[missing[0]])}."
        )
