"""Learning aids for DelayedBid.

The queue of bids matters only through the balance that it leaves at delivery, so the learner sees that
balance as expected, in place of the queue. A choice of zero bids the power expected at delivery, and steers
the expected balance gently away from the battery's ends. Forecasts come from the wind's law alone.
"""

import math
from collections.abc import Mapping

import numpy as np
from scipy.special import ndtri

from windstore_agents.aids.base import Aids
from windstore_env.core.ops import Array, Ops, Value, Values
from windstore_env.delayed_bid.problem import DelayedBid, Observation

_TABLE_INTERVALS = 256
_QUANTILES = 16
# In forecast errors of power: how far a choice moves the bid.
_REACH = 3.0


class DelayedBidAids(Aids):
    problem: DelayedBid

    def __init__(self, problem: DelayedBid) -> None:
        super().__init__(problem)
        hours, delay, wind = problem.step_hours, problem.delay, problem.wind
        speeds = np.linspace(0, wind.top_speed, _TABLE_INTERVALS + 1)
        powers = [_powers_ahead(problem, speeds, lead * hours) for lead in range(delay + 1)]
        # Changes from the present power, which is known exactly, by lead and speed.
        self._changes_mw = np.array([ahead.mean(axis=1) for ahead in powers]) - problem.farm_mw(speeds)
        self._change_in_transit_mwh = hours * self._changes_mw[:-1].sum(axis=0)
        long_run = speeds * np.exp(-0.5 * (speeds / wind.scale) ** 2)
        usual_mw = float(np.average(powers[-1].std(axis=1), weights=long_run))
        self._error_mw = max(usual_mw, 0.02 * problem.capacity_mw)
        self._error_mwh = self._error_mw * hours * (delay + 1) / math.sqrt(3)
        self._steering_hours = hours * (delay + 1)
        fine = (problem.penalty + problem.overflow_penalty) / 2
        self.reward_unit = hours * (problem.price * self._error_mw + fine * self._error_mwh) or 1.0

    def features(self, observed: Values, xp: Ops) -> Values:
        seen, problem = Observation.of(observed), self.problem
        expected, share = self._expected_balance_mwh(seen, xp), seen.wind_mw / problem.capacity_mw
        return (
            xp.asinh(expected / self._error_mwh),
            xp.asinh((expected - problem.storage_mwh) / self._error_mwh),
            xp.asinh(self._outside_mwh(seen.balance_mwh, 0.0, xp) / self._error_mwh),
            seen.wind_speed / problem.wind.scale - 1.25,
            share * 2 - 1,
            share * (1 - share) * 8 - 1,
        )

    def action(self, observed: Values, choice: Values, xp: Ops) -> Values:
        seen, problem = Observation.of(observed), self.problem
        reserve_mwh = min(problem.storage_mwh / 2, 1.5 * self._error_mwh) if problem.delay else 0.0
        steering = self._outside_mwh(self._expected_balance_mwh(seen, xp), reserve_mwh, xp)
        forecast_mw = seen.wind_mw + self._read(self._changes_mw[-1], seen, xp)
        bid_mw = forecast_mw + steering / self._steering_hours + _REACH * self._error_mw * choice[0]
        return problem.action_for(bid_mw, seen.wind_mw, xp)

    def uncontrolled_cash(self, observed: Values, info: Mapping[str, Value], xp: Ops) -> Value:
        return self.problem.price * info["wind_mwh"]

    def potential(self, observed: Values, xp: Ops) -> Value:
        """What the pending bids will leave unsold and be fined, if the present power lasts."""
        seen, problem = Observation.of(observed), self.problem
        balance, cost = seen.balance_mwh, 0.0 * seen.balance_mwh
        for lead, due_mw in enumerate(seen.due_mw):
            surplus_mwh = (seen.wind_mw - due_mw) * problem.step_hours
            balance = balance + surplus_mwh
            fine = problem.step_hours * problem.hourly_fine(balance, xp)
            cost = cost + problem.discount**lead * (problem.price * xp.maximum(surplus_mwh, 0.0) + fine)
        return -cost

    def _expected_balance_mwh(self, seen: Observation, xp: Ops) -> Value:
        problem = self.problem
        at_present_power = problem.net_balance_mwh(seen) + problem.delay * problem.step_hours * seen.wind_mw
        return at_present_power + self._read(self._change_in_transit_mwh, seen, xp)

    def _outside_mwh(self, balance_mwh: Value, reserve_mwh: float, xp: Ops) -> Value:
        return balance_mwh - xp.clip(balance_mwh, reserve_mwh, self.problem.storage_mwh - reserve_mwh)

    def _read(self, table: Array, seen: Observation, xp: Ops) -> Value:
        return xp.lookup(table, seen.wind_speed * (_TABLE_INTERVALS / self.problem.wind.top_speed) + 0.5)


def aids(problem: DelayedBid) -> Aids:
    return DelayedBidAids(problem)


def _powers_ahead(problem: DelayedBid, speeds: Array, hours: float) -> Array:
    """For each speed, equally likely powers `hours` later."""
    shocks = problem.wind.shock(hours) * ndtri((np.arange(_QUANTILES) + 0.5) / _QUANTILES)
    along = math.exp(-problem.wind.reversion * hours) * speeds[:, None, None] + shocks[:, None]
    return problem.farm_mw(np.hypot(along, shocks)).reshape(len(speeds), -1)
