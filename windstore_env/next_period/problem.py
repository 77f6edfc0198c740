"""A wind farm that commits, at a fixed tariff, to deliver energy at the end of the period.

Bensoussan and Brouste, section 2. With x in the battery and the last period's production known, the
operator bids v. The period then produces Z. The battery covers what it can of a shortfall and takes what it
can of a surplus, so its next level is x + Z − v clipped to 0..M (2). The cash flow is
p·min(v, x + Z) − ϖ·(v − x − Z)⁺ (3).
"""

from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from windstore_env.core.channels import Row
from windstore_env.core.noise import Noise
from windstore_env.core.ops import Array, Ops, Value, Values
from windstore_env.core.parameters import parameter
from windstore_env.core.problem import Observed, Outcome, Panel, Problem
from windstore_env.core.scenarios import Scenarios
from windstore_env.history.series import MAX_HOURS
from windstore_env.next_period.production import ProductionModel


class Observation(NamedTuple):
    level_mwh: Value
    steps_left: Value
    last_wind_mwh: Value


class NextPeriodBid(Problem):
    """Bid the next period's delivery at a fixed tariff, or pay a fine (Bensoussan and Brouste).

    Action:
        bid: From no bid (−1) to the battery's level plus the farm's full production (+1).

    Observation:
        level_mwh: The battery's level.
        periods_left: The clock.
        last_wind_mwh: The last period's production.

    In `info`, `imbalance_mwh` is the shortfall, and `level_mwh` the level after the step.

    `wear_per_mwh` is at most `price` plus `penalty`. To set the normal law's mean or volatility above 7 MWh,
    set `production.max_mwh` too.
    """

    family: ClassVar[str] = "next_period"
    finite_horizon: ClassVar[bool] = True
    panels: ClassVar[tuple[Panel, ...]] = (
        Panel("Energy (MWh)", ("wind_mwh", "bid_mwh")),
        Panel("Misses (MWh)", ("imbalance_mwh", "curtailed_mwh")),
        Panel("Battery (MWh)", ("level_mwh",)),
    )

    storage_mwh: float = parameter(5.0, "MWh", "Energy capacity of the battery (M)", ge=0, le=1e7)
    price: float = parameter(230.0, "per MWh", "Tariff for energy delivered as bid (p)", ge=-1e9, le=1e9)
    penalty: float = parameter(172.5, "per MWh", "Fine for energy bid but not delivered (ϖ)", ge=0, le=1e9)
    wear_per_mwh: float = parameter(0.0, "per MWh", "Cost of each MWh taken from the battery", ge=0, le=1e9)
    periods: int = parameter(48, "", "Length of an episode (N)", ge=1, le=MAX_HOURS)
    period_minutes: float = parameter(30.0, "min", "Length of a period, for yearly figures", ge=1, le=1e5)
    discount: float = parameter(1.0, "per period", "Discount factor (α)", gt=0, le=1)
    production: ProductionModel = ProductionModel()

    @model_validator(mode="after")
    def _check_wear(self) -> Self:
        if self.storage_mwh > 0 and self.wear_per_mwh > max(self.price, 0) + self.penalty:
            raise ValueError(
                "wear_per_mwh is above price + penalty, so the battery would cover shortfalls at a loss: "
                "lower it, or set storage_mwh=0"
            )
        return self

    @property
    def steps(self) -> int:
        return self.periods

    @property
    def step_hours(self) -> float:
        return self.period_minutes / 60

    @property
    def action_names(self) -> tuple[str, ...]:
        return ("bid",)

    @cached_property
    def observed(self) -> tuple[Observed, ...]:
        return (
            Observed("level_mwh", 0, self.storage_mwh),
            Observed("periods_left", 0, self.periods, open_ended=True),
            Observed("last_wind_mwh", 0, self.production.max_mwh, open_ended=True),
        )

    def sample(self, noise: Noise) -> Scenarios:
        return scenarios_of(self.production.next.paths(noise, self.periods + 1))

    def initial_state(self, now: Row) -> Values:
        return (0.0,)

    def observe(self, state: Values, now: Row, xp: Ops) -> Values:
        return (*state, now.steps_left, now.last_wind_mwh)

    def transition(self, state: Values, now: Row, action: Values, xp: Ops) -> Outcome:
        (level,) = state
        (bid_action,) = action
        # A higher bid than this range allows is sure to fall short.
        bid = (bid_action + 1.0) * 0.5 * (level + self.production.max_mwh)
        balance = level + now.wind_mwh - bid
        surplus = xp.maximum(balance, 0.0)
        shortfall = surplus - balance
        next_level = xp.minimum(surplus, self.storage_mwh)
        discharged = xp.maximum(level - next_level, 0.0)
        delivered = bid - shortfall
        info = {
            "wind_mwh": now.wind_mwh,
            "bid_mwh": bid,
            "delivered_mwh": delivered,
            "imbalance_mwh": shortfall,
            "signed_imbalance_mwh": balance - surplus,
            "curtailed_mwh": surplus - next_level,
            "discharged_mwh": discharged,
            "level_mwh": next_level,
        }
        cash = self.price * delivered - self.penalty * shortfall - self.wear_per_mwh * discharged
        return (next_level,), cash, info

    def action_for(self, bid_mwh: Value, level_mwh: Value) -> Values:
        return (2.0 * bid_mwh / (level_mwh + self.production.max_mwh) - 1.0,)


def scenarios_of(wind_mwh: Array) -> Scenarios:
    """`wind_mwh` runs from the period before the first to the one after the last."""
    steps_left = np.arange(len(wind_mwh) - 2, -1, -1)
    return Scenarios({"steps_left": steps_left, "last_wind_mwh": wind_mwh[:-1], "wind_mwh": wind_mwh[1:]})
