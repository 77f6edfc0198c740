"""What reserves ask of the battery and the connection.

With the battery's power y, the net export n, k = `reserve_power`, and r, u and d MW of the three products:

     y + k·r + u ≤ P        n + r + u ≤ export        (r·hours + u·up_hours) / discharge_efficiency ≤ level
    −y + k·r + d ≤ P        n − r − d ≥ −import       (r·hours + d·down_hours) · charge_efficiency ≤ E − level
"""

from collections.abc import Callable

from windstore_env.core.ops import Ops, Value, Values
from windstore_env.hybrid.plant import Plant

# Stands in for no time at all, so that a product which asks for no energy is not limited by it.
_INSTANT_HOURS = 1e-12
# Rounding must not cost a fine.
_ROUNDING_MWH = 1e-9


def energy_and_room_mwh(plant: Plant, reserves_mw: Values) -> tuple[Value, Value]:
    symmetric, up, down = reserves_mw
    both_ways_mwh = symmetric * plant.reserve_hours
    return (
        (both_ways_mwh + up * plant.reserve_up_hours) / plant.discharge_efficiency,
        (both_ways_mwh + down * plant.reserve_down_hours) * plant.charge_efficiency,
    )


def power_range_mw(plant: Plant, reserves_mw: Values, xp: Ops) -> tuple[Value, Value]:
    """What the reserves leave of the battery's power, whatever is generated."""
    symmetric, up, down = reserves_mw
    free_mw = plant.limits.power_mw - plant.reserve_power * symmetric
    return down - free_mw, xp.minimum(free_mw, plant.export_mw - symmetric) - up


def deliverable_mw(
    plant: Plant,
    wanted_mw: Values,
    battery_mw: Value,
    exports_mw: tuple[Value, Value],
    levels_mwh: tuple[Value, Value],
    xp: Ops,
    even: Callable[[Value], Value] = lambda amounts: amounts,
) -> Values:
    """As much of each product as a step can hold, the symmetric one first.

    `exports_mw` are the least and the most net export that generation allows, and `levels_mwh` the levels
    before and after the step. `even` brings each amount down to the least of its block.
    """
    power_mw, export_mw, import_mw = plant.limits
    least, most = xp.minimum, xp.maximum
    symmetric, up, down = wanted_mw
    line_up_mw = export_mw - exports_mw[0]
    line_down_mw = import_mw + exports_mw[1]
    energy_mwh = least(*levels_mwh) * plant.discharge_efficiency + _ROUNDING_MWH
    room_mwh = (plant.storage_mwh - most(*levels_mwh)) / plant.charge_efficiency + _ROUNDING_MWH
    line_mw = export_mw + import_mw

    symmetric = least(symmetric, (power_mw - abs(battery_mw)) / plant.reserve_power)
    symmetric = least(symmetric, least(least(line_up_mw, line_down_mw), line_mw / 2))
    symmetric = least(symmetric, least(energy_mwh, room_mwh) / (plant.reserve_hours or _INSTANT_HOURS))
    symmetric = even(most(symmetric, 0.0))
    power_mw = power_mw - plant.reserve_power * symmetric
    held_mwh = symmetric * plant.reserve_hours
    line_mw = line_mw - symmetric

    up = least(least(up, power_mw - battery_mw), least(line_up_mw, line_mw) - symmetric)
    up = even(most(least(up, (energy_mwh - held_mwh) / (plant.reserve_up_hours or _INSTANT_HOURS)), 0.0))
    down = least(least(down, power_mw + battery_mw), least(line_down_mw, line_mw - up) - symmetric)
    down = even(most(least(down, (room_mwh - held_mwh) / (plant.reserve_down_hours or _INSTANT_HOURS)), 0.0))
    return symmetric, up, down
