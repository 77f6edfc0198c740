"""Features, an action map and a potential for the contract markets.

Choices of zero follow a rule of thumb, whose battery keeps between two thresholds as in Rao et al.'s
Theorem 2. The last choice buys into the battery, or sells from it, on top of that. The others change the
contracts, by lowering the level that the battery is planned to hold after each delivery.

A choice for each threshold would not do: one that does not bind has no gradient, and stays where it is.
"""

from collections.abc import Mapping

import numpy as np

from windstore_agents.aids.base import Aids
from windstore_agents.aids.contracts.matrices import Matrices, matrices_for
from windstore_agents.aids.contracts.prospects import Almanac
from windstore_agents.aids.contracts.situation import Situation
from windstore_agents.aids.contracts.staircase import on_stairs, stair_mwh
from windstore_env.contracts.base import ContractMarket
from windstore_env.core.ops import Array, Ops, Value, Values

# The steps, from now and back from the next delivery on offer, over which the net position is shown.
_SPANS = (1, 2, 3, 4, 6, 9)
_HARMONICS = 4
# In batteries. Past one, so that a squashed choice can fill or empty it.
_TRADE_REACH = 1.5
_FINE_REACH = 0.05
# Choices this close to zero change nothing: not to trade is often best, and noise would never hit it.
_DEAD_ZONE = 0.12
# Real wind and prices leave the model's range, and a network should not be asked about that.
_FEATURE_LIMIT = 4.0


