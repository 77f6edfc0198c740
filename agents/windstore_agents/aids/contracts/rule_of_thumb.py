"""What a choice of zero does: the contracts that it makes, and the battery's two thresholds.

A contract is the newsvendor's quantile of the wind, plus what the battery can spare.
For the battery, let T(v) be the level worth keeping when a stored MWh
can be had or sold for v. A later step that pays more than v raises T by what it can discharge, and one
that pays less lowers T by the wind that it can store. Each comparison is softened, since later prices are
uncertain and a battery at either end cannot balance the wind.
"""

import numpy as np

from windstore_agents.aids.contracts.prospects import Almanac, Prospects
from windstore_env.contracts.base import Observation
from windstore_env.core.ops import Array

# The softness of a comparison: shares of the price's deviation, and of the cost of imbalance per MWh held.
_PRICE_DOUBT, _BALANCING_DOUBT = 0.5, 0.2
_STEPS_WATCHED = 8
# Energy kept past those steps may yet be spilt, so it counts at this share of the forward price.
_KEPT_WORTH = 0.9


def planned_contracts(almanac: Almanac, prospects: Prospects, level_mwh: Array) -> tuple[Array, Array]:
    """Each contract on offer, which may be negative, and its derivative by the level before the first."""
    problem = almanac.problem
    contracts = almanac.wind_at(prospects, problem.delay + np.arange(problem.bids), prospects.offered)
    charge_to, discharge_to = _levels_worth_keeping(almanac, prospects)[[0, -1]]
    if problem.market.tied:
        # The jump from the wind's quantile to its next level fills the battery at no cost.
        charge_to = np.zeros_like(charge_to)
    levels = np.empty((problem.bids + 1, len(level_mwh)), dtype=np.float32)
    # Where the price pays for it, the battery is topped up in real time on the step before.
    gain = prospects.offered[0] * problem.discharge_efficiency - problem.wear_per_mwh
    pays = problem.discount * gain > prospects.buy_price[problem.delay - 1] / problem.charge_efficiency
    levels[0] = np.minimum(level_mwh + problem.rate_mwh * pays, problem.usable_mwh)
    full = pays & (levels[0] == np.float32(problem.usable_mwh))
    most_out = (problem.max_contract_mwh - contracts).clip(0, almanac.planned_rate_mwh)
    # Planning to store more than the wind is harmless only if all of it comes back.
    storable = np.full_like(contracts, np.inf) if problem.lossless else contracts * problem.charge_efficiency
    most_in = storable.clip(0, almanac.planned_rate_mwh)
    for k in range(problem.bids):
        wanted = np.minimum(np.maximum(levels[k], charge_to[k]), discharge_to[k])
        levels[k + 1] = np.minimum(np.maximum(wanted, levels[k] - most_out[k]), levels[k] + most_in[k])
    # A change of the first level lasts until a step reaches its target.
    on_target = (levels[1:] == charge_to) | (levels[1:] == discharge_to)
    lasting = np.concatenate([[~full], ~on_target]).cumprod(axis=0)
    released = -np.diff(levels, axis=0)
    arriving = np.where(released > 0, problem.discharge_efficiency, 1 / problem.charge_efficiency)
    return contracts + arriving * released, arriving * -np.diff(lasting, axis=0)


def _levels_worth_keeping(almanac: Almanac, prospects: Prospects) -> Array:
    """T after each contract on offer: at the cost of charging and, if it differs, the gain of discharging."""
    problem = almanac.problem
    capacity, bids = problem.usable_mwh, problem.bids
    worth = np.concatenate([prospects.offered, prospects.worth[problem.delay + bids :]])
    cost, gain = (
        worth / problem.charge_efficiency,
        worth * problem.discharge_efficiency - problem.wear_per_mwh,
    )
    # At negative prices losses would pay.
    prices = (
        worth[None]
        if problem.lossless and not problem.wear_per_mwh
        else np.array([np.maximum(cost, gain), gain])
    )
    wind, rate = prospects.wind_mwh[problem.delay :], almanac.planned_rate_mwh
    inflow = np.minimum(wind * problem.charge_efficiency, rate)
    outflow = (problem.max_contract_mwh - wind).clip(0, rate)

    # Discrete wind often meets its contract exactly, and then needs no balancing.
    imbalance_cost = 0.0 if problem.market.tied else almanac.imbalance_gap * almanac.wind_spread_mwh
    balancing = _BALANCING_DOUBT * imbalance_cost / (capacity or 1.0)
    unseen = np.arange(len(worth))[:, None] >= bids
    doubt = np.hypot(balancing, _PRICE_DOUBT * almanac.price_deviation * unseen) + 1e-3 * almanac.usual_price
    sharpness = (0.5 / doubt).astype(np.float32)

    keep = np.full_like(prices[:, :bids], capacity / 2)
    for lead in range(almanac.look_ahead, 0, -1):
        later = slice(lead, lead + bids)
        margins = problem.discount**lead * prices[:, None, later] - prices[:, :bids]
        dearer = 0.5 + 0.5 * np.tanh(margins * sharpness[later])
        room = np.minimum(capacity - keep, outflow[later])
        keep = keep + dearer[-1] * room - (1 - dearer[0]) * np.minimum(keep, inflow[later])
    return keep


def thresholds(almanac: Almanac, prospects: Prospects, seen: Observation) -> tuple[Array, Array]:
    """The levels to buy up to and to sell down to, and their derivatives by the contracts due after this.

    Energy is not worth buying for a step at which it can be bought for less, and always worth keeping for
    one at which it sells for more. For any other, T rises by the contract less a quantile of the wind.
    """
    problem, capacity = almanac.problem, almanac.problem.usable_mwh
    charging, discharging = problem.charge_efficiency, problem.discharge_efficiency
    stored = np.array([seen.buy_price / charging, seen.sell_price * discharging - problem.wear_per_mwh])
    watched = min(_STEPS_WATCHED, problem.delay - 1)
    keep = capacity * (
        stored < _KEPT_WORTH * problem.discount ** (watched + 1) * prospects.worth[watched + 1]
    ).astype(np.float32)
    slopes = np.zeros((watched, *keep.shape), dtype=np.float32)
    for lead in range(watched, 0, -1):
        then = stored / max(problem.discount**lead, 1e-30)
        needed = seen.contracts_mwh[lead] - almanac.wind_at(prospects, lead, then)
        too_dear = then >= prospects.buy_price[lead] * discharging - problem.wear_per_mwh
        too_cheap = then < prospects.sell_price[lead] / charging
        within = ~(too_dear | too_cheap) & (np.abs(needed) < problem.rate_mwh)
        move = np.where(too_dear, -capacity, np.where(too_cheap, capacity, needed))
        wanted = keep + move.clip(-problem.rate_mwh, problem.rate_mwh)
        keep = wanted.clip(0, capacity)
        slopes[lead - 1] = within
        slopes *= keep == wanted
    return keep, slopes
