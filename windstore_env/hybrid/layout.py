"""Laying a period out as a scenario: a row for each traded step, and one that takes no time for each gate.

A gate's row holds nothing but its page. So a bid can depend on no step that had not ended by then, and the
same bid can be made from a live file.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from windstore_env.core.channels import places_of
from windstore_env.core.fading import fading_mean
from windstore_env.core.ops import Array
from windstore_env.core.scenarios import Scenarios, with_last_row
from windstore_env.hybrid.days import Days
from windstore_env.hybrid.page import page_names
from windstore_env.hybrid.plant import PRODUCTS, Plant, Product

# A gap between two prices is measured against the size of the first, plus this.
_GAP_FLOOR_PRICE = 4.0
_RECENT_HOURS = 2.5


class Outlook(NamedTuple):
    """What was expected at each day's gate. Each has a row for each step, and a column for each scenario."""

    price: Array
    output_mw: Array
    reserve_prices: Mapping[Product, Array]
    # These have a row for each day.
    output_slope: Array
    output_bias_mw: Array
    output_error_mw: Array


class Outcomes(NamedTuple):
    """What happened, in the same shape. An empty reserve price is NaN."""

    available_mw: Array
    # None where the market has none.
    day_ahead_price: Array | None
    buy_price: Array
    sell_price: Array
    reserve_prices: Mapping[Product, Array]


def gap_unit(reference_price: Array) -> Array:
    return np.abs(reference_price) + _GAP_FLOOR_PRICE


def recent_gaps(gaps: Array, plant: Plant) -> Array:
    """The fading mean of the gaps so far. One spike should not count for hours."""
    return np.nan_to_num(fading_mean(gaps.clip(-1, 1), max(_RECENT_HOURS * plant.hour_steps, 1)))


