"""The contract markets on real wind and prices. No row shows news from after its step.

A contract whose delivery would fall after the history's end is not paid, since it is never delivered.
"""

import numpy as np

from windstore_env.contracts.base import ContractMarket
from windstore_env.contracts.fitting import imbalance_prices
from windstore_env.contracts.hourly import HourlyMarket
from windstore_env.contracts.problem import TwoSettlement
from windstore_env.core.errors import InputError, warn
from windstore_env.core.fading import fading_mean
from windstore_env.core.ops import Array, Values
from windstore_env.core.scenarios import Replay, with_last_row
from windstore_env.history import History
from windstore_env.history.calendar import Calendar
from windstore_env.history.forecasts import MEMORY_HOURS, forecast
from windstore_env.history.on_history import produced_mw

MAX_LEAD_HOURS = 7 * 24
_ERROR_MEMORY_HOURS, _PRICE_MEMORY_HOURS = 21 * 24, 90 * 24
# Real errors are peaked. Near their middle they are as dense as uniform ones within this many mean errors.
_HALF_WIDTH = 1.4


class _Steps:
    """The traded steps of a history, each of some whole hours."""

    def __init__(
        self, problem: ContractMarket, calendar: Calendar, history: History, first_step: int
    ) -> None:
        self.hours = hours = 24 // problem.period
        count = (len(history) - first_step) // hours
        if count == 0:
            raise InputError(f"{history.name} leaves less than one step to trade: start at an earlier date.")
        self.starts = first_step + hours * np.arange(count)
        self.calendar = calendar
        local = calendar.local(history.times)
        local_hours = local.day.astype(int) * 24 + local.hour_of_day
        # Single hours follow the clock through its changes. Blocks keep their length instead.
        first = (local_hours[first_step] + hours // 2) // hours
        self.clock = local_hours[first_step:] if hours == 1 else first + np.arange(count)
        self.phase = self.clock % problem.period

    def mean(self, hourly: Array) -> Array:
        return hourly[self.starts[:, None] + np.arange(self.hours)].mean(axis=1)


def replay_discrete(problem: TwoSettlement, calendar: Calendar, history: History, first_step: int) -> Replay:
    steps = _Steps(problem, calendar, history, first_step)
    wind = steps.hours * steps.mean(produced_mw(history, first_step))
    earlier = np.maximum(first_step + np.arange(-problem.delay * steps.hours, 0), 0)
    hourly = history["day_ahead_price"]
    prices = np.concatenate([hourly[earlier].reshape(problem.delay, -1).mean(axis=1), steps.mean(hourly)])
    _warn_of_arbitrage(history, prices, *problem.imbalance_prices(prices))
    prices[-problem.delay :] = 0.0
    scenario = problem.scenarios(*(with_last_row(values) for values in (steps.phase, wind, prices)))
    return Replay(history.times[steps.starts], scenario)


def replay_continuous(
    problem: HourlyMarket, calendar: Calendar, history: History, first_step: int, forecast_step: int
) -> Replay:
    """The forecasts are those for trading from `forecast_step` on, which all fits share."""
    skipped = max(forecast_step - MEMORY_HOURS, 0)
    history, first_step = history.between(skipped, len(history)), first_step - skipped
    steps = _Steps(problem, calendar, history, first_step)
    wind_mw = produced_mw(history, first_step)
    if history.has("up_price") and (crossed := int((history["up_price"] < history["down_price"]).sum())):
        warn(f"{history.name} has up_price below down_price in {crossed:,} hour(s): it is raised to that.")
    buy, sell = (steps.mean(prices) for prices in imbalance_prices(problem, history))
    forward = steps.mean(history["day_ahead_price"])
    _warn_of_arbitrage(history, forward, buy, sell)

    # A single queue of contracts counts steps, and an auction's the hours on the clock.
    slot = steps.clock - steps.clock[0] if problem.bids > 1 else np.arange(len(forward))
    clock_step = np.diff(slot, append=slot[-1] + 1)
    bidding = problem.bidding(steps.phase) & (clock_step > 0)
    # The contract for a repeated hour is delivered, and paid, twice.
    size = slot.max() + problem.queue_length + 1
    by_slot, deliveries = np.bincount(slot, forward, size), np.bincount(slot, minlength=size)
    offered = slot + problem.delay + np.arange(problem.bids)[:, None]
    paid = by_slot[offered] * bidding

    imbalance: Values = buy, sell
    on_offer = paid / np.maximum(deliveries[offered], 1)
    outlook = []
    if problem.outlook or not problem.prices_known:
        expected = _Expectations(problem, history, steps, wind_mw)
        # The outlook shows the prices on offer too, where they are known.
        expected_offer = expected.forward[problem.delay - 1 :][: problem.bids]
        if problem.prices_known:
            expected_offer[:, bidding] = on_offer[:, bidding]
        else:
            imbalance = expected.imbalance_prices()
            on_offer = expected_offer
        if problem.outlook:
            outlook = [expected.wind_spread(), *expected.shifts(), *expected.wind, *expected.forward]
    seen = steps.phase, steps.hours * steps.mean(wind_mw), *imbalance, *on_offer, *outlook
    scenario = problem.scenarios(
        [with_last_row(values) for values in seen],
        [with_last_row(values) for values in (buy, sell, *paid)],
        np.append(bidding, False),
        with_last_row(clock_step),
    )
    return Replay(history.times[steps.starts], scenario)


class _Expectations:
    """What is expected at the start of each traded step. Row k - 1 of a forecast is for k steps on."""

    def __init__(self, problem: HourlyMarket, history: History, steps: _Steps, wind_mw: Array) -> None:
        self.problem, self.steps, self.wind_mw = problem, steps, wind_mw
        self.day_ahead, self.settled = history["day_ahead_price"], imbalance_prices(problem, history)
        hours, leads = steps.hours, max(problem.outlook_steps, problem.queue_length)
        lead_hours = (leads + 1) * hours - 1
        if lead_hours > MAX_LEAD_HOURS:
            raise InputError(
                f"delay={problem.delay} needs forecasts for {lead_hours} hours ahead, and on a history they "
                f"reach {MAX_LEAD_HOURS}: give a shorter delay."
            )

        def by_step(hourly: Array) -> Array:
            return hourly[hours - 1 :, steps.starts].reshape(leads, hours, -1).mean(axis=1)

        announced = history.columns.get("wind_forecast_mw", np.full(len(history), np.nan))
        wind_reach = steps.calendar.steps_ahead(history, "wind_forecast_mw")
        self._hourly_wind = np.maximum(forecast(wind_mw, announced, wind_reach, lead_hours), 0)
        self.wind = hours * by_step(self._hourly_wind)

        # No price is out before the bids for its hour are in.
        reach = steps.calendar.steps_ahead(history, "day_ahead_price")
        until_bidding = -(steps.phase + problem.delay) % problem.bids
        reach[steps.starts] = np.minimum(reach[steps.starts], (until_bidding + problem.delay) * hours - 1)
        self.forward = by_step(forecast(self.day_ahead, self.day_ahead, reach, lead_hours))

    def imbalance_prices(self) -> tuple[Array, Array]:
        """This step's, from its day-ahead price and the imbalance prices of the hours that are over."""
        steps, next_hour_is_out = self.steps, np.ones(len(self.day_ahead), dtype=int)
        expected = []
        for prices in self.settled:
            ahead = forecast(prices, self.day_ahead, next_hour_is_out * steps.hours, steps.hours).mean(axis=0)
            expected.append(np.append(self.day_ahead[0], ahead)[steps.starts])
        return np.maximum(*expected), expected[1]

    def wind_spread(self) -> Array:
        """The recent errors of the forecast on which contracts are made, against the model's spread."""
        lead = (self.problem.delay + self.problem.bids // 2) * self.steps.hours
        made = np.append(np.full(lead, self.wind_mw[0]), self._hourly_wind[lead - 1])[: len(self.wind_mw)]
        half_width = (
            _HALF_WIDTH * self._recent(np.abs(self.wind_mw - made), _ERROR_MEMORY_HOURS) * self.steps.hours
        )
        return np.minimum(half_width / max(self.problem.market.wind_spread.mean(), 1e-9), 100.0)

    def shifts(self) -> list[Array]:
        market = self.problem.market
        return [
            self._recent(prices - self.day_ahead, _PRICE_MEMORY_HOURS)
            - (modelled - market.forward_mean).mean()
            for prices, modelled in zip(self.settled, (market.buy_mean, market.sell_mean), strict=True)
        ]

    def _recent(self, hourly: Array, memory_hours: int) -> Array:
        """The fading mean of the hours that are over."""
        return np.append(0.0, fading_mean(hourly, memory_hours))[self.steps.starts]


def _warn_of_arbitrage(history: History, forward: Array, buy: Array, sell: Array) -> None:
    if sell.max() >= forward.min() or forward.max() >= buy.min():
        warn(
            f"The prices of {history.name} break the papers' no-arbitrage assumption: not every day-ahead "
            "price lies between all selling and all buying prices. max_contract_mwh keeps the profit finite."
        )
