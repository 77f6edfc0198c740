"""The gate: from an action to bids that can be delivered, and the book that holds them.

The action is the battery's power in each step of the day, and the MW of each product in each block. The
powers are cut to what the battery and the connection can follow, and the reserves to what those powers
leave. Bids that were feasible stay as they are. In the real-time market the powers are no schedule: they
only show that the reserves can be held.

The book has a column for each slot of the last two days that were bid, and an empty one for the gates.
A book of zeros is an idle battery.
"""

from typing import Any, NamedTuple

import numpy as np

from windstore_env.core.ops import BatchOps, Value, Values
from windstore_env.hybrid.page import Slots, slots_of
from windstore_env.hybrid.plant import PRODUCTS, Plant
from windstore_env.hybrid.reserves import deliverable_mw, energy_and_room_mwh, power_range_mw

_NO_LIMIT_MW = 1e30


class Bids(NamedTuple):
    """What the book keeps of a slot from its own gate."""

    battery_mw: Value
    reserve_mw: Value
    reserve_up_mw: Value
    reserve_down_mw: Value
    # The battery's expected cash, from this slot to the end of the book.
    booked_cash: Value
    # What the bids take out of the battery later that day.
    later_discharge_mwh: Value
    # The most that the level can rise or fall in the slot, with these reserves held.
    rise_mwh: Value
    fall_mwh: Value


class Margins(NamedTuple):
    """What the end of a slot has to keep, in view of all later ones."""

    # So that every reserve can still be held.
    reserve_energy_mwh: Value
    reserve_room_mwh: Value
    # So that, on top of that, the battery can follow its schedule.
    schedule_energy_mwh: Value
    schedule_room_mwh: Value
    # The most that the level may rise or fall from there to the end of the book.
    rise_left_mwh: Value
    fall_left_mwh: Value


BID_ROWS = len(Bids._fields)
BOOK_ROWS = BID_ROWS + len(Margins._fields)
_IS_CASH = np.array([float(name == "booked_cash") for name in Bids._fields])[:, None, None]


def at_gate(
    plant: Plant,
    places: dict[str, Any],
    first_mwh: Value,
    book: Value,
    page: Value,
    action: Value,
    xp: BatchOps,
) -> Values:
    """The level expected at the end of the day that is bid, and the new book."""
    slots = slots_of(plant, page, xp)
    output_mw = page[places["expected_mw"]]
    levels_mwh = _followed_mwh(plant, first_mwh, action[: plant.slots], output_mw, slots, xp)
    taken_mwh = levels_mwh[:-1] - levels_mwh[1:]
    battery_mw = plant.power_for(taken_mwh, xp)
    reserves_mw = _reserves_mw(plant, action[plant.slots :], battery_mw, levels_mwh, output_mw, slots, xp)

    least_mw, most_mw = power_range_mw(plant, reserves_mw, xp)
    least_mw = xp.maximum(least_mw, reserves_mw[0] + reserves_mw[2] - plant.limits.import_mw - output_mw)
    discharged_mwh = xp.maximum(taken_mwh, 0.0)
    fall_mwh = plant.taken_by(most_mw, xp) * slots.traded
    if plant.daily_discharge_mwh is not None:
        # Only the discharges that are bid are sure to be left of the day's allowance.
        fall_mwh = xp.minimum(fall_mwh, discharged_mwh)
    if not plant.is_day_ahead:
        battery_mw = 0.0 * battery_mw
    cash = _expected_cash(plant, places, page, battery_mw, reserves_mw, slots, xp)
    new = Bids(
        battery_mw,
        reserve_mw=reserves_mw[0],
        reserve_up_mw=reserves_mw[1],
        reserve_down_mw=reserves_mw[2],
        rise_mwh=-plant.taken_by(least_mw, xp) * slots.traded,
        fall_mwh=fall_mwh,
        later_discharge_mwh=_from_here_on(discharged_mwh, xp) - discharged_mwh,
        booked_cash=_from_here_on(cash, xp),
    )
    old = book[:BID_ROWS, plant.slots : -1]
    old = old + xp.constant(_IS_CASH) * new.booked_cash[0]
    bids = xp.concatenate([each.swapaxes(0, 1) for each in (old, xp.stack(new), 0.0 * old[:, :1])])
    return levels_mwh[-1], xp.concatenate(
        [bids.swapaxes(0, 1), *(each.swapaxes(0, 1) for each in _margins(plant, bids, xp))]
    )


