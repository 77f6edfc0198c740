"""The environment's own values, from the solution of the HJB equation.

Φ books a bid when it is made, in the money of its delivery, h steps later. The environment has yet to pay
for the bids that are pending, so its value is what they are expected to earn, plus γ^h·Φ.
"""

import numpy as np

from windstore_baselines.delayed_bid.hjb import Solved, discharged_mwh, expected_fines, expected_wear
from windstore_baselines.tables import position_on, read_at
from windstore_env.core.ops import ARRAYS, Array
from windstore_env.delayed_bid.problem import Observation


class BidValues:
    """Values in the money of the present step, without that step's own cash flow, which is known."""

    def __init__(self, solved: Solved) -> None:
        self._grid = grid = solved.grid
        self._problem = problem = grid.problem
        # Without a delay, the new bid's own fine is in the present cash flow.
        fines = expected_fines(grid)[0] if problem.delay else 0.0
        self._later = grid.moves @ (problem.discount * solved.values - fines)
        self._sold_mw = np.minimum(grid.wind_mw[:, None], grid.bids_mw)
        self._sold_at_delivery_mw = np.linalg.matrix_power(grid.moves, problem.delay) @ self._sold_mw
        self._wear = expected_wear(grid) if problem.delay else np.empty(0)
        self.nbytes = self._later.nbytes + self._wear.nbytes

    def of_bid(self, seen: Observation, bid_mw: Array) -> Array:
        """What a new bid earns at delivery, and all later ones if they are optimal."""
        problem, hours = self._problem, self._problem.step_hours
        net_mwh = problem.net_balance_mwh(seen)
        speed = self._speed_at(seen)
        worth = read_at(self._later, speed, self._balance_at(net_mwh + hours * (seen.wind_mw - bid_mw)))
        if problem.delay:
            bid = self._bid_at(bid_mw)
            worth += hours * problem.price * read_at(self._sold_at_delivery_mw, speed, bid)
            if len(self._wear):
                worth -= read_at(self._wear, bid, speed, self._balance_at(net_mwh))
        return problem.discount**problem.delay * worth

    def of_pending(self, seen: Observation) -> Array:
        """What the bids that fall due after this step are expected to earn."""
        problem, grid, hours = self._problem, self._grid, self._problem.step_hours
        speed = self._speed_at(seen)
        # Before each delivery, leaving out the wind that is not known yet.
        balances_mwh = seen.balance_mwh + hours * (seen.wind_mw - np.cumsum(seen.due_mw, axis=0))
        fines = grid.for_all_speeds(hours * problem.hourly_fine(grid.balances, ARRAYS))
        sold_mw = self._sold_mw
        worth = np.zeros(len(speed))
        for lead in range(1, problem.delay):
            fines = grid.carried_back(fines)
            sold_mw = grid.moves @ sold_mw
            income = hours * problem.price * read_at(sold_mw, speed, self._bid_at(seen.due_mw[lead]))
            fine = read_at(grid.moves @ fines, speed, self._balance_at(balances_mwh[lead]))
            worth += problem.discount**lead * (income - fine)
        if problem.delay > 1 and problem.wear_per_mwh and problem.storage_mwh:
            worth -= problem.wear_per_mwh * self._pending_discharge_mwh(seen, balances_mwh)
        return worth

    def _pending_discharge_mwh(self, seen: Observation, balances_mwh: Array) -> Array:
        """Discounted. A table by lead and bid would be too large to keep, so each bid takes its turn."""
        grid, speed = self._grid, self._speed_at(seen)
        bids = self._bid_at(np.array(seen.due_mw[1:]))
        total_mwh = np.zeros(len(speed))
        for bid in np.unique([np.floor(bids), np.ceil(bids)]).astype(np.intp):
            weights = np.maximum(1 - np.abs(bids - bid), 0)
            table = discharged_mwh(grid, grid.bids_mw[bid])
            for lead in range(1, np.flatnonzero(weights.any(axis=1))[-1] + 2):
                table = grid.carried_back(table) if lead > 1 else table
                rows = np.flatnonzero(weights[lead - 1])
                mwh = read_at(grid.moves @ table, speed[rows], self._balance_at(balances_mwh[lead - 1, rows]))
                total_mwh[rows] += self._problem.discount**lead * weights[lead - 1, rows] * mwh
        return total_mwh

    def _speed_at(self, seen: Observation) -> Array:
        return seen.wind_speed / self._grid.speeds[1]

    def _balance_at(self, balance_mwh: Array) -> Array:
        return position_on(self._grid.balances, balance_mwh)

    def _bid_at(self, bid_mw: Array) -> Array:
        return position_on(self._grid.bids_mw, bid_mw)
