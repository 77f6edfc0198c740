"""The three contract markets.

`TwoSettlement` is the discrete market of Rao et al. It settles shortfall and surplus at mark-ups on the
price at which the contract now due was sold, so its observation holds each queued contract's price.
`DayAhead` makes one contract every step, and `DayAheadAuction` a whole day's at once.
"""

from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from windstore_env.contracts.base import MAX_DELAY, ContractMarket, Ledger, Observation
from windstore_env.contracts.hourly import HourlyMarket
from windstore_env.contracts.market import DiscreteMarket, Points
from windstore_env.core.channels import Row
from windstore_env.core.noise import Noise
from windstore_env.core.ops import FLOATS, Array, Ops, Value, Values
from windstore_env.core.parameters import parameter
from windstore_env.core.problem import Observed
from windstore_env.core.scenarios import Scenarios

_Table = tuple[tuple[Annotated[float, Field(ge=0, le=1)], ...], ...]


class TwoSettlement(ContractMarket):
    """A queue of forward contracts, with discrete wind and prices (Rao et al.).

    Action:
        contract: From zero (−1) to `max_contract_mwh` (+1).
        next_level: From the battery's floor (−1) to its top (+1). The level is then held to the battery's
            power.

    Observation:
        level_mwh: The battery's level.
        contract_mwh_k: The queue. Entry k is due in k steps.
        step_of_day: The block.
        wind_mwh, forward_price: This block's wind and price.
        contract_price_k: What each queued contract was sold at.

    `problem.view(observation)` gives these by name.

    Give one of `ramp` and `storage_hours`. A time of one step or less sets no limit. The rows of the
    probabilities set the step's length, and their defaults are counted from PJM.
    """

    storage_mwh: float = parameter(400.0, "MWh", "Energy capacity of the battery (B)", ge=0, le=1e7)
    max_contract_mwh: float = parameter(800.0, "MWh", "Largest contract (S)", ge=0, le=1e8)
    delay: int = parameter(4, "steps", "Time from a contract to its delivery (D)", ge=1, le=MAX_DELAY)
    wind_levels_mwh: tuple[Annotated[float, Field(ge=0, le=1e8)], ...] = parameter(
        (100.0, 300.0, 500.0), "MWh", "Levels of a block's wind, rising", min_length=1, max_length=100
    )
    wind_probabilities: _Table = parameter(
        ((0.45, 0.26, 0.29), (0.59, 0.23, 0.18), (0.64, 0.19, 0.17), (0.49, 0.26, 0.25)),
        "",
        "Chance of each wind level, a row for each block of the day",
    )
    price_levels: tuple[Annotated[float, Field(ge=-1e9, le=1e9)], ...] = parameter(
        (40.0, 80.0, 120.0), "per MWh", "Levels of the forward price, rising", min_length=1, max_length=100
    )
    price_probabilities: _Table = parameter(
        ((0.97, 0.03, 0.0), (0.74, 0.23, 0.03), (0.68, 0.22, 0.10), (0.68, 0.28, 0.04)),
        "",
        "Chance of each price level, a row for each block of the day",
    )

    @model_validator(mode="after")
    def _tables_agree(self) -> Self:
        if self.period == 0 or 24 % self.period or len(self.price_probabilities) != self.period:
            raise ValueError("wind_probabilities and price_probabilities need as many rows, a divisor of 24")
        for name, levels, table in (
            ("wind", self.wind_levels_mwh, self.wind_probabilities),
            ("price", self.price_levels, self.price_probabilities),
        ):
            if any(low >= high for low, high in pairwise(levels)):
                raise ValueError(f"The {name} levels should rise")
            if any(len(row) != len(levels) or abs(sum(row) - 1) > 1e-6 for row in table):
                raise ValueError(
                    f"Each row of {name}_probabilities needs {len(levels)} chances that sum to 1"
                )
        return self

    @property
    def period(self) -> int:
        return len(self.wind_probabilities)

    @property
    def market(self) -> DiscreteMarket:
        return _market(self)

    @cached_property
    def observed(self) -> tuple[Observed, ...]:
        prices = ("forward_price", *(f"contract_price_{k}" for k in range(self.delay)))
        return (
            *self._observed_state(),
            Observed("wind_mwh", 0, self.wind_levels_mwh[-1], open_ended=True),
            *(
                Observed(name, self.price_levels[0], self.price_levels[-1], open_ended=True)
                for name in prices
            ),
        )

    def view(self, observed: Any) -> Observation:
        at = self.places
        own = (observed[at[name]] for name in ("level_mwh", "contract_mwh", "step_of_day", "wind_mwh"))
        imbalance_prices = self.imbalance_prices(observed[at["contract_price_0"]])
        on_offer = observed[at["forward_price"] : at["contract_price_0"]]
        return Observation._make((*own, *imbalance_prices, on_offer, observed[at["contract_price"]], None))

    def _prices(self, now: Row) -> tuple[Value, Value, Value]:
        buy, sell = self.imbalance_prices(now.contract_price_0)
        return buy, sell, now.forward_price

    def sample(self, noise: Noise) -> Scenarios:
        wind, price = _distributions(self)
        rows = self.steps + 1
        winds = wind.values.take(noise.choice(0, rows, wind.probabilities.cumsum(axis=1)))
        # The prices start `delay` steps early, for the empty contracts of the first queue.
        chances = np.roll(price.probabilities, self.delay, axis=0).cumsum(axis=1)
        prices = price.values.take(noise.choice(1, rows + self.delay, chances))
        return self.scenarios(np.arange(rows) % self.period, winds, prices)

    def scenarios(self, step_of_day: Array, wind_mwh: Array, prices: Array) -> Scenarios:
        """`prices` begins `delay` steps before the others."""
        rows = len(step_of_day)
        channels = {"step_of_day": step_of_day, "wind_mwh": wind_mwh, "forward_price": prices[self.delay :]}
        return Scenarios(channels | {f"contract_price_{k}": prices[k : k + rows] for k in range(self.delay)})

    def ledger(self, scenarios: Scenarios) -> Ledger:
        buy, sell = self.imbalance_prices(scenarios["contract_price_0"][:-1])
        wind, paid = scenarios["wind_mwh"][:-1], scenarios["forward_price"][:-1]
        clock = np.broadcast_to(np.arange(scenarios.steps)[:, None], wind.shape)
        return Ledger(wind, buy, sell, [paid], np.broadcast_to(True, wind.shape), clock)