def smoothed(days: Days, prices: Array) -> Array:
    """Hourly prices as a line through their day, which is nearer to what each step will bring."""
    by_slot = prices[days.by_slot]
    slots = np.arange(days.plant.slots)
    hour_steps = days.plant.hour_steps
    # A centred mean over an hour. Unlike a running sum, this lets a missing price spoil only its neighbours.
    total = np.zeros_like(by_slot)
    for shift in range(-(hour_steps // 2), hour_steps // 2 + 1):
        weight = 0.5 if 2 * abs(shift) == hour_steps else 1.0
        total += weight * by_slot[:, (slots + shift).clip(0, slots[-1])]
    return total[days.day, days.slot] / hour_steps


def reference_prices(days: Days, outcomes: Outcomes, expected: Callable[[], Array]) -> Array:
    """What the real-time price is measured from: the day-ahead price, or else the one that was expected."""
    if outcomes.day_ahead_price is None:
        return expected()
    line = smoothed(days, outcomes.day_ahead_price)
    return np.where(np.isnan(line), outcomes.day_ahead_price, line)


def lay_out(days: Days, traded: Array, outlook: Outlook, outcomes: Outcomes) -> tuple[Scenarios, Array]:
    """The scenarios of the steps in `traded`, and the step at which each of their rows starts."""
    plant = days.plant
    bid_days = np.unique(days.day[traded])
    order = np.argsort(np.concatenate([days.gates[bid_days], traded]), kind="stable")
    at_gate = order < len(bid_days)
    steps = traded[(~at_gate).cumsum() - ~at_gate]
    latest = at_gate.cumsum() - 1
    is_latest = days.day[steps] == bid_days[latest]

    def rows(values: Array) -> Array:
        chosen = np.nan_to_num(values[np.append(steps, steps[-1])].astype(np.float64, copy=False), copy=False)
        chosen[:-1][at_gate] = 0.0
        return chosen

    buy_price = rows(outcomes.buy_price)
    sell_price = buy_price if outcomes.sell_price is outcomes.buy_price else rows(outcomes.sell_price)
    day_ahead_price = sell_price if outcomes.day_ahead_price is None else rows(outcomes.day_ahead_price)
    pages = pages_at_gates(days, traded, outlook)
    page = latest
    if plant.is_day_ahead:
        price = day_ahead_price
        reference_price = rows(outlook.price)
        recent_gap: Array | float = 0.0
    else:
        reference = reference_prices(days, outcomes, lambda: outlook.price)
        price = sell_price
        reference_price = rows(reference)
        recent_gap = rows(recent_gaps((outcomes.sell_price - reference) / gap_unit(reference), plant))
        pages = _with_published(days, pages, np.nan_to_num(reference[days.by_slot[bid_days]]))
        page = 3 * latest + ~at_gate * (1 + (steps >= days.published[bid_days[latest]]))

    channels = {
        "at_gate": with_last_row(at_gate),
        "book_slot": with_last_row(
            np.where(at_gate, 2 * plant.slots, days.slot[steps] + plant.slots * is_latest)
        ),
        "hour_of_day": with_last_row(
            np.where(at_gate, plant.gate_hour, days.clock[steps] * plant.step_hours)
        ),
        "available_mw": rows(outcomes.available_mw),
        "forecast_mw": rows(outlook.output_mw),
        "price": price,
        "reference_price": reference_price,
        "recent_gap": recent_gap,
        "day_ahead_price": day_ahead_price,
        "buy_price": buy_price,
        "sell_price": sell_price,
    }
    for product in PRODUCTS:
        channels[f"{product}_price"] = channels[f"{product}_open"] = 0.0
        if product in outcomes.reserve_prices:
            prices = outcomes.reserve_prices[product]
            channels[f"{product}_price"] = rows(prices)
            channels[f"{product}_open"] = rows(~np.isin(days.block, days.block[_empty(prices, outcomes)]))
    channels |= {"new_day": rows(days.slot == 0), "block": rows(days.block), "page": with_last_row(page)}
    return Scenarios(channels, pages), steps


def pages_at_gates(days: Days, traded: Array, outlook: Outlook) -> Array:
    """A page for each day that has steps in `traded`. What it says of the day before is left at zero."""
    plant = days.plant
    bid_days, firsts, counts = np.unique(days.day[traded], return_index=True, return_counts=True)
    first_slot = days.slot[traded[firsts]]
    facts = [first_slot, first_slot + counts, *(each[bid_days] for each in days.clock_changes())]
    scenarios = outlook.price.shape[1]
    parts = [np.broadcast_to(each[:, None, None], (len(bid_days), 1, scenarios)) for each in facts]
    parts += [
        each[bid_days, None]
        for each in (outlook.output_slope, outlook.output_bias_mw, outlook.output_error_mw)
    ]
    if not plant.is_day_ahead:
        parts.append(0 * parts[0])
    parts += [each[days.by_slot[bid_days]] for each in (outlook.price, outlook.output_mw)]
    for product in plant.sold:
        by_clock = outlook.reserve_prices[product][days.by_clock[bid_days]]
        parts.append(by_clock.reshape(len(bid_days), plant.blocks, -1, scenarios).mean(axis=2))
    pages = np.nan_to_num(np.concatenate(parts, axis=1))
    return np.pad(pages, ((0, 0), (0, len(page_names(plant)) - pages.shape[1]), (0, 0)))


def _with_published(days: Days, at_gates: Array, references: Array) -> Array:
    """Three pages a day: at its gate, until its prices are published, and from then on."""
    places = places_of(page_names(days.plant))
    published = at_gates.copy()
    published[:, places["expected_price"]] = references
    for earlier, own in (
        ("earlier_price", "expected_price"),
        ("earlier_mw", "expected_mw"),
        ("earlier_end_slot", "end_slot"),
    ):
        published[1:, places[earlier]] = published[:-1, places[own]]
    waiting = published.copy()
    waiting[:, places["expected_price"]] = at_gates[:, places["expected_price"]]
    return np.stack([at_gates, waiting, published], axis=1).reshape(-1, *at_gates.shape[1:])


def _empty(prices: Array, outcomes: Outcomes) -> Array:
    """Steps beyond the history's ends have no output either, and void nothing."""
    return np.isnan(prices[:, 0]) & ~np.isnan(outcomes.available_mw[:, 0])
