"""Learning aids for WST.

The learner names a price v for stored energy. The plant then makes the move a that maximises
cash(a) + v·a − k·a²/2: it stores what the line cannot carry, charges when energy costs less than v,
discharges when it earns more, and does nothing in between. The small k stands for the fall of v as the
battery fills, and lets the move vary smoothly with v. A choice of zero sets v to the price expected over the
next day: higher in an empty battery, lower in a full one, and nothing when no time is left to sell.
"""

from collections.abc import Mapping

import numpy as np

from windstore_agents.aids.base import Aids
from windstore_env.core.ops import Array, Ops, Value, Values
from windstore_env.wst.problem import WST, Observation, processes

_LOOK_AHEAD_HOURS = (1, 3, 6, 12)
_ENDGAME_HOURS = 48.0
# By how much v is taken to fall from an empty battery to a full one, as a share of the usual price.
_FALL_WHEN_FULL = 0.6
# How much of a deviation from the seasonal price is expected to last until stored energy is sold.
_LASTING_DEVIATION = 0.3
# Stored energy loses worth once the hours left are fewer than this many times those needed to sell it.
_TIME_TO_SPARE = 1.5
# Small choices move v gently, so that a critic's errors cost little, and the largest still double it.
_FINE_REACH = 0.35


class WSTAids(Aids):
    problem: WST

    def __init__(self, problem: WST) -> None:
        super().__init__(problem)
        seasonal = processes(problem).seasonal_price
        # Tables by hours left. The floor keeps ratios finite where prices average zero.
        floor = max(problem.price.volatility, 1e-6)
        self._usual_price = np.maximum(_mean_ahead(np.abs(seasonal), 24), floor)
        self._prices_ahead = [_mean_ahead(seasonal, hours) / self._usual_price for hours in _LOOK_AHEAD_HOURS]
        self._has_outlook = problem.outlook_hours >= 24
        self._storage_mwh = problem.storage_mwh or 1.0
        self._move_mwh = min(problem.rate_mwh, problem.line_mw) or 1.0
        self._farm_mw = processes(problem).wind_mw.max() or 1.0
        self.reward_unit = 0.5 * self._move_mwh * float(self._usual_price.mean())

    @property
    def choice_size(self) -> int:
        return 1

    def features(self, observed: Values, xp: Ops) -> Values:
        seen, problem = Observation.of(observed), self.problem
        usual, angle = xp.lookup(self._usual_price, seen.steps_left), seen.hour_of_day * (np.pi / 12)
        moves_held = seen.level_mwh / self._move_mwh
        return (
            seen.level_mwh * (2 / self._storage_mwh) - 1,
            xp.exp(-moves_held),
            xp.exp(moves_held - problem.storage_mwh / self._move_mwh),
            xp.minimum(moves_held / xp.maximum(seen.steps_left, 1.0), 2.0),
            xp.minimum(seen.steps_left, _ENDGAME_HOURS) / (_ENDGAME_HOURS / 2) - 2,
            xp.exp(seen.steps_left * -0.25) * 2,
            seen.wind_mw * (2 / self._farm_mw) - 1,
            xp.clip(seen.wind_mw / (problem.line_mw or 1.0) - 1, -1.0, 1.0),
            seen.wind_speed * (4 / problem.wind.speeds[-1]) - 1.5,
            xp.asinh((seen.price / (usual * _scale(seen, xp)) - 1) * 2),
            xp.asinh(seen.price_deviation / usual * 2),
            xp.sin(angle),
            xp.cos(angle),
            *(ratio * 4 for ratio in self._rises_ahead(observed, xp)),
        )

    def action(self, observed: Values, choice: Values, xp: Ops) -> Values:
        seen = Observation.of(observed)
        usual = self._usual(seen, xp)
        expected = usual + _LASTING_DEVIATION * seen.price_deviation * seen.price_scale
        if self._has_outlook:
            expected = (expected + _mean_price_ahead(observed, 24)) * 0.5
        falling = 1 + _FALL_WHEN_FULL * (0.5 - seen.level_mwh / self._storage_mwh)
        hours_to_empty = xp.maximum(seen.level_mwh / self._move_mwh, 1.0)
        saleable = xp.clip((seen.steps_left - 1) / (_TIME_TO_SPARE * hours_to_empty), 0.0, 1.0)
        shift = choice[0] * (_FINE_REACH + (1 - _FINE_REACH) * (choice[0] * choice[0]) ** 2)
        worth = xp.maximum(expected, 0.25 * usual) * (falling * saleable + shift)
        return self.problem.action_for(self._best_move_mwh(seen, worth, usual, xp), seen.price, xp)

    def uncontrolled_cash(self, observed: Values, info: Mapping[str, Value], xp: Ops) -> Value:
        """What a battery that is never empty or full would make of this hour, at the book price."""
        seen, problem = Observation.of(observed), self.problem
        usual, book = self._usual(seen, xp), self._book_price(seen, xp)
        change = xp.clip(
            self._best_move_mwh(seen, book, usual, xp),
            -problem.rate_mwh,
            xp.minimum((seen.wind_mw + problem.line_mw) * problem.charge_efficiency, problem.rate_mwh),
        )
        drawn = xp.maximum(change / problem.charge_efficiency, change * problem.discharge_efficiency)
        net = xp.clip(xp.where(seen.price >= 0, seen.wind_mw, 0.0) - drawn, -problem.line_mw, problem.line_mw)
        traded = xp.minimum(net * problem.line_efficiency, net / problem.line_efficiency)
        return seen.price * traded + book * change

    def potential(self, observed: Values, xp: Ops) -> Value:
        """The book price, falling as the battery fills, for as much as can still be sold."""
        seen = Observation.of(observed)
        saleable_mwh = xp.minimum(seen.level_mwh, self._move_mwh * seen.steps_left)
        falling = 1 + _FALL_WHEN_FULL / 2 * (1 - saleable_mwh / self._storage_mwh)
        return self._book_price(seen, xp) * saleable_mwh * falling

    def _rises_ahead(self, observed: Values, xp: Ops) -> Values:
        """How far the next few hours' prices lie above the next day's, as shares of the usual price."""
        seen = Observation.of(observed)
        if not self._has_outlook:
            return [xp.lookup(table, seen.steps_left) - 1 for table in self._prices_ahead]
        day, usual = _mean_price_ahead(observed, 24), self._usual(seen, xp)
        return [xp.asinh((_mean_price_ahead(observed, hours) - day) / usual) for hours in _LOOK_AHEAD_HOURS]

    def _usual(self, seen: Observation, xp: Ops) -> Value:
        return xp.lookup(self._usual_price, seen.steps_left) * _scale(seen, xp)

    def _book_price(self, seen: Observation, xp: Ops) -> Value:
        return self._usual(seen, xp) * self.problem.line_efficiency * self.problem.discharge_efficiency

    def _best_move_mwh(self, seen: Observation, worth: Value, usual: Value, xp: Ops) -> Value:
        problem = self.problem
        alpha, beta, tau = problem.charge_efficiency, problem.discharge_efficiency, problem.line_efficiency
        mwh_per_price = (self._storage_mwh / _FALL_WHEN_FULL) / usual
        surplus_mwh = seen.wind_mw - problem.line_mw
        from_wind = xp.minimum((worth - seen.price * (tau / alpha)) * mwh_per_price, seen.wind_mw * alpha)
        from_grid = (worth - seen.price / (tau * alpha)) * mwh_per_price
        charge = xp.maximum(xp.maximum(from_wind, from_grid), xp.maximum(surplus_mwh * alpha, 0.0))
        for_sale = (seen.price * (tau * beta) - problem.wear_per_mwh - worth) * mwh_per_price
        return charge - xp.maximum(xp.minimum(for_sale, surplus_mwh / -beta), 0.0)


def aids(problem: WST) -> Aids:
    return WSTAids(problem)


def _scale(seen: Observation, xp: Ops) -> Value:
    return xp.maximum(seen.price_scale, 1e-3)


def _mean_price_ahead(observed: Values, hours: int) -> Value:
    """From the outlook, which on a history knows the day-ahead prices. A few of its hours are enough."""
    first, stride = len(Observation._fields) + 1, max(hours // 6, 1)
    prices = observed[first + stride // 2 : first + hours : stride]
    return sum(prices[1:], prices[0]) / len(prices)


def _mean_ahead(values: Array, hours: int) -> Array:
    """By hours left, the mean of the next `hours` values. Past the end, the last day repeats."""
    sums = np.concatenate([values, np.resize(values[-24:], hours)]).cumsum()
    return ((sums[hours:] - sums[:-hours]) / hours)[::-1].copy()
