"""Learning aids for HybridPlant.

The learner makes a few choices in place of a day of bids. The rule behind them fills the battery where the
coming hours are expected to be dearer than the last ones, and sells what that leaves as reserves. The choices
set how deep and how readily it cycles, and the symmetric product's share. In real time they also shift the
price at which it trades.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from windstore_agents.aids.base import Aids
from windstore_env.core.ops import Array, BatchOps, Ops, Value, Values
from windstore_env.hybrid.problem import HybridPlant

_COMPARED_HOURS = 5
# With a choice of zero: the share of the battery that cycles beside reserves, and the difference in price,
# in usual swings, that fills it.
_DEPTH_WITH_RESERVES = 0.4
_FILLING_SWINGS = 0.5
_LARGEST_FEATURE = 20.0


class HybridAids(Aids):
    problem: HybridPlant

    def __init__(self, problem: HybridPlant) -> None:
        super().__init__(problem)
        price = problem.synthetic.price
        self._usual_price = float(np.mean(price.mean))
        self._swing = float(np.std(price.mean) + price.drift) or 1.0
        self._power_mw = problem.limits.power_mw or 1.0
        self._step_mwh = self._power_mw * problem.step_hours * problem.charge_efficiency
        self.reward_unit = self._power_mw * problem.step_hours * self._swing * 4

    @property
    def choice_size(self) -> int:
        return 1 + 3 * self.problem.bids + ("reserve" in self.problem.sold)

    def features(self, observed: Values, xp: Ops) -> Values:
        problem, at = self.problem, self.problem.places
        prices = xp.stack(observed[at["expected_price"]])
        mean_price = prices.mean(0)
        delivers = 1 - observed[at["at_gate"]]
        angle = observed[at["hour_of_day"]] * (np.pi / 12)
        line_mw = problem.export_mw or 1.0
        found = [
            observed[at["at_gate"]],
            xp.sin(angle),
            xp.cos(angle),
            observed[at["level_mwh"]] * (2 / (problem.storage_mwh or 1.0)) - 1,
            observed[at["battery_bid_mw"]] / self._power_mw,
            observed[at["available_mw"]] / line_mw,
            (observed[at["available_mw"]] - observed[at["forecast_mw"]]) * (5 / line_mw),
            xp.asinh((observed[at["price"]] - mean_price) * delivers / self._swing),
            xp.asinh((observed[at["reference_price"]] - mean_price) * delivers / self._swing),
            observed[at["recent_gap"]],
            xp.asinh((mean_price - self._usual_price) / self._swing),
            xp.asinh(abs(prices - mean_price).mean(0) / self._swing),
            xp.stack(observed[at["expected_mw"]]).mean(0) / line_mw,
            *(
                xp.asinh(xp.stack(observed[at[f"expected_{each}_price"]]).mean(0) / self._swing)
                for each in problem.sold
            ),
        ]
        return [xp.clip(each, -_LARGEST_FEATURE, _LARGEST_FEATURE) for each in found]

    def action(self, observed: Values, choice: Values, xp: Ops) -> Values:
        problem, at = self.problem, self.problem.places
        prices = xp.stack(observed[at["expected_price"]])
        move = choice[0]
        if not problem.is_day_ahead:
            move = (observed[at["price"]] - prices.mean(0)) / self._swing + 2 * move
        if not problem.bids:
            return [move]
        nothing = 0.0 * prices[np.zeros(len(problem.action_names) - 1, np.intp)]
        (bids,) = xp.when(
            observed[at["at_gate"]],
            self._bids,
            (observed[at["level_mwh"]], prices, list(choice[1:])),
            (nothing,),
        )
        return xp.join((move,), bids)

    def uncontrolled_cash(self, observed: Values, info: Mapping[str, Value], xp: Ops) -> Value:
        """What the plant would earn with no battery, or nearly."""
        problem = self.problem
        price = info["day_ahead_price"]
        support = problem.support(price, xp)
        output_mw = xp.minimum(info["available_mw"], problem.export_mw)
        if not problem.is_day_ahead:
            return (
                xp.maximum(observed[problem.places["price"]] + support, 0.0) * output_mw * problem.step_hours
            )
        offer_mw = xp.minimum(observed[problem.places["forecast_mw"]], problem.export_mw)
        imbalance_price = xp.where(output_mw < offer_mw, info["buy_price"], info["sell_price"])
        cash = price * offer_mw + imbalance_price * (output_mw - offer_mw) + support * output_mw
        return xp.where(price + support >= 0, cash * problem.step_hours, 0.0)

    def potential(self, observed: Values, xp: Ops) -> Value:
        return observed[self.problem.places["booked_cash"]]

    def _bids(self, first_mwh: Value, prices: Value, choice: Value, xp: BatchOps) -> Values:
        problem = self.problem
        depth = xp.clip((_DEPTH_WITH_RESERVES if problem.sold else 1.0) + choice[0], 0.0, 1.0)
        rise = (xp.constant(self._comparing.T)[..., None] * prices[:, None]).sum(0) / (
            _FILLING_SWINGS * self._swing
        )
        fill = depth * xp.clip(rise * xp.exp(2 * choice[1]) + 2 * choice[2], -1.0, 1.0)
        wanted_mwh = xp.concatenate([first_mwh[None], (fill + 1) * (problem.storage_mwh / 2)])
        # No faster than the battery can follow: each rise is slowed, and then each fall.
        moved_mwh = xp.constant(np.arange(problem.slots + 1.0)[:, None]) * self._step_mwh
        levels_mwh = moved_mwh - xp.running_max(moved_mwh - wanted_mwh)
        levels_mwh = xp.running_max(levels_mwh + moved_mwh) - moved_mwh
        parts = [problem.power_for(levels_mwh[:-1] - levels_mwh[1:], xp) / self._power_mw]
        for product in problem.sold:
            share = choice[3] - 0.5 if product == "reserve" else 1.0
            parts.append(0.0 * prices[: problem.blocks] + share)
        return [xp.concatenate(parts)]

    @cached_property
    def _comparing(self) -> Array:
        """Gives the mean price of the hours after each slot, less that of the hours up to its end."""
        problem = self.problem
        slots = np.arange(problem.slots)[:, None]
        steps = np.arange(_COMPARED_HOURS * problem.hour_steps)
        matrix = np.zeros((problem.slots, problem.slots))
        np.add.at(matrix, (slots, (slots + 1 + steps).clip(max=problem.slots - 1)), 1 / len(steps))
        np.add.at(matrix, (slots, (slots - steps).clip(0)), -1 / len(steps))
        return matrix


def aids(problem: HybridPlant) -> Aids:
    return HybridAids(problem)
