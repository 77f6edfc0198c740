"""The batteries and lines that a sizing tries."""

import math
from collections.abc import Iterable
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from windstore_env.case import Case
from windstore_env.core.errors import InputError
from windstore_env.core.problem import Problem
from windstore_env.registry import env_id_of

MAX_SIZES = 500
_USUAL_HOURS = (2.0, 4.0)
_HOURS_OF_PEAK_WIND = (0.25, 0.5, 1.0, 2.0, 4.0)
_SHARES_OF_OWN_BATTERY = (0.125, 0.25, 0.5, 1.0, 2.0)
Numbers = Iterable[float] | float | None


class Size(NamedTuple):
    """`line_mw` is None for a problem without a line."""

    energy_mwh: float
    power_mw: float
    line_mw: float | None

    def __str__(self) -> str:
        battery = f"{self.energy_mwh:,.6g} MWh at {self.power_mw:,.4g} MW"
        return battery if self.energy_mwh else "no battery"


def sizes_to_try(
    case: Case, energy_mwh: Numbers, power_mw: Numbers, hours: Numbers, line_mw: Numbers
) -> dict[Size, dict[str, Any]]:
    """Every combination, with the settings that make it. Each other line is tried without a battery too."""
    problem = case.problem
    energies = _numbers("energy", energy_mwh, zero_allowed=True) or _usual_energies(case)
    powers = _numbers("power", power_mw)
    durations = _numbers("hours", hours)
    lines = _numbers("line", line_mw)
    own_line = problem.connection_mw
    if powers and durations:
        raise InputError("Give the battery's power or its hours, not both.")
    if (powers or durations) and problem.battery.ideal:
        raise InputError(
            f"The battery of {env_id_of(problem)} has no power limit: leave out power and hours."
        )
    if lines and own_line is None:
        raise InputError(f"{env_id_of(problem)} has no line: leave it out, or use WST-v0 or HybridPlant-v0.")
    count = len(energies) * (len(powers or durations) or 1) * (len(lines) or 1)
    if count > MAX_SIZES:
        raise InputError(f"That makes {count:,} sizes, over the limit of {MAX_SIZES}: give fewer values.")

    found: dict[Size, dict[str, Any]] = {}
    all_lines: list[float | None] = [*lines] if lines else [own_line]
    for line, energy in product(all_lines, sorted({0.0, *energies})):
        base = {"storage_mwh": energy} | (problem.connection_settings(line) if lines and line else {})
        if energy == 0:
            found |= {} if line == own_line else {Size(0.0, 0.0, line): base}
            continue
        for power in powers or [energy / duration for duration in durations]:
            # No model can use more than fills the battery in one step, so no more is paid for.
            usable_mw = min(power, energy / problem.step_hours)
            found[Size(energy, usable_mw, line)] = base | problem.power_settings(energy / usable_mw)
        if not powers and not durations:
            found[Size(energy, problem.replace(**base).battery.power_mw, line)] = base
    if not found:
        raise InputError("There is nothing to try: give an energy above zero.")
    for settings in found.values():
        # A size that the problem refuses should not wait for the others.
        problem.replace(**settings)
    return found


def smaller(
    problem: Problem, size: Size, settings: dict[str, Any], share: float
) -> tuple[Size, dict[str, Any]]:
    """A size with a share of its energy and all of its power, and the settings that make it."""
    energy_mwh = share * size.energy_mwh
    changes = settings | {"storage_mwh": energy_mwh}
    if size.power_mw and not problem.battery.ideal:
        changes |= problem.power_settings(max(energy_mwh / size.power_mw, problem.step_hours))
    return size._replace(energy_mwh=energy_mwh), changes


def usual_hours(problem: Problem) -> list[float]:
    """Common times to fill a battery: none if it has no power limit."""
    return [] if problem.battery.ideal else list(_USUAL_HOURS)


def _numbers(name: str, given: Numbers, zero_allowed: bool = False) -> list[float]:
    try:
        values = [] if given is None else sorted({float(value) for value in np.ravel(np.array(given))})
    except (TypeError, ValueError):
        raise InputError(f"{name}={given!r} is not valid: give numbers.") from None
    for value in values:
        if not math.isfinite(value) or value < 0 or (value == 0 and not zero_allowed):
            raise InputError(f"{name}={value:g} is not valid: give numbers above zero.")
    return values


def _usual_energies(case: Case) -> list[float]:
    if case.trading and case.trading.history.has("wind_mw"):
        scale, shares = float(np.nanmax(case.trading.history["wind_mw"])), _HOURS_OF_PEAK_WIND
    else:
        scale, shares = case.problem.battery.energy_mwh, _SHARES_OF_OWN_BATTERY
    return [float(f"{max(scale, 0) * share:.2g}") for share in shares]
