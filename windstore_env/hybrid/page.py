"""A page: what is expected of the day that was bid last. It is the end of every observation."""

from typing import NamedTuple

import numpy as np

from windstore_env.core.ops import BatchOps, Value
from windstore_env.hybrid.plant import Plant

# The day's traded slots are first_slot to end_slot, less one. From change_slot on, its clock runs
# clock_shift steps ahead of them. Lately the output has been its forecast times output_slope, plus
# output_bias_mw, with an error of deviation output_error_mw.
FACTS = (
    "first_slot",
    "end_slot",
    "change_slot",
    "clock_shift",
    "output_slope",
    "output_bias_mw",
    "output_error_mw",
)


class Slots(NamedTuple):
    """For each slot of a page's day and each environment."""

    traded: Value
    # Steps since midnight on the market's clock.
    clock: Value
    block: Value
    # For each block too, after the slot: whether the slot is traded and lies in it.
    in_block: Value


def page_names(plant: Plant) -> list[str]:
    series = {"expected_price": plant.slots, "expected_mw": plant.slots}
    series |= {f"expected_{product}_price": plant.blocks for product in plant.sold}
    facts: tuple[str, ...] = FACTS
    if not plant.is_day_ahead:
        # Trading by the step looks over the rest of the day before, too.
        series |= {"earlier_price": plant.slots, "earlier_mw": plant.slots}
        facts += ("earlier_end_slot",)
    return [*facts, *(f"{name}_{k}" for name, count in series.items() for k in range(count))]


def slots_of(plant: Plant, page: Value, xp: BatchOps) -> Slots:
    first_slot, end_slot, change_slot, clock_shift = page[:4]
    slot = xp.constant(np.arange(plant.slots, dtype=np.float64)[:, None])
    traded = (slot >= first_slot) & (slot < end_slot)
    clock = slot + (slot >= change_slot) * clock_shift
    block = xp.minimum(clock // (plant.reserve_block_hours * plant.hour_steps), plant.blocks - 1)
    in_block = block[:, None] == xp.constant(np.arange(plant.blocks, dtype=np.float64)[:, None])
    return Slots(traded, clock, block, in_block & traded[:, None])
