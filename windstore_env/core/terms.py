"""The settings that describe a plant and its market, as a result states them.

A family lists its own in `terms(problem, history)` of its module `terms`. `history` is None on the model.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from windstore_env.core.currency import signed
from windstore_env.core.ops import Array
from windstore_env.core.problem import Problem

# An action is a float32, so it reaches a limit only to within that precision.
_NEARLY = 1 - 1e-5


class Term(NamedTuple):
    """One setting. `phrase` is a noun phrase that holds its value, such as "a line of 120 MW"."""

    setting: str
    phrase: str
    # A sentence for a reader who left the setting at its default.
    doubt: str = ""
    # For a limit: the steps of a dispatch that reach it.
    binds: Callable[[Mapping[str, Array]], Array] | None = None


def reaches(amounts: Array, limit: Array | float) -> Array:
    return amounts >= _NEARLY * limit


def number(value: float) -> str:
    """Six digits at most, and no exponent for a large amount."""
    return f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:,.6g}"


def priced(amount: float) -> str:
    return signed(number(amount))


def share(fraction: float) -> str:
    return f"{100 * fraction:,.4g}%"


def battery_terms(problem: Problem, *own: Term, power_setting: str = "storage_hours") -> list[Term]:
    """`own` are the family's other terms that matter only with a battery."""
    battery = problem.battery
    if not battery.energy_mwh:
        return [Term("storage_mwh", "no battery")]
    found = [Term("storage_mwh", f"a battery of {number(battery.energy_mwh)} MWh")]
    if not battery.ideal:
        found += [
            Term(power_setting, f"a battery power of {battery.power_mw:,.4g} MW"),
            Term("charge_efficiency", f"a charging efficiency of {share(battery.charge_efficiency)}"),
            Term(
                "discharge_efficiency", f"a discharging efficiency of {share(battery.discharge_efficiency)}"
            ),
        ]
    return [*found, Term("wear_per_mwh", f"wear of {priced(battery.wear_per_mwh)} per MWh"), *own]


def clock_term(timezone: str) -> Term:
    return Term("timezone", f"market days in {timezone}")


def discount_term(problem: Problem) -> Term:
    """Profits are undiscounted, but a policy that discounts steeply trades otherwise."""
    daily_loss = 1 - problem.discount ** (24 / problem.step_hours)
    return Term("discount", f"policies that discount by {daily_loss:.2%} a day")
