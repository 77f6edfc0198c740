"""HybridPlant's settings: the battery, the connection, the market's rules and the support scheme."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self

from pydantic import field_validator, model_validator

from windstore_env.core.battery import Battery
from windstore_env.core.errors import unknown_name
from windstore_env.core.ops import Ops, Value
from windstore_env.core.parameters import PartOfADay, parameter
from windstore_env.core.problem import Problem
from windstore_env.history.times import TimeZone

# Symmetric, up and down. A product's price is the history's column of its name and `_price`.
Product = Literal["reserve", "reserve_up", "reserve_down"]
PRODUCTS: tuple[Product, ...] = ("reserve", "reserve_up", "reserve_down")
LONGEST_DAY_HOURS = 25
SHORTEST_STEP_MINUTES = 5
# The limit of an offer that clears at any price.
ANY_PRICE = -9999.0
_USUAL_POWER_MW = 50.0

PRESETS: dict[str, dict[str, Any]] = {
    "germany": {
        "market": "day-ahead",
        "timezone": "Europe/Berlin",
        "gate_hour": 12,
        "reserve_block_hours": 4,
        "reserve_hours": 0.5,
        "reserve_power": 1.25,
        "reserve_up_hours": 1.0,
        "reserve_down_hours": 1.0,
    },
    "nordic": {
        "market": "day-ahead",
        "timezone": "Europe/Oslo",
        "gate_hour": 12,
        "reserve_block_hours": 1,
        "reserve_hours": 1.0,
        "reserve_power": 1.34,
        "reserve_up_hours": 1 / 3,
        "reserve_down_hours": 1 / 3,
    },
    "britain": {"market": "day-ahead", "timezone": "Europe/London", "gate_hour": 9},
    "texas": {
        "market": "real-time",
        "timezone": "America/Chicago",
        "gate_hour": 10,
        "reserve_block_hours": 1,
        "reserve_up_hours": 1.0,
        "reserve_down_hours": 1.0,
    },
}


class Limits(NamedTuple):
    """The battery's power, and the connection's, with every default filled in."""

    power_mw: float
    export_mw: float
    import_mw: float


class Plant(Problem):
    storage_mwh: float = parameter(100.0, "MWh", "Usable energy of the battery (E)", ge=0, le=1e7)
    storage_mw: float | None = parameter(
        _USUAL_POWER_MW, "MW", "Its power, at the grid side (P)", ge=0, le=1e7
    )
    storage_hours: float | None = parameter(None, "h", "E over P, in place of storage_mw", ge=1e-3, le=1e9)
    charge_efficiency: float = parameter(0.94, "", "Share of the energy drawn that is stored", ge=0.01, le=1)
    discharge_efficiency: float = parameter(0.94, "", "Share of a discharge that arrives", ge=0.01, le=1)
    wear_per_mwh: float = parameter(
        5.0, "per MWh", "Cost of a MWh discharged, at the grid side", ge=0, le=1e9
    )
    max_cycles_per_day: float | None = parameter(
        None, "", "A warranty's cap on the energy taken out in a local day, over E", ge=0, le=1000
    )
    export_mw: float = parameter(100.0, "MW", "The connection; on a history, the past's peak", ge=0, le=1e7)
    import_mw: float | None = parameter(None, "MW", "The most drawn; by default export_mw", ge=0, le=1e7)
    import_fee_per_mwh: float = parameter(0.0, "per MWh", "Grid tariff on energy drawn", ge=0, le=1e9)
    preset: str | None = parameter(
        None, "", f"A market's clock, gate and reserve rules: {', '.join(PRESETS)}"
    )
    market: Literal["day-ahead", "real-time"] = parameter("day-ahead", "", "day-ahead or real-time")
    timezone: TimeZone = parameter("UTC", "", "The market's clock")
    gate_hour: int = parameter(12, "h", "When the next day's bids close, on that clock", ge=0, le=22)
    reserves: bool = parameter(True, "", "Sell the products that have prices")
    products: tuple[Product, ...] = parameter(PRODUCTS, "", "Those products; on a history, its own")
    reserve_block_hours: PartOfADay = parameter(4, "h", "Blocks start at multiples of this", ge=1, le=24)
    reserve_power: float = parameter(1.25, "", "MW of the battery held for a symmetric MW", ge=1, le=10)
    reserve_hours: float = parameter(0.5, "h", "Energy held each way for a symmetric MW", ge=0, le=24)
    reserve_up_hours: float = parameter(1.0, "h", "Energy held for a MW up", ge=0, le=24)
    reserve_down_hours: float = parameter(1.0, "h", "Room held for a MW down", ge=0, le=24)
    reserve_fine: float = parameter(1.0, "", "The fine for a MW not held, over its price", ge=0, le=1000)
    premium_per_mwh: float = parameter(0.0, "per MWh", "Support on each MWh generated", ge=0, le=1e9)
    strike_price: float | None = parameter(
        None, "per MWh", "Support also adds this less the market's price", ge=0, le=1e9
    )
    support_at_negative_prices: bool = parameter(False, "", "Pay support where that price is negative too")
    gaps: Literal["refuse", "skip"] = parameter(
        "refuse", "", "refuse a long gap in a history, or skip its days"
    )
    step_minutes: int = parameter(15, "min", "A step; on a history, its own", ge=SHORTEST_STEP_MINUTES, le=60)
    discount: float = parameter(1.0, "per step", "Discount factor of a score on the model", gt=0, le=1)

    @field_validator("step_minutes")
    @classmethod
    def _divides_the_hour(cls, minutes: int) -> int:
        if 60 % minutes:
            raise ValueError("it should divide 60")
        return minutes

    @model_validator(mode="after")
    def _one_power(self) -> Self:
        if (self.storage_mw is None) == (self.storage_hours is None):
            raise ValueError("storage_mw and storage_hours both set the battery's power: give one of them")
        return self

    @classmethod
    def spelt_out(cls, settings: Mapping[str, Any]) -> Mapping[str, Any]:
        """A preset sets what the user does not, and a new power lifts the old, however that was given."""
        implied: dict[str, Any] = {}
        if (preset := settings.get("preset")) is not None:
            if not isinstance(preset, str) or preset not in PRESETS:
                raise unknown_name("preset", str(preset), PRESETS)
            implied |= PRESETS[preset]
        if settings.get("storage_hours") is not None:
            implied["storage_mw"] = None
        elif settings.get("storage_mw") is not None:
            implied["storage_hours"] = None
        return {**implied, **settings}

    def replace(self, /, **changes: Any) -> Self:
        return super().replace(**self.spelt_out(changes))

    @cached_property
    def step_hours(self) -> float:
        return self.step_minutes / 60

    @cached_property
    def hour_steps(self) -> int:
        return 60 // self.step_minutes

    @cached_property
    def slots(self) -> int:
        """The steps of the longest day. A shorter one leaves its last slots unused."""
        return LONGEST_DAY_HOURS * self.hour_steps

    @cached_property
    def blocks(self) -> int:
        return 24 // self.reserve_block_hours

    @cached_property
    def is_day_ahead(self) -> bool:
        return self.market == "day-ahead"

    @cached_property
    def sold(self) -> tuple[Product, ...]:
        """The reserve products that the plant bids for."""
        return tuple(each for each in PRODUCTS if self.reserves and each in self.products)

    @cached_property
    def bids(self) -> bool:
        """Whether there is anything to bid at the gate."""
        return self.is_day_ahead or bool(self.sold)

    @cached_property
    def limits(self) -> Limits:
        power_mw = self.storage_mwh / self.storage_hours if self.storage_hours else self.storage_mw or 0.0
        import_mw = self.export_mw if self.import_mw is None else self.import_mw
        return Limits(power_mw if self.storage_mwh else 0.0, self.export_mw, import_mw)

    @property
    def needs_output(self) -> bool:
        """Otherwise the grid can always charge the battery, and no lull can keep it from what it has bid."""
        return self.limits.import_mw < self.limits.power_mw

    @cached_property
    def daily_discharge_mwh(self) -> float | None:
        return None if self.max_cycles_per_day is None else self.max_cycles_per_day * self.storage_mwh

    def most_reserve_mw(self, product: Product) -> float:
        """A battery that charges at full power could swing up by twice its power."""
        return self.limits.power_mw * (1 / self.reserve_power if product == "reserve" else 2)

    @property
    def battery(self) -> Battery:
        losses = self.charge_efficiency, self.discharge_efficiency
        return Battery(self.storage_mwh, self.limits.power_mw, self.wear_per_mwh, *losses)

    def power_settings(self, storage_hours: float) -> dict[str, Any]:
        return {"storage_hours": storage_hours, "storage_mw": None}

    @property
    def connection_mw(self) -> float:
        return self.export_mw

    def connection_settings(self, connection_mw: float) -> dict[str, Any]:
        return {"export_mw": connection_mw}

    @property
    def settings_without_reserves(self) -> dict[str, Any]:
        return {"reserves": False} if self.sold else {}

    def support(self, price: Value, xp: Ops) -> Value:
        """What a MWh generated gets on top of the market's price."""
        support = self.premium_per_mwh
        if self.strike_price is not None:
            support = support + self.strike_price - price
        return support if self.support_at_negative_prices else xp.where(price < 0, 0.0, support)

    @property
    def limit_price(self) -> float:
        """The least price at which that price plus support is not negative."""
        if not self.support_at_negative_prices:
            return 0.0
        return 0.0 - self.premium_per_mwh if self.strike_price is None else ANY_PRICE

    def power_for(self, taken_mwh: Value, xp: Ops) -> Value:
        """The battery's power, positive for discharge, that takes so much off its level in a step."""
        inner_mw = taken_mwh / self.step_hours
        return xp.minimum(inner_mw * self.discharge_efficiency, inner_mw / self.charge_efficiency)

    def taken_by(self, power_mw: Value, xp: Ops) -> Value:
        """The inverse of `power_for`."""
        outer_mwh = power_mw * self.step_hours
        return xp.maximum(outer_mwh / self.discharge_efficiency, outer_mwh * self.charge_efficiency)
