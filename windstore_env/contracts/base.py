"""The transition that the three contract markets share.

Each step the producer is paid for new contracts, moves the battery from b to b', and delivers the
contract s that has come due. What is left of the wind w is the imbalance

    e = w − s − (b' − b)⁺ / charge_efficiency + (b − b')⁺ · discharge_efficiency,

which is sold at the selling price if positive, and bought at the buying price if negative. This is (1) to
(3) of Chowdhury et al. The state is the level and the queue, whose entry k is due k steps from now.
"""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self, cast

import numpy as np
from pydantic import model_validator

from windstore_env.contracts.market import Market
from windstore_env.core.battery import Battery
from windstore_env.core.channels import Row, places_of
from windstore_env.core.ops import Array, Ops, Value, Values
from windstore_env.core.parameters import parameter
from windstore_env.core.problem import Observed, Outcome, Panel, Problem
from windstore_env.core.scenarios import Scenarios
from windstore_env.history.times import TimeZone

MAX_DELAY = 168
MAX_STEPS = 10 * 8784
# Solvers restate a forward price in the money of its delivery, and square it.
_LEAST_WORTH_AT_DELIVERY = 1e-60


class Outlook(NamedTuple):
    """What is expected of the coming steps. Entry k - 1 of the last two is for k steps on."""

    # The size of recent forecast errors, as a multiple of the model's.
    wind_spread: Value
    # How much further from the forward price than in the model the imbalance prices have lately been.
    buy_shift: Value
    sell_shift: Value
    wind_mwh: Values
    forward_price: Values


class Observation(NamedTuple):
    """The observation by name, from `problem.view(columns)`. A hidden price shows its expectation."""

    level_mwh: Value
    # Entry k is due k steps from now.
    contracts_mwh: Values
    step_of_day: Value
    wind_mwh: Value
    buy_price: Value
    sell_price: Value
    # One for each contract on offer. Entry k is for delivery `delay + k` steps from now.
    forward_prices: Values
    # What each queued contract was sold at, where that sets the imbalance prices. Otherwise empty.
    contract_prices: Values = ()
    outlook: Outlook | None = None


class Ledger(NamedTuple):
    """What settles some scenarios. Each has a row for each step and a column for each scenario."""

    wind_mwh: Array
    buy_price: Array
    sell_price: Array
    # One for each contract on offer: what a MWh of it is paid, if contracts are made at that step.
    paid: Sequence[Array]
    bidding: Array
    # Steps that the market's clock has advanced. It skips or repeats one when the clocks change.
    clock: Array


