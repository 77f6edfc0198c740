"""What the two markets of Chowdhury et al. share: continuous wind and prices, by the hour or in blocks.

A scenario's channels are the observed ones, then those that settle the step, which may be hidden.
"""

import math
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np

from windstore_env.contracts.base import MAX_DELAY, ContractMarket, Ledger, Observation, Outlook
from windstore_env.contracts.market import PRICE_REACH, ContinuousMarket, Normal
from windstore_env.contracts.profiles import PriceProfile, WindProfile
from windstore_env.core.channels import Row
from windstore_env.core.noise import Noise
from windstore_env.core.ops import Array, Ops, Value, Values
from windstore_env.core.parameters import PartOfADay, parameter
from windstore_env.core.problem import Observed
from windstore_env.core.scenarios import Scenarios

_OUTLOOK_HOURS = 36
# The observation's entries in the order of `Observation` and `Outlook`.
_VIEW = "level_mwh", "contract_mwh", "step_of_day", "wind_mwh", "buy_price", "sell_price", "forward_price"
_OUTLOOK = "wind_spread", "buy_shift", "sell_shift", "expected_wind_mwh", "expected_price"


class HourlyMarket(ContractMarket):
    """A contract market with uniform wind and normal prices."""

    storage_mwh: float = parameter(100.0, "MWh", "Energy capacity of the battery (B)", ge=0, le=1e7)
    max_contract_mwh: float = parameter(200.0, "MWh", "Largest contract for one step (S)", ge=0, le=1e10)
    delay: int = parameter(24, "steps", "Time from a contract to its delivery (D)", ge=1, le=MAX_DELAY)
    block_hours: PartOfADay = parameter(
        1, "h", "Length of a step; delay and the cap follow unless set", ge=1, le=24
    )
    stationary_wind: bool = parameter(False, "", "Give every step the day's mean wind distribution")
    prices_known: bool = parameter(True, "", "Show prices before acting; if not, their expectations")
    outlook: bool = parameter(False, "", "Observe the expected wind and prices (on once fitted)")
    wind: WindProfile = WindProfile()
    price: PriceProfile = PriceProfile()

    def replace(self, /, **changes: Any) -> Self:
        """With new blocks, the delay keeps its hours and the cap its power, unless they are changed too."""
        changed = super().replace(**changes)
        if changed.block_hours == self.block_hours:
            return changed
        kept = {
            "delay": math.ceil(self.delay * self.block_hours / changed.block_hours),
            "max_contract_mwh": self.max_contract_mwh * changed.block_hours / self.block_hours,
        }
        return super().replace(**kept | changes)

    @property
    def period(self) -> int:
        return 24 // self.block_hours

    @cached_property
    def market(self) -> ContinuousMarket:
        return _market(self)

    @cached_property
    def outlook_steps(self) -> int:
        return max(self.queue_length, _OUTLOOK_HOURS // self.block_hours) if self.outlook else 0

    @cached_property
    def _seen(self) -> int:
        """How many channels are observed."""
        return len(self.observed) - self.queue_length - 1

    @cached_property
    def observed(self) -> tuple[Observed, ...]:
        market = self.market
        most_wind = float((market.wind_mean + market.wind_spread).max())
        prices = [price.at(market.phases, [[-PRICE_REACH], [PRICE_REACH]]) for price in market.drawn]
        low, high = min(float(np.min(prices)), 0.0), max(float(np.max(prices)), 0.0)
        ranges = {"wind_mwh": (0.0, most_wind), "buy_price": (low, high), "sell_price": (low, high)}
        ranges |= {f"forward_price_{k}": (low, high) for k in range(self.bids)}
        if self.outlook:
            leads = range(1, self.outlook_steps + 1)
            ranges |= {"wind_spread": (0, 2), "buy_shift": (low - high, high - low)}
            ranges |= {"sell_shift": (low - high, high - low)}
            ranges |= {f"expected_wind_mwh_{lead}": (0.0, most_wind) for lead in leads}
            ranges |= {f"expected_price_{lead}": (low, high) for lead in leads}
        return (*self._observed_state(), *(Observed(name, *ends, True) for name, ends in ranges.items()))

    def view(self, observed: Any) -> Observation:
        at = self.places
        outlook = Outlook._make(observed[at[name]] for name in _OUTLOOK) if self.outlook else None
        return Observation._make((*(observed[at[name]] for name in _VIEW), (), outlook))

    def observe(self, state: Values, now: Row, xp: Ops) -> Values:
        return (*state, *now[: self._seen])

    def _prices(self, now: Row) -> tuple[Value, Value, Value]:
        return now.settled_buy_price, now.settled_sell_price, now.paid_0

    def sample(self, noise: Noise) -> Scenarios:
        market, rows = self.market, self.steps + 1
        forward, buy, sell = market.drawn
        # Forward prices are drawn by delivery step, and each contract on offer is a view of them.
        phases = np.arange(rows + self.queue_length) % self.period
        phase, delivery = phases[:rows], phases[self.delay :]
        sell_price = sell.at(phase[:, None], noise.normal(3, rows))
        buy_price = np.maximum(buy.at(phase[:, None], noise.normal(2, rows)), sell_price)
        prices = forward.at(delivery[:, None], noise.normal(1, len(delivery)))

        def offered(by_delivery: Array) -> list[Array]:
            return [by_delivery[k : k + rows] for k in range(self.bids)]

        settled = [buy_price, sell_price, *offered(prices)]
        expected = [market.buy_mean[phase], market.sell_mean[phase], *offered(market.forward_mean[delivery])]
        seen = [phase, market.wind_at(phase[:, None], noise.uniform(0, rows))]
        seen += settled if self.prices_known else expected
        if self.outlook:
            later = (phase + np.arange(1, self.outlook_steps + 1)[:, None]) % self.period
            seen += [
                np.ones(rows),
                *np.zeros((2, rows)),
                *market.wind_mean[later],
                *market.forward_mean[later],
            ]
        return self.scenarios(seen, settled, self.bidding(phase), np.ones(rows))

    def scenarios(self, seen: Values, settled: Values, bidding: Array, clock_step: Array) -> Scenarios:
        """`seen` is the observation after the queue; `settled` the buying, selling and forward prices."""
        names = [entry.name for entry in self.observed[-self._seen :]]
        names += ["settled_buy_price", "settled_sell_price", *(f"paid_{k}" for k in range(self.bids))]
        channels = (*seen, *settled, bidding, clock_step)
        return Scenarios(dict(zip([*names, "bidding", "clock_step"], channels, strict=True)))

    def ledger(self, scenarios: Scenarios) -> Ledger:
        wind, buy, sell, bidding, clock_step = (
            scenarios[name][:-1]
            for name in ("wind_mwh", "settled_buy_price", "settled_sell_price", "bidding", "clock_step")
        )
        paid = [scenarios[f"paid_{k}"][:-1] for k in range(self.bids)]
        return Ledger(
            wind, buy, sell, paid, bidding > 0, (clock_step.cumsum(axis=0) - clock_step).astype(int)
        )


@lru_cache(maxsize=16)
def _market(problem: HourlyMarket) -> ContinuousMarket:
    def by_step(hourly: tuple[float, ...], flat: bool) -> Array:
        values = np.reshape(hourly, (problem.period, -1)).mean(axis=1)
        return np.full(problem.period, values.mean()) if flat else values

    def normal(mean: tuple[float, ...], deviation: tuple[float, ...]) -> Normal:
        price = Normal(by_step(mean, problem.constant_prices), by_step(deviation, False))
        return price.certain() if problem.constant_prices else price

    wind, price = problem.wind, problem.price
    mean, spread = (
        problem.block_hours * by_step(mw, problem.stationary_wind) for mw in (wind.mean_mw, wind.spread_mw)
    )
    prices = [
        normal(price.forward_mean, price.forward_deviation),
        normal(price.buy_mean, price.buy_deviation),
        normal(price.sell_mean, price.sell_deviation),
    ]
    winds = mean, np.minimum(spread, mean)
    return ContinuousMarket(problem.delay, problem.bids, winds, prices, problem.prices_known)