def _followed_mwh(
    plant: Plant, first_mwh: Value, action: Value, output_mw: Value, slots: Slots, xp: BatchOps
) -> Value:
    """The day's levels from its start on, with each power cut to the connection and to the energy."""
    power_mw, export_mw, import_mw = plant.limits
    battery_mw = xp.clip(action * power_mw, -import_mw - output_mw, export_mw) * slots.traded
    first_mwh = first_mwh[None]
    levels_mwh = xp.clipped_sums(
        xp.concatenate([first_mwh, -plant.taken_by(battery_mw, xp)]), plant.storage_mwh
    )
    if (allowed_mwh := plant.daily_discharge_mwh) is not None:
        discharged_mwh = xp.maximum(levels_mwh[:-1] - levels_mwh[1:], 0.0).sum(0)
        share = allowed_mwh / xp.maximum(discharged_mwh, allowed_mwh or 1.0)
        levels_mwh = first_mwh + share * (levels_mwh - first_mwh)
    return levels_mwh


def _reserves_mw(
    plant: Plant,
    action: Value,
    battery_mw: Value,
    levels_mwh: Value,
    output_mw: Value,
    slots: Slots,
    xp: BatchOps,
) -> Values:
    wanted_mw = dict.fromkeys(PRODUCTS, 0.0 * battery_mw)
    if not plant.sold:
        return list(wanted_mw.values())
    for index, product in enumerate(plant.sold):
        shares = action[index * plant.blocks : (index + 1) * plant.blocks] + 1.0
        # `even` leaves nothing in a slot that is not traded.
        wanted_mw[product] = xp.gather(shares * (0.5 * plant.most_reserve_mw(product)), slots.block)
    outside_mw = ~slots.in_block * _NO_LIMIT_MW

    def even(amounts_mw: Value) -> Value:
        return _by_slot(xp.least(outside_mw + amounts_mw[:, None]), slots, xp)

    exports_mw = battery_mw, battery_mw + output_mw
    ends_mwh = levels_mwh[:-1], levels_mwh[1:]
    return deliverable_mw(plant, list(wanted_mw.values()), battery_mw, exports_mw, ends_mwh, xp, even)


def _expected_cash(
    plant: Plant,
    places: dict[str, Any],
    page: Value,
    battery_mw: Value,
    reserves_mw: Values,
    slots: Slots,
    xp: BatchOps,
) -> Value:
    """What the bids add to each slot, if the forecasts come true."""
    price = page[places["expected_price"]]
    output_mw = page[places["expected_mw"]]
    room_mw = plant.export_mw - reserves_mw[0] - reserves_mw[1] - battery_mw
    displaced_mw = xp.minimum(output_mw, plant.export_mw) - xp.minimum(output_mw, room_mw)
    cash = price * battery_mw - plant.wear_per_mwh * xp.maximum(battery_mw, 0.0)
    cash = cash - xp.maximum(price + plant.support(price, xp), 0.0) * displaced_mw
    for product in plant.sold:
        prices = xp.gather(page[places[f"expected_{product}_price"]], slots.block)
        cash = cash + prices * reserves_mw[PRODUCTS.index(product)]
    return cash * plant.step_hours


def _margins(plant: Plant, bids: Value, xp: BatchOps) -> Values:
    """The three pairs of `Margins`. Here a block's first axis is the slot, and its second the row."""
    named = Bids(*bids.swapaxes(0, 1))
    needed_mwh = xp.stack(energy_and_room_mwh(plant, named[1:4])).swapaxes(0, 1)
    moves_mwh = bids[:, -2:]
    if not plant.is_day_ahead:
        for_reserves = _kept_mwh(needed_mwh, moves_mwh, xp)
        return for_reserves, for_reserves, _from_here_on(moves_mwh, xp) - moves_mwh
    taken_mwh = plant.taken_by(named.battery_mw, xp)
    bid_moves_mwh = xp.stack([-taken_mwh, taken_mwh]).swapaxes(0, 1)
    for_schedule = _kept_mwh(needed_mwh, bid_moves_mwh, xp)
    # A schedule that nothing can upset keeps the reserves too.
    for_reserves = _kept_mwh(needed_mwh, moves_mwh, xp) if plant.needs_output else for_schedule
    return for_reserves, for_schedule, _from_here_on(bid_moves_mwh, xp) - bid_moves_mwh


def _kept_mwh(needed_mwh: Value, gained_mwh: Value, xp: BatchOps) -> Value:
    """The least to have after each slot, if each needs some before and after it, and can gain some."""
    after_mwh = xp.maximum(needed_mwh, xp.concatenate([needed_mwh[1:], needed_mwh[-1:]]))
    so_far_mwh = gained_mwh.cumsum(0)
    return so_far_mwh + xp.flip(xp.running_max(xp.flip(after_mwh - so_far_mwh)))


def _from_here_on(amounts: Value, xp: BatchOps) -> Value:
    return xp.flip(xp.flip(amounts).cumsum(0))


def _by_slot(by_block: Value, slots: Slots, xp: BatchOps) -> Value:
    return xp.gather(by_block, slots.block) * slots.traded