class ContractMarket(Problem):
    """A wind farm and a battery that sell forward and settle their imbalance in real time."""

    family: ClassVar[str] = "contracts"
    finite_horizon: ClassVar[bool] = False
    panels: ClassVar[tuple[Panel, ...]] = (
        Panel("Price per MWh", ("buy_price", "sell_price")),
        Panel("Energy (MWh)", ("wind_mwh", "delivered_mwh", "imbalance_mwh")),
        Panel("Battery (MWh)", ("level_mwh",)),
    )

    if TYPE_CHECKING:
        max_contract_mwh: float = 0.0
        delay: int = 1

    charge_efficiency: float = parameter(1.0, "", "Share of the energy drawn that is stored", gt=0, le=1)
    discharge_efficiency: float = parameter(1.0, "", "Share of a discharge that arrives", gt=0, le=1)
    ramp: float = parameter(1.0, "per step", "Largest move, as a share of the capacity (R)", ge=0, le=1)
    storage_hours: float | None = parameter(
        None, "h", "Time to fill or empty the battery, in place of ramp", added=True, gt=0, le=1e9
    )
    margin: float = parameter(0.0, "", "Share of the capacity left unused at each end (ε/B)", ge=0, le=0.5)
    wear_per_mwh: float = parameter(0.0, "per MWh", "Cost of each MWh taken from the battery", ge=0, le=1e9)
    discount: float = parameter(0.99, "per step", "Discount factor (β)", gt=0, lt=1)
    buy_markup: float = parameter(1.0, "", "From a price p, shortfall costs p + this × |p|", ge=0, le=100)
    sell_markdown: float = parameter(0.5, "", "From a price p, surplus earns p − this × |p|", ge=0, le=100)
    constant_prices: bool = parameter(False, "", "Hold every price at its mean over the day")
    episode_steps: int = parameter(1000, "", "Steps after which an episode is cut", ge=1, le=MAX_STEPS)
    timezone: TimeZone = parameter("UTC", "", "Clock that the days of a history follow")

    @model_validator(mode="after")
    def _deliveries_count(self) -> Self:
        if self.discount**self.queue_length < _LEAST_WORTH_AT_DELIVERY:
            raise ValueError(
                f"discount={self.discount:g} leaves money worthless by the time of delivery. It is the share "
                "kept each step, such as 0.99, not an interest rate"
            )
        return self

    @model_validator(mode="after")
    def _one_power_limit(self) -> Self:
        if self.storage_hours is not None and self.ramp < 1:
            raise ValueError("storage_hours and ramp both limit the battery's power: give one of them")
        return self

    def replace(self, /, **changes: Any) -> Self:
        """A new power limit lifts the old one, whichever way that was given."""
        if "ramp" in changes or changes.get("storage_hours") is not None:
            changes = {"ramp": 1.0, "storage_hours": None, **changes}
        return super().replace(**changes)

    @property
    def steps(self) -> int:
        return self.episode_steps

    @property
    def step_hours(self) -> float:
        return 24 / self.period

    @property
    @abstractmethod
    def period(self) -> int:
        """Steps in a day."""

    @property
    def bids(self) -> int:
        """Contracts made at a time."""
        return 1

    @property
    def queue_length(self) -> int:
        return self.delay + self.bids - 1

    @cached_property
    def floor_mwh(self) -> float:
        return self.margin * self.storage_mwh

    @cached_property
    def usable_mwh(self) -> float:
        return self.storage_mwh - 2 * self.floor_mwh

    @cached_property
    def move_share(self) -> float:
        """The largest move in a step, as a share of the capacity."""
        return self.ramp if self.storage_hours is None else min(self.step_hours / self.storage_hours, 1.0)

    @cached_property
    def rate_mwh(self) -> float:
        """The most that the level can change in a step."""
        return min(self.move_share * self.storage_mwh, self.usable_mwh)

    @property
    def battery(self) -> Battery:
        losses = self.charge_efficiency, self.discharge_efficiency
        power_mw = self.move_share * self.storage_mwh / self.step_hours
        return Battery(self.storage_mwh, power_mw, self.wear_per_mwh, *losses)

    def power_settings(self, storage_hours: float) -> dict[str, Any]:
        return {"storage_hours": storage_hours, "ramp": 1.0}

    @cached_property
    def lossless(self) -> bool:
        return self.battery.lossless

    @cached_property
    def places(self) -> dict[str, Any]:
        """Where each entry lies in the observation."""
        return places_of(entry.name for entry in self.observed)

    @property
    def action_names(self) -> tuple[str, ...]:
        return ("contract", "next_level")

    @property
    @abstractmethod
    def market(self) -> Market:
        """The distributions of wind and prices."""

    @abstractmethod
    def view(self, observed: Values | Array) -> Observation:
        """The observation's columns by name. They may be floats, arrays or tensors."""

    @abstractmethod
    def ledger(self, scenarios: Scenarios) -> Ledger: ...

    @abstractmethod
    def _prices(self, now: Row) -> tuple[Value, Value, Value]:
        """The buying, selling and first forward prices that settle this step."""

    def imbalance_prices(self, price: Value) -> tuple[Value, Value]:
        """The buying and selling prices that follow from one price. Buying is never the cheaper."""
        size = abs(price)
        return price + self.buy_markup * size, price - self.sell_markdown * size

    def bidding(self, step_of_day: Value) -> Value:
        """Whether contracts are made at this step."""
        return (step_of_day + self.delay) % self.bids == 0

    def initial_state(self, now: Row) -> Values:
        return (self.floor_mwh, *[0.0] * self.queue_length)

    def starting_levels_mwh(self) -> tuple[float, float]:
        return self.floor_mwh, self.floor_mwh + self.usable_mwh

    def transition(self, state: Values, now: Row, action: Values, xp: Ops) -> Outcome:
        level, due, *later = state
        level_action = action[-1]
        buy_price, sell_price, forward_price = self._prices(now)
        next_queue, contracted, cash = self._contract(due, later, now, action, forward_price, xp)

        next_level = (level_action + 1.0) * (0.5 * self.usable_mwh)
        if self.margin:
            next_level = next_level + self.floor_mwh
        if self.move_share < 1:
            next_level = xp.clip(next_level, level - self.rate_mwh, level + self.rate_mwh)
        released = level - next_level
        discharged = xp.maximum(released, 0.0)
        charged = discharged - released
        if not self.lossless:
            released = discharged * self.discharge_efficiency - charged / self.charge_efficiency

        imbalance = now.wind_mwh - due + released
        # With buying the dearer, the lesser product is the one that applies.
        cash = cash + xp.minimum(buy_price * imbalance, sell_price * imbalance)
        if self.wear_per_mwh:
            cash = cash - self.wear_per_mwh * discharged
        info = {
            "buy_price": buy_price,
            "sell_price": sell_price,
            "wind_mwh": now.wind_mwh,
            "contracted_mwh": contracted,
            "delivered_mwh": due,
            "charged_mwh": charged,
            "discharged_mwh": discharged,
            "curtailed_mwh": 0.0,
            "imbalance_mwh": imbalance,
            "signed_imbalance_mwh": imbalance,
            "level_mwh": next_level,
        }
        return (next_level, *next_queue), cash, info

    def _contract(
        self, due: Value, later: Values, now: Row, action: Values, forward_price: Value, xp: Ops
    ) -> tuple[Values, Value, Value]:
        """The next queue, the energy newly contracted, and what is paid for it."""
        bid, _ = action
        contract = (bid + 1.0) * (0.5 * self.max_contract_mwh)
        return (*later, contract), contract, forward_price * contract

    def undelivered_cash(self, state: Values, scenarios: Scenarios, discount: float) -> Array:
        ledger = self.ledger(scenarios)
        episodes = np.arange(scenarios.count)
        queue = np.array([np.broadcast_to(contract, scenarios.count) for contract in state[1:]])
        cash = np.zeros(scenarios.count)
        steps_to_end = ledger.clock[-1] + 1 - ledger.clock
        for step in np.flatnonzero((ledger.bidding & (steps_to_end <= self.queue_length)).any(axis=1)):
            for lead, paid in enumerate(ledger.paid, self.delay):
                place = lead - steps_to_end[step]
                queued = ledger.bidding[step] & (place >= 0)
                cash += discount**step * paid[step] * queued * queue[place.clip(0), episodes]
        return cash

    def action_for(self, contracts_mwh: Values | Array, next_level_mwh: Value) -> Values:
        """The action, before clipping to [-1, 1], for `bids` contracts and a level."""
        per_contract, per_level = 2 / (self.max_contract_mwh or 1.0), 2 / (self.usable_mwh or 1.0)
        level = (next_level_mwh - self.floor_mwh) * per_level - 1.0
        if isinstance(contracts_mwh, np.ndarray) and contracts_mwh.shape[1:] == np.shape(level):
            return cast(Values, np.concatenate([contracts_mwh * per_contract - 1.0, [level]]))
        return (*(contract * per_contract - 1.0 for contract in contracts_mwh), level)

    def balancing_level(self, level_mwh: Value, surplus_mwh: Value, xp: Ops) -> Value:
        """The next level that would absorb a surplus, or cover a shortfall, if the battery had no limits."""
        stored, drawn = surplus_mwh * self.charge_efficiency, surplus_mwh / self.discharge_efficiency
        return level_mwh + xp.minimum(stored, drawn)

    def _observed_state(self) -> tuple[Observed, ...]:
        return (
            Observed("level_mwh", 0, self.storage_mwh),
            *(Observed(f"contract_mwh_{k}", 0, self.max_contract_mwh) for k in range(self.queue_length)),
            Observed("step_of_day", 0, self.period - 1),
        )
