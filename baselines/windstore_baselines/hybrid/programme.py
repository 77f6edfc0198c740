"""The plant over a period as a linear programme, for perfect foresight and for the planner's day.

The output may be uncertain, with some equally likely values in each step. Room for G MW on the connection
then earns E[min(output, G)], which is concave: each slice of G earns by the chance that the output fills it.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from windstore_baselines.linear import LinearProgramme, Term, maximised, start_from
from windstore_env.core.ops import Array
from windstore_env.hybrid.plant import PRODUCTS, Plant, Product

_LONG_STEPS = 2000


class Period(NamedTuple):
    """An entry for each step."""

    # What the step's cash counts for in the total.
    weight: Array
    sell_price: Array
    buy_price: Array
    support: Array
    # Rising rows, each as likely as the others.
    outputs_mw: Array
    # Numbers that rise from one block, and from one day, to the next.
    block: Array
    day: Array
    # NaN where a product cannot be sold.
    reserve_prices: Mapping[Product, Array]
    # What the bids may count on to charge the battery, where that is not all of the output.
    forecast_mw: Array | None = None


class Schedule(NamedTuple):
    profit: float
    # After each step.
    levels_mwh: Array
    reserves_mw: dict[Product, Array]


def best_schedule(plant: Plant, period: Period, first_level_mwh: float) -> Schedule:
    """It may charge and discharge at once, within the battery's power, and ends at any level."""
    lp = LinearProgramme()
    steps, hours = len(period.weight), plant.step_hours
    power_mw, export_mw, import_mw = plant.limits
    worth = period.weight * hours
    charge = lp.columns(steps, 0, power_mw, -worth * period.sell_price)
    discharge = lp.columns(steps, 0, power_mw, worth * (period.sell_price - plant.wear_per_mwh))
    ends = np.append(lp.columns(1, first_level_mwh, first_level_mwh), lp.columns(steps, 0, plant.storage_mwh))
    stored: list[Term] = [
        (charge, hours * plant.charge_efficiency),
        (discharge, -hours / plant.discharge_efficiency),
    ]
    balances = lp.rows(steps, 0, 0, (ends[:-1], 1), (ends[1:], -1), *stored)
    lp.rows(steps, -np.inf, power_mw, (charge, 1), (discharge, 1))

    chances = np.linspace(1, 0, len(period.outputs_mw), endpoint=False)[:, None]
    slices_mw = np.diff(period.outputs_mw, axis=0, prepend=0)
    gains = chances * worth * (period.sell_price + period.support)
    generation = lp.columns(slices_mw.size, 0, slices_mw.ravel(), gains.ravel()).reshape(-1, steps)
    battery: list[Term] = [(discharge, 1), (charge, -1)]
    net: list[Term] = [*battery, (generation, 1)]
    import_costs = worth * np.maximum(period.buy_price - period.sell_price + plant.import_fee_per_mwh, 0)
    if import_costs.any():
        imports = lp.columns(steps, 0, import_mw, -import_costs)
        lp.rows(steps, 0, np.inf, *battery, (generation, chances), (imports, 1))
    if plant.daily_discharge_mwh is not None:
        days, day = np.unique(period.day, return_inverse=True)
        caps = lp.rows(len(days), -np.inf, plant.daily_discharge_mwh)
        lp.enter(caps[day], (discharge, hours / plant.discharge_efficiency))

    reserves = _reserve_columns(lp, plant, period)
    if reserves:
        _hold_reserves(lp, plant, period, reserves, battery, net, ends)
    else:
        lp.rows(steps, -import_mw, export_mw, *net)
    if period.forecast_mw is not None and import_mw < (3 if reserves else 1) * power_mw:
        down = _terms(reserves, -1, 0, -1)
        lp.rows(steps, -import_mw - period.forecast_mw, np.inf, *battery, *down)

    highs = lp.loaded()
    if steps > _LONG_STEPS:
        # This first values stored energy at each step's price, which saves almost half of the pivots.
        start_from(highs, charge, balances)
    values = maximised(highs)
    reserves_mw = {product: values[columns] for product, columns in reserves.items()}
    return Schedule(highs.getObjectiveValue(), values[ends[1:]], reserves_mw)


def _reserve_columns(lp: LinearProgramme, plant: Plant, period: Period) -> dict[Product, Array]:
    """For each product, the column of each step's block."""
    blocks, block = np.unique(period.block, return_inverse=True)
    found = {}
    for product, prices in period.reserve_prices.items():
        gains = np.bincount(block, period.weight * plant.step_hours * prices)
        most_mw = np.where(gains > 0, plant.most_reserve_mw(product), 0.0)
        found[product] = lp.columns(len(blocks), 0, most_mw, np.nan_to_num(gains))[block]
    return found


def _hold_reserves(
    lp: LinearProgramme,
    plant: Plant,
    period: Period,
    reserves: Mapping[Product, Array],
    battery: list[Term],
    net: list[Term],
    ends: Array,
) -> None:
    steps = len(period.weight)
    power_mw, export_mw, import_mw = plant.limits
    lp.rows(steps, -np.inf, power_mw, *battery, *_terms(reserves, plant.reserve_power, 1, 0))
    lp.rows(steps, -power_mw, np.inf, *battery, *_terms(reserves, -plant.reserve_power, 0, -1))
    lp.rows(steps, -np.inf, export_mw, *net, *_terms(reserves, 1, 1, 0))
    # Otherwise the battery's own power is the tighter limit.
    if import_mw < power_mw:
        lp.rows(steps, -import_mw, np.inf, *net, *_terms(reserves, -1, 0, -1))

    # Each step's end, and each block's start.
    starts = np.flatnonzero(np.diff(period.block, prepend=-np.inf))
    levels = np.append(ends[1:], ends[starts])
    held = {product: np.append(columns, columns[starts]) for product, columns in reserves.items()}
    energy = np.array([plant.reserve_hours, plant.reserve_up_hours, 0]) / plant.discharge_efficiency
    room = np.array([plant.reserve_hours, 0, plant.reserve_down_hours]) * plant.charge_efficiency
    lp.rows(len(levels), 0, np.inf, (levels, 1), *_terms(held, *-energy))
    lp.rows(len(levels), -np.inf, plant.storage_mwh, (levels, 1), *_terms(held, *room))


def _terms(reserves: Mapping[Product, Array], *factors: float) -> list[Term]:
    return [
        (reserves[product], factor)
        for product, factor in zip(PRODUCTS, factors, strict=True)
        if product in reserves
    ]