class ContractAids(Aids):
    problem: ContractMarket

    def __init__(self, problem: ContractMarket) -> None:
        super().__init__(problem)
        self._almanac = almanac = Almanac(problem)
        self._latest: Situation | None = None
        self._stair_mwh = stair_mwh(problem)
        self._unit_mwh = (problem.usable_mwh / 2 + almanac.wind_spread_mwh) or 1.0
        self.reward_unit = (
            0.25 * almanac.usual_price * ((almanac.inflow_mwh + almanac.wind_spread_mwh) or 1.0)
        )

        contract_reach = min(problem.usable_mwh / 2, 2 * problem.rate_mwh) + almanac.wind_spread_mwh
        self._mwh_per_choice = np.full((self.choice_size, 1), contract_reach)
        self._mwh_per_choice[-1] = _TRADE_REACH * min(problem.usable_mwh, 2 * problem.rate_mwh)
        if not problem.market.tied:
            # Here the rule is close to the best, and a wide reach only lets SAC's early errors ruin it.
            self._mwh_per_choice[:] = almanac.wind_spread_mwh + _FINE_REACH * problem.rate_mwh
        # Only a discrete market's best contract is at a corner.
        self._dead_zones = np.full((self.choice_size, 1), _DEAD_ZONE if self._stair_mwh else 0.0)
        self._dead_zones[-1] = _DEAD_ZONE
        self._positions, self._clock = _position_weights(problem) / self._unit_mwh, _clock_features(problem)

    def features(self, observed: Values, xp: Ops) -> Values:
        kind, rows, now = self._read(observed, xp)
        problem = self.problem
        state = rows[: problem.queue_length + 1]
        offsets = np.concatenate(
            [[np.full_like(now.level_mwh, problem.storage_mwh / 2), now.seen.wind_mwh], now.cover_mwh[1:]]
        )
        positions = kind.constant(self._positions) @ (state - kind.constant(offsets))
        delivery = (self._delivery_level(kind, rows, now) - problem.usable_mwh / 2) * (2 / self._unit_mwh)
        parts = [positions, delivery, kind.constant(self._news(now))]
        return kind.columns(kind.xp.clip(kind.join(parts), -_FEATURE_LIMIT, _FEATURE_LIMIT))

    def action(self, observed: Values, choice: Values, xp: Ops) -> Values:
        kind, rows, now = self._read(observed, xp)
        problem, seen, choices = self.problem, self.problem.view(observed), kind.stack(choice)
        dead_zones = kind.constant(self._dead_zones)
        beyond = choices - kind.xp.clip(choices, -dead_zones, dead_zones)
        changes_mwh = kind.constant(self._mwh_per_choice) * beyond

        levels, slopes = now.thresholds
        due_later = rows[2 : 2 + len(slopes), None]
        lower, upper = kind.columns(kind.linearised(levels + problem.floor_mwh, slopes, due_later))
        balancing = problem.balancing_level(seen.level_mwh, seen.wind_mwh - seen.contracts_mwh[0], xp)
        (trade,) = kind.columns(on_stairs(kind, changes_mwh[-1:], self._stair_mwh))
        level = xp.maximum(xp.minimum(balancing, upper), lower) + trade
        return (*self._contracts(kind, rows, now, changes_mwh[:-1]), *problem.action_for((), level))

    def _contracts(self, kind: Matrices, rows: Value, now: Situation, changes_mwh: Value) -> Values:
        problem = self.problem
        total = kind.linearised(*now.plan, self._delivery_level(kind, rows, now)) + changes_mwh
        contracts = kind.xp.maximum(total, 0.0)
        if problem.bids > 1:
            # No contract is negative: what a step cannot store comes out of the next contract.
            total = kind.running_max(contracts)
            contracts = kind.join([total[:1], total[1:] - total[:-1]])
        # The cap, where even a sure shortfall would pay.
        to_cap = now.prospects.offered > now.prospects.buy_price[problem.delay : problem.delay + problem.bids]
        scaled = on_stairs(kind, contracts, self._stair_mwh) * (2 / (problem.max_contract_mwh or 1.0))
        return kind.columns(scaled + kind.constant(2.0 * to_cap - 1.0))

    def uncontrolled_cash(self, observed: Values, info: Mapping[str, Value], xp: Ops) -> Value:
        """The sale of the expected wind, and the usual price of this step's surprise."""
        kind, _, now = self._read(observed, xp)
        problem, wind = self.problem, now.prospects.wind_mwh
        sold = (now.seen.forward_prices * wind[problem.delay : problem.delay + problem.bids]).sum(axis=0)
        price = np.minimum(
            now.prospects.worth[0], np.maximum(self._almanac.usual_price, now.prospects.sell_price[0])
        )
        cash = sold + price * (now.seen.wind_mwh - wind[0])
        return kind.columns(kind.constant(cash[None]))[0]

    def potential(self, observed: Values, xp: Ops) -> Value:
        kind, rows, now = self._read(observed, xp)
        value, slopes = now.book_value
        return kind.columns(kind.linearised(value[None], slopes, rows[: len(slopes)]))[0]

    def _read(self, observed: Values, xp: Ops) -> tuple[Matrices, Value, Situation]:
        kind, now = matrices_for(xp), self._latest
        rows = kind.stack(observed)
        # The aids are asked about one observation several times over.
        if now is None or not np.array_equal(now.observed, kind.plain(rows)):
            now = self._latest = Situation(self._almanac, kind.plain(rows))
        return kind, rows, now

    def _delivery_level(self, kind: Matrices, rows: Value, now: Situation) -> Value:
        level, slopes = now.delivery_level
        return kind.linearised(level[None], slopes, rows[: len(slopes)])

    def _news(self, now: Situation) -> Array:
        """The clock, and prices as departures from what was expected, so that forecasts add nothing new."""
        problem, almanac, seen, prospects = self.problem, self._almanac, now.seen, now.prospects
        parts = [self._clock.take(seen.step_of_day.astype(np.intp), axis=1, mode="clip")]
        if almanac.price_deviation == 0:
            return parts[0]
        if problem.market.tied:
            shown = sorted(
                {*range(min(problem.delay, 4)), *range(max(problem.delay - 3, 0), problem.delay + 1)}
            )
            parts.append((prospects.worth[shown] - almanac.usual_price) / (1.5 * almanac.price_deviation))
        else:
            dearer = prospects.offered - prospects.worth[problem.delay : problem.delay + problem.bids]
            settled = np.array(
                [seen.buy_price - prospects.buy_price[0], seen.sell_price - prospects.sell_price[0]]
            )
            parts += [
                dearer * problem.bidding(seen.step_of_day) / (1.5 * almanac.price_deviation),
                settled / (1.5 * almanac.price_deviation),
            ]
        return np.concatenate(parts)


def _position_weights(problem: ContractMarket) -> Array:
    """Rows that add the level and the expected surpluses up, from the level and the shortfalls."""
    entry = np.arange(problem.queue_length + 1)
    sign = np.where(entry == 0, 1.0, -1.0)
    from_now = [entry <= span for span in _SPANS if span <= problem.queue_length]
    before_delivery = [
        (problem.delay - span < entry) & (entry <= problem.delay) for span in _SPANS if span < problem.delay
    ]
    return (sign * np.array([entry == 0, *from_now, *before_delivery])).astype(np.float32)


def _clock_features(problem: ContractMarket) -> Array:
    phases = np.arange(problem.period)
    if problem.period <= 2 * _HARMONICS:
        return np.eye(problem.period, dtype=np.float32)
    angles = np.arange(1, _HARMONICS + 1)[:, None] * phases * (2 * np.pi / problem.period)
    return np.array([*np.sin(angles), *np.cos(angles), problem.bidding(phases)], dtype=np.float32)
