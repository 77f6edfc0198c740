"""Learning aids for Intraday.

The learner names a price v for energy in a half-full battery, and its worth is taken to fall evenly as the
battery fills. The plant buys up to the level at which that worth meets the buying price, sells down to the
one at which it meets the selling price, and between the two lets the battery absorb the forecast error. A
choice of zero sets v to the price expected over the next hours.
"""

from collections.abc import Mapping

import numpy as np

from windstore_agents.aids.base import Aids
from windstore_env.core.ops import Ops, Value, Values
from windstore_env.intraday.day import Observation
from windstore_env.intraday.factors import HOURS
from windstore_env.intraday.problem import Intraday

_LEADS = (1, 2, 3, 5, 8)
# The weight of each of those hours in the price expected for stored energy.
_LEAD_WEIGHTS = (0.45, 0.3, 0.15, 0.07, 0.03)
# As shares of the usual price: how far the worth falls from empty to full, and how far a choice moves it.
_FALL_WHEN_FULL = 0.3
_CHOICE_REACH = 0.6


class IntradayAids(Aids):
    problem: Intraday

    def __init__(self, problem: Intraday) -> None:
        super().__init__(problem)
        day, plant = problem.day, problem.plant
        self._usual_price = max(float(np.abs(day.day_ahead_price).mean()), day.price_error) or 1.0
        self._usable_mwh = plant.highest_mwh - plant.lowest_mwh or 1.0
        self._move_mwh = plant.rate_mwh or 1.0
        self._error_mwh = day.error_mwh or 1.0
        self._factor_deviations = np.sqrt(day.dynamics.covariances()[-1].diagonal()).tolist()
        # A slow battery holds its energy for longer, so it looks further ahead and across more of the curve.
        slowness = min(self._usable_mwh / self._move_mwh, 12.0) ** 0.5
        self._leads = [round(lead * slowness) for lead in _LEADS]
        self._fall = _FALL_WHEN_FULL * slowness * self._usual_price
        price_decay = day.dynamics.decay[problem.production.count :].mean()
        self._lasting_deviation = float(price_decay ** np.array(self._leads) @ _LEAD_WEIGHTS)
        # Tables by hour, for a problem that observes no outlook.
        self._prices_ahead = [np.roll(day.means[:, 1], -lead) for lead in self._leads]
        self.reward_unit = 0.15 * self._move_mwh * self._usual_price

    def features(self, observed: Values, xp: Ops) -> Values:
        seen, problem = Observation.of(observed), self.problem
        angle, per_price = seen.hour_of_day * (2 * np.pi / HOURS), 5 / self._usual_price
        surplus, ahead = problem.surplus_mwh(seen, xp), self._ahead(observed, xp)
        filled = (seen.level_mwh - problem.min_level_mwh) / self._usable_mwh
        factors = zip(problem.day.factors_in(observed), self._factor_deviations, strict=True)
        return (
            2 * filled - 1,
            xp.clip(2 * (filled + surplus / self._usable_mwh) - 1, -1.5, 1.5),
            xp.asinh(surplus / self._error_mwh),
            xp.asinh((seen.price - self._expected_price(seen, ahead, xp)) * per_price),
            xp.asinh(seen.day_ahead_price * per_price - 5),
            *(xp.asinh(factor / deviation) for factor, deviation in factors),
            *(xp.asinh((price - seen.day_ahead_price) * per_price) for price in ahead),
            xp.sin(angle),
            xp.cos(angle),
            xp.exp((1 - seen.steps_left) * 0.5) * 2,
            xp.minimum(filled * (self._usable_mwh / self._move_mwh) / xp.maximum(seen.steps_left, 1.0), 2.0),
        )

    def action(self, observed: Values, choice: Values, xp: Ops) -> Values:
        seen, problem, plant = Observation.of(observed), self.problem, self.problem.plant
        worth = self._expected_price(seen, self._ahead(observed, xp), xp)
        worth = worth + choice[0] * (_CHOICE_REACH * self._usual_price)
        mwh_per_price = self._usable_mwh / self._fall
        to_half = 0.5 * (plant.lowest_mwh + plant.highest_mwh) - seen.level_mwh
        margin = plant.spread * abs(seen.price)

        def change_at(price: Value) -> Value:
            charge = to_half + (worth - price / plant.charge_efficiency) * mwh_per_price
            discharge = (
                to_half + (worth + plant.wear_per_mwh - price * plant.discharge_efficiency) * mwh_per_price
            )
            return xp.maximum(charge, 0.0) + xp.minimum(discharge, 0.0)

        surplus = problem.surplus_mwh(seen, xp)
        untraded = xp.minimum(surplus * plant.charge_efficiency, surplus / plant.discharge_efficiency)
        change = xp.clip(untraded, change_at(seen.price + margin), change_at(seen.price - margin))
        # What cannot be sold in the hours that remain would be lost.
        unsaleable = seen.level_mwh - plant.lowest_mwh - plant.rate_mwh * (seen.steps_left - 1)
        worth_selling = (seen.price - margin) * plant.discharge_efficiency > plant.wear_per_mwh
        change = xp.where(worth_selling, xp.minimum(change, -unsaleable), change)
        return problem.action_for(seen, change, xp)

    def uncontrolled_cash(self, observed: Values, info: Mapping[str, Value], xp: Ops) -> Value:
        """What the hour would earn with no battery."""
        sold = info["price"] * (info["wind_mwh"] - info["bid_mwh"])
        return info["bid_mwh"] * info["day_ahead_price"] + sold - self.problem.spread * abs(sold)

    def potential(self, observed: Values, xp: Ops) -> Value:
        """The day-ahead price, falling as the battery fills."""
        seen = Observation.of(observed)
        stored_mwh = seen.level_mwh - self.problem.min_level_mwh
        falling = 0.5 * self._fall * (1 - stored_mwh / self._usable_mwh)
        return stored_mwh * (seen.day_ahead_price + falling)

    def _ahead(self, observed: Values, xp: Ops) -> Values:
        if self.problem.outlook:
            prices = self.problem.day.outlook_in(observed)[1]
            return [prices[lead - 1] for lead in self._leads]
        return [xp.lookup(table, Observation.of(observed).hour_of_day) for table in self._prices_ahead]

    def _expected_price(self, seen: Observation, ahead: Values, xp: Ops) -> Value:
        curve = sum(weight * price for weight, price in zip(_LEAD_WEIGHTS, ahead, strict=True))
        expected = curve + self._lasting_deviation * (seen.price - seen.day_ahead_price)
        return xp.where(seen.steps_left > 1, expected, 0.0)


def aids(problem: Intraday) -> Aids:
    return IntradayAids(problem)
