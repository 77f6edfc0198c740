"""What a trading desk would run, on nothing but the observation.

At each gate it solves the coming day as a linear programme on the expected prices. The morning after is
planned too, so that the day ends at a useful level. The output has several equally
likely values around its forecast, so a plan counts the wind that a discharge or an up reserve may displace.

In the day-ahead market it then follows its schedule, and stores what would be curtailed. In the real-time
market it trades each step by `StoredValue`.
"""

from functools import cached_property

import numpy as np
from scipy.special import ndtri

from windstore_baselines.hybrid.programme import Period, best_schedule
from windstore_baselines.hybrid.rules import NoStorage
from windstore_baselines.hybrid.stored_value import StoredValue
from windstore_baselines.solution import PolicySolution, Solution
from windstore_env.core.ops import ARRAYS, Array, Values
from windstore_env.hybrid.page import slots_of
from windstore_env.hybrid.problem import HybridPlant

_OUTPUTS = 5
# Forecast errors have heavier tails than a normal law, so most of them are smaller than its.
_ERROR_SHARE = 0.8
_HOURS_AFTER = 8
_MIDNIGHT_MEMORY_HOURS = 12


class Planner(PolicySolution):
    """Plan each day on forecasts from the past, allowing for the error in the output's.

    It solves each day as a linear programme on the expected prices, with five likely values of the output in
    each step. In real time it trades by a backward induction over the level and a fitted chain of the price's
    gap from the day-ahead one.
    """

    simulated_steps = 15_000
    problem: HybridPlant

    def act(self, observed: Array) -> Values:
        problem, at = self.problem, self.problem.places
        at_gate = observed[at["at_gate"]] > 0
        move_mw = np.zeros(len(at_gate))
        if problem.storage_mwh and problem.is_day_ahead:
            move_mw = self._storing_mw(observed)
        elif problem.storage_mwh:
            move_mw[~at_gate] = [self._stored_value.best_power_mw(each) for each in observed.T[~at_gate]]
        action = problem.action_for(move_mw)
        if problem.storage_mwh and problem.bids:
            for index in np.flatnonzero(at_gate):
                action[:, index] = self._bids(observed[:, index])
        return action

    def reference(self) -> Solution:
        return NoStorage(self.problem)

    @cached_property
    def _stored_value(self) -> StoredValue:
        return StoredValue(self.problem)

    def _storing_mw(self, observed: Array) -> Array:
        """Output that would be curtailed costs nothing, unless it is fined for being generated."""
        problem, at = self.problem, self.problem.places
        price = observed[at["price"]]
        support = problem.support(price, ARRAYS)
        top_mw = problem.export_mw - observed[at["reserve_sold_mw"]] - observed[at["reserve_up_sold_mw"]]
        spare_mw = np.maximum(observed[at["available_mw"]] + observed[at["battery_bid_mw"]] - top_mw, 0)
        curtailed_mw = np.where(price + support >= 0, spare_mw, observed[at["available_mw"]])
        return -curtailed_mw * (support >= 0)

    def _bids(self, observed: Array) -> Array:
        problem, at = self.problem, self.problem.places
        slots = slots_of(problem, problem.page_of(observed)[:, None], ARRAYS)
        today = np.flatnonzero(slots.traded)
        after = np.arange(_HOURS_AFTER * problem.hour_steps)
        planned = np.append(today, after)
        day = np.arange(len(planned)) >= len(today)
        block = slots.block[planned, 0].astype(np.intp)
        expected_price, expected_mw = observed[at["expected_price"]], observed[at["expected_mw"]]
        price = np.append(expected_price[today], _morning_after(expected_price, after, problem.hour_steps))
        forecast_mw = np.append(expected_mw[today], np.full(len(after), expected_mw[-1]))
        errors_mw = _ERROR_SHARE * observed[at["output_error_mw"]] * _scores(_OUTPUTS)
        likely_mw = observed[at["output_slope"]] * forecast_mw + observed[at["output_bias_mw"]]
        period = Period(
            weight=np.ones(len(planned)),
            sell_price=price,
            buy_price=price,
            support=problem.support(price, ARRAYS),
            outputs_mw=np.maximum(likely_mw + errors_mw[:, None], 0),
            block=block + problem.blocks * day,
            day=day,
            reserve_prices={each: observed[at[f"expected_{each}_price"]][block] for each in problem.sold},
            forecast_mw=forecast_mw,
        )
        level_mwh = float(np.clip(observed[at["level_mwh"]], 0, problem.storage_mwh))
        schedule = best_schedule(problem, period, level_mwh)
        battery_mw = np.zeros((problem.slots, 1))
        # By the levels, as the programme may charge and discharge at once.
        battery_mw[today, 0] = problem.power_for(
            -np.diff(schedule.levels_mwh[~day], prepend=level_mwh), ARRAYS
        )
        offers_mw = {product: np.zeros((problem.blocks, 1)) for product in problem.sold}
        for product, offered_mw in offers_mw.items():
            offered_mw[block[~day], 0] = schedule.reserves_mw[product][~day]
        return problem.action_for(np.zeros(1), battery_mw, offers_mw)[:, 0]


def _morning_after(prices: Array, steps: Array, hour_steps: int) -> Array:
    """The day's own morning, shifted so that it goes on from its evening."""
    shift = prices[-1] + prices[hour_steps] - 2 * prices[0]
    return prices[steps] + shift * np.exp(-steps / (_MIDNIGHT_MEMORY_HOURS * hour_steps))


def _scores(count: int) -> Array:
    """The mean of each of so many equally likely parts of a standard normal law."""
    densities = np.exp(-(ndtri(np.linspace(0, 1, count + 1)) ** 2) / 2) / np.sqrt(2 * np.pi)
    return -np.diff(densities) * count