class DayAhead(HourlyMarket):
    """A contract every hour for delivery a day later (Chowdhury et al.).

    Action:
        contract: From zero (−1) to `max_contract_mwh` (+1).
        next_level: From the battery's floor (−1) to its top (+1). The level is then held to the battery's
            power.

    Observation:
        level_mwh: The battery's level.
        contract_mwh_k: The queue. Entry k is due in k steps.
        step_of_day, wind_mwh: The clock, and this step's wind.
        buy_price, sell_price, forward_price_0: This step's prices, or their expectations if they are hidden.
        expected_wind_mwh_k, expected_price_k: With `outlook`, the wind and day-ahead price expected at least
            36 hours ahead.
        wind_spread, buy_shift, sell_shift: With `outlook`, recent forecast errors and imbalance prices,
            against the model's.

    A parameter by hour takes 24 numbers, or one.
    """


class DayAheadAuction(HourlyMarket):
    """A daily auction at 10:00 for the next day's 24 contracts (Chowdhury et al.).

    Action:
        contract_k: For hour k of the next day, from zero (−1) to `max_contract_mwh` (+1). Ignored outside the
            auction.
        next_level: From the battery's floor (−1) to its top (+1). The level is then held to the battery's
            power.

    Observation:
        level_mwh: The battery's level.
        contract_mwh_k: The queue. Entry k is due in k steps.
        step_of_day, wind_mwh: The clock, and this step's wind.
        buy_price, sell_price: This step's imbalance prices, or their expectations if they are hidden.
        forward_price_k: Likewise for hour k of the next day. Zero outside the auction.
        expected_wind_mwh_k, expected_price_k: With `outlook`, the wind and day-ahead price expected at least
            36 hours ahead.
        wind_spread, buy_shift, sell_shift: With `outlook`, recent forecast errors and imbalance prices,
            against the model's.

    A parameter by hour takes 24 numbers, or one.
    """

    delay: int = parameter(14, "steps", "Time from the auction to its day's midnight", ge=1, le=MAX_DELAY)

    @property
    def bids(self) -> int:
        return self.period

    @cached_property
    def action_names(self) -> tuple[str, ...]:
        return (*(f"contract_{k}" for k in range(self.bids)), "next_level")

    def observe(self, state: Values, now: Row, xp: Ops) -> Values:
        seen = list(now[: self._seen])
        seen[now.places["forward_price"]] = [price * now.bidding for price in now.forward_price]
        return (*state, *seen)

    def _contract(
        self, due: Value, later: Values, now: Row, action: Values, forward_price: Value, xp: Ops
    ) -> tuple[Values, Value, Value]:
        half_cap = now.bidding * (0.5 * self.max_contract_mwh)
        queue = [*later, 0.0]
        contracted = cash = 0.0
        # One environment need not go through the bids outside the auction.
        bids = () if xp is FLOATS and not half_cap else zip(action[:-1], now.paid, strict=True)
        for slot, (bid, price) in enumerate(bids, self.delay - 1):
            contract = (bid + 1.0) * half_cap
            queue[slot] = queue[slot] + contract
            contracted = contracted + contract
            cash = cash + price * contract
        if self.timezone == "UTC":
            return queue, contracted, cash
        # The queue follows the market's clock, so it skips an hour in spring and repeats one in autumn.
        repeats = now.clock_step == 0
        skips = now.clock_step == 2
        choices = zip([due, *queue], queue, [*queue[1:], 0.0], strict=False)
        return [xp.where(repeats, a, xp.where(skips, c, b)) for a, b, c in choices], contracted, cash


def _distributions(problem: TwoSettlement) -> tuple[Points, Points]:
    def points(levels: tuple[float, ...], table: _Table) -> Points:
        chances = np.array(table)
        return Points(np.array(levels), chances / chances.sum(axis=1, keepdims=True))

    price = points(problem.price_levels, problem.price_probabilities)
    if problem.constant_prices:
        price = Points((price.probabilities @ price.values).mean(keepdims=True), np.ones((problem.period, 1)))
    return points(problem.wind_levels_mwh, problem.wind_probabilities), price


@lru_cache(maxsize=16)
def _market(problem: TwoSettlement) -> DiscreteMarket:
    return DiscreteMarket(problem.delay, *_distributions(problem), problem.imbalance_prices)
