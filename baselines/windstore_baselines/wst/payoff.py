"""An hour's cash flow as a function of the inventory change, with the generation at its best.

This restates the problem's transition for compiled kernels; a test ties the two together.
"""

from typing import NamedTuple

from numba.extending import register_jitable

from windstore_env.core.ops import Array
from windstore_env.wst.problem import WST

KNOTS = 5


class Plant(NamedTuple):
    storage_mwh: float
    rate_mwh: float
    line_mw: float
    charge_efficiency: float
    discharge_efficiency: float
    line_efficiency: float
    retention: float
    wear_per_mwh: float
    # The most that can arrive from the market in an hour.
    import_mwh: float


def plant_of(problem: WST) -> Plant:
    limits = (float(getattr(problem, name)) for name in Plant._fields[:-1])
    return Plant._make([*limits, float(problem.line_mw * problem.line_efficiency)])


@register_jitable(error_model="numpy")
def best_flows(plant: Plant, wind_mw: float, price: float, change_mwh: float) -> tuple[float, float]:
    """The energy generated, and the energy sold at the market (negative if bought)."""
    drawn = (
        change_mwh / plant.charge_efficiency if change_mwh > 0 else change_mwh * plant.discharge_efficiency
    )
    net = min(wind_mw - drawn, plant.line_mw) if price >= 0 else max(-drawn, -plant.import_mwh)
    return net + drawn, net * plant.line_efficiency if net > 0 else net / plant.line_efficiency


@register_jitable(error_model="numpy")
def best_cash(plant: Plant, wind_mw: float, price: float, change_mwh: float) -> float:
    _, traded_mwh = best_flows(plant, wind_mw, price, change_mwh)
    return price * traded_mwh - plant.wear_per_mwh * max(-change_mwh, 0.0)


@register_jitable(error_model="numpy")
def fill_knots(plant: Plant, wind_mw: float, price: float, changes_mwh: Array, cash: Array) -> None:
    """The KNOTS rising changes between which the cash flow is linear, from one limit to the other."""
    lowest = -min(plant.rate_mwh, plant.line_mw / plant.discharge_efficiency)
    highest = min(plant.rate_mwh, (wind_mw + plant.import_mwh) * plant.charge_efficiency)
    if price >= 0:
        surplus = wind_mw - plant.line_mw
        fills_line = (
            surplus * plant.charge_efficiency if surplus > 0 else surplus / plant.discharge_efficiency
        )
        kinks = min(fills_line, 0.0), max(fills_line, 0.0), wind_mw * plant.charge_efficiency
    else:
        kinks = 0.0, 0.0, plant.import_mwh * plant.charge_efficiency
    changes_mwh[0], changes_mwh[KNOTS - 1] = lowest, highest
    for knot in range(3):
        changes_mwh[knot + 1] = min(max(kinks[knot], lowest), highest)
    for knot in range(KNOTS):
        cash[knot] = best_cash(plant, wind_mw, price, changes_mwh[knot])
