"""HybridPlant as a problem: its observation, its action, and a step that is either a gate or a delivery."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from windstore_env.core.channels import Row, places_of
from windstore_env.core.noise import Noise
from windstore_env.core.ops import FLOATS, Array, Ops, Value, Values
from windstore_env.core.parameters import parameter
from windstore_env.core.problem import Observed, Outcome, Panel
from windstore_env.core.scenarios import Scenarios
from windstore_env.hybrid.book import BID_ROWS, BOOK_ROWS, Bids, at_gate
from windstore_env.hybrid.days import Days
from windstore_env.hybrid.delivery import Delivery, State
from windstore_env.hybrid.layout import Outcomes, Outlook, lay_out
from windstore_env.hybrid.model import Market, draw
from windstore_env.hybrid.page import FACTS, page_names
from windstore_env.hybrid.plant import PRODUCTS, Plant, Product

_STREAMS = {name: f"cash_{name}" for name in ("energy", "reserves", "imbalance", "support", "wear", "fees")}
# The first channels are observed.
_SEEN_CHANNELS = 8


class HybridPlant(Plant):
    """Wind, solar and a battery behind one connection, with reserves; on its own model, all are synthetic.

    Action:
        move: Read in delivery. The battery's power over P in real time, and else its departure from the bid
            over 2P.
        battery_k: Read at a gate. The power bid for slot k, over P. Discharge is positive. In real time it
            only shows that the reserves can be held.
        reserve_k, reserve_up_k, reserve_down_k: Read at a gate. The offer for block k, from none to
            P/`reserve_power` for the first, and to 2P for the others.

    The powers are cut to what the battery can follow, and the reserves to what that leaves, the symmetric one
    first. `problem.action_for` makes an action from MW.

    Observation:
        at_gate, hour_of_day, book_slot: The kind of step, the local time, and the slot among the last two
            days that were bid.
        level_mwh: The level. At a gate, the one expected when the day that is bid begins.
        discharged_today_mwh: What is used of the warranty. Zero at a gate.
        battery_bid_mw, reserve_sold_mw, reserve_up_sold_mw, reserve_down_sold_mw: This step's commitments.
            Zero at a gate.
        booked_cash: What all open bids are expected to earn. Zero at a gate.
        available_mw, forecast_mw, price, reference_price, recent_gap: This step's output and price, and what
            was expected of them. The price is the day-ahead one in that market, where no imbalance price is
            ever seen. Zero at a gate.
        first_slot, end_slot, change_slot, clock_shift: The traded slots of the day that was bid last, and its
            change of clock.
        expected_price_k, expected_mw_k, expected_reserve_price_k, expected_reserve_up_price_k,
            expected_reserve_down_price_k: That day's forecasts. In real time, the prices become the day-ahead
            ones once those are out, and `earlier_…` holds the day before.
        output_slope, output_bias_mw, output_error_mw: How the output has lately followed its forecast.

    `max_cycles_per_day` counts the energy that leaves the battery before losses, as reports do.
    """

    family: ClassVar[str] = "hybrid"
    finite_horizon: ClassVar[bool] = False
    model_source: ClassVar[str] = "synthetic wind, sun and prices"
    has_blocks: ClassVar[bool] = True
    acts_only_by_battery: ClassVar[bool] = True
    usual_fade: ClassVar[str] = "lfp"
    streams: ClassVar[Mapping[str, str]] = _STREAMS
    dispatch_columns: ClassVar[tuple[str, ...]] = (
        *("available_mw", "generated_mw", "charge_mw", "discharge_mw", "battery_bid_mw", "schedule_mw"),
        *(f"{product}_mw" for product in PRODUCTS),
        *(f"{product}_sold_mw" for product in PRODUCTS),
        *("fine", "expected_level_mwh", *_STREAMS.values(), "imbalance_price"),
    )
    panels: ClassVar[tuple[Panel, ...]] = (
        Panel("Price per MWh", ("day_ahead_price",)),
        Panel("Price per MWh", ("imbalance_price",)),
        Panel("Plant (MW)", ("available_mw", "schedule_mw", "net_export_mw")),
        Panel("Battery (MW)", ("battery_bid_mw", "battery_mw")),
        Panel("Reserves (MW)", tuple(f"{product}_mw" for product in PRODUCTS)),
        Panel("Battery (MWh)", ("level_mwh",)),
    )

    days: int = parameter(7, "", "Length of an episode on the model", ge=1, le=3660)
    synthetic: Market = Market()

    @property
    def steps(self) -> int:
        return self.days * self.cycle_steps

    @property
    def cycle_steps(self) -> int:
        return 24 * self.hour_steps + 1

    @cached_property
    def observed(self) -> tuple[Observed, ...]:
        market = self.synthetic
        power_mw = self.limits.power_mw
        output = 0.0, market.most_output_mw, True
        price = -market.most_price, market.most_price, True
        most_cash = 2 * self.slots * self.step_hours * power_mw
        most_cash *= 4 * market.most_day_ahead_price + 2 * sum(map(market.most_reserve_price, self.sold))
        most_cash += 6 * self.slots * self.step_hours * power_mw * self._most_per_mwh
        ranges: dict[str, tuple[Any, ...]] = {
            "level_mwh": (0.0, self.storage_mwh),
            "discharged_today_mwh": (0.0, 1.001 * self.slots * self.taken_by(power_mw, FLOATS)),
            "battery_bid_mw": (-1.001 * power_mw, 1.001 * power_mw),
            **{f"{product}_sold_mw": (0.0, self.most_reserve_mw(product)) for product in PRODUCTS},
            "booked_cash": (-most_cash, most_cash, True),
            "at_gate": (0, 1),
            "book_slot": (0, 2 * self.slots),
            "hour_of_day": (0, 24),
            "available_mw": output,
            "forecast_mw": output,
            "price": price,
            "reference_price": price,
            "recent_gap": (-1, 1),
        }
        own = list(ranges)
        ranges |= {
            "output_slope": (0, 2),
            "clock_shift": (-2 * self.hour_steps, 2 * self.hour_steps),
            "output_bias_mw": (-market.most_output_mw, market.most_output_mw, True),
            "output_error_mw": (0.0, max(market.output_error_mw, market.most_output_mw), True),
        }
        ranges |= dict.fromkeys(
            ("first_slot", "end_slot", "change_slot", "earlier_end_slot"), (0, self.slots)
        )
        ranges |= {
            "expected_price": price,
            "earlier_price": price,
            "expected_mw": output,
            "earlier_mw": output,
        }
        ranges |= {
            f"expected_{each}_price": (0.0, market.most_reserve_price(each), True) for each in self.sold
        }
        names = *own, *page_names(self)
        return tuple(
            Observed(name, *ranges[name if name in ranges else name.rpartition("_")[0]]) for name in names
        )

    @property
    def _most_per_mwh(self) -> float:
        return self.wear_per_mwh + self.premium_per_mwh + (self.strike_price or 0.0)

    @cached_property
    def places(self) -> dict[str, Any]:
        """Where each entry lies in the observation, and each series of its page."""
        return places_of(entry.name for entry in self.observed)

    @cached_property
    def page_places(self) -> dict[str, Any]:
        return places_of(page_names(self))

    def page_of(self, observed: Value) -> Value:
        return observed[self.places[FACTS[0]] :]

    @cached_property
    def action_names(self) -> tuple[str, ...]:
        powers = [f"battery_{slot}" for slot in range(self.slots if self.bids else 0)]
        return (
            "move",
            *powers,
            *(f"{product}_{block}" for product in self.sold for block in range(self.blocks)),
        )

    def sample(self, noise: Noise) -> Scenarios:
        days = Days.regular(self, self.days)
        columns, expected_price, expected_reserve_prices = draw(self.synthetic, days, noise)
        error_mw = np.full((self.days, noise.count), self.synthetic.output_error_mw)
        forecast_mw = columns["wind_forecast_mw"] + columns["solar_forecast_mw"]
        outlook = Outlook(
            expected_price, forecast_mw, expected_reserve_prices, 1 + 0 * error_mw, 0 * error_mw, error_mw
        )
        outcomes = Outcomes(
            columns["wind_mw"] + columns["solar_mw"],
            columns["day_ahead_price"],
            columns["real_time_price"],
            columns["real_time_price"],
            {product: columns[f"{product}_price"] for product in self.sold},
        )
        return lay_out(days, np.arange(len(days.day)), outlook, outcomes)[0]

    def timed(self, scenarios: Scenarios) -> Array:
        return scenarios["at_gate"][:-1, 0] == 0

    def initial_state(self, now: Row) -> Values:
        return self.state_with_level(now, 0.0)

    def state_with_level(self, now: Row, level_mwh: Value) -> Values:
        # Read from the page, so that it has the batch's size and kind.
        book = (0.0 * now.page[:1])[np.zeros((BOOK_ROWS, 2 * self.slots + 1), np.intp)]
        return State(level_mwh, level_mwh, 0.0, book)

    def observe(self, state: Values, now: Row, xp: Ops) -> Values:
        """At a gate, the state shows only in the level that is expected when the day begins."""
        level_mwh, expected_mwh, used_mwh, book = state
        bid_mw, symmetric_mw, up_mw, down_mw, booked_cash = xp.pick(book, now.book_slot)[:5]
        own = (
            xp.where(now.at_gate > 0, expected_mwh, level_mwh),
            used_mwh * (1 - now.at_gate - now.new_day),
            bid_mw,
            symmetric_mw * now.reserve_open,
            up_mw * now.reserve_up_open,
            down_mw * now.reserve_down_open,
            booked_cash,
        )
        return xp.join(own + now[:_SEEN_CHANNELS], now.page)

    def transition(self, state: Values, now: Row, action: Values, xp: Ops) -> Outcome:
        state, cash, info = self._delivery.step(state, now, action[0], xp)
        # For one environment, most steps need go no further.
        if (xp is FLOATS and not now.at_gate) or not self.bids:
            return state, cash, info
        level_mwh, expected_mwh, used_mwh, book = state
        inputs = expected_mwh, book, now.page, action[1:]
        expected_mwh, book = xp.when(now.at_gate, self._at_gate, inputs, (expected_mwh, book))
        return (level_mwh, expected_mwh, used_mwh, book), cash, info

    def latest_bids(self, state: Values) -> Bids:
        """By slot, those of the last day that was bid."""
        return Bids(*State(*state).book[:BID_ROWS, self.slots : -1])

    @cached_property
    def _delivery(self) -> Delivery:
        return Delivery(self)

    def _at_gate(self, *arguments: Any) -> Values:
        return at_gate(self, self.page_places, *arguments)

    def action_for(
        self,
        move_mw: Array,
        battery_mw: Array | float = 0.0,
        reserves_mw: Mapping[Product, Array] | None = None,
    ) -> Value:
        """A batch's action, before clipping to [-1, 1].

        Args:
            move_mw: The battery's power: in the day-ahead market, on top of its schedule.
            battery_mw: At a gate, its power in each slot. Discharge is positive.
            reserves_mw: At a gate, what is offered of a product in each block. By default nothing is.
        """
        action = np.full((len(self.action_names), len(move_mw)), -1.0)
        action[0] = move_mw / ((1 + self.is_day_ahead) * self.limits.power_mw or 1.0)
        action[1 : 1 + self.slots] = battery_mw / (self.limits.power_mw or 1.0) if self.bids else 0.0
        for product, offered_mw in (reserves_mw or {}).items():
            first = 1 + self.slots + self.sold.index(product) * self.blocks
            action[first : first + self.blocks] += offered_mw * 2 / (self.most_reserve_mw(product) or 1.0)
        return action
