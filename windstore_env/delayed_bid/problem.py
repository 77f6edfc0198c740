"""A wind farm that bids a rate of delivery, which falls due a fixed delay later.

Bensoussan and Brouste, section 5, with the wind and the bid held through each step. The balance η is all
energy produced less all energy due (14). It is not confined to the battery's 0..M, but fined for each hour
outside. With the power φ and the rate v due, which was bid h earlier, an hour pays (15)

    p·min(φ, v) − ϖ·η⁻ − π·(η − M)⁺,

where η is taken at the end of the step. A bid lies between 0 and the present power plus v̄ (30).
"""

from functools import cached_property
from typing import ClassVar, NamedTuple, Self

from windstore_env.core.channels import Row
from windstore_env.core.noise import Noise
from windstore_env.core.ops import Array, Ops, Value, Values
from windstore_env.core.parameters import parameter
from windstore_env.core.problem import Observed, Outcome, Panel, Problem
from windstore_env.core.scenarios import Scenarios
from windstore_env.delayed_bid.wind import WindDiffusion

MAX_EPISODE_STEPS = 100_000


class Observation(NamedTuple):
    """The observation's entries by name: `Observation.of(columns)`."""

    balance_mwh: Value
    wind_speed: Value
    wind_mw: Value
    # The bids not yet delivered, the one due now first.
    due_mw: Values

    @classmethod
    def of(cls, observed: Values | Array) -> Self:
        balance_mwh, wind_speed, wind_mw, *due_mw = observed
        return cls(balance_mwh, wind_speed, wind_mw, due_mw)


class DelayedBid(Problem):
    """Bid a rate of delivery that falls due after a delay, at a fixed tariff (Bensoussan and Brouste).

    Action:
        bid: From no bid (−1) to the highest allowed (+1).

    Observation:
        balance_mwh: All energy produced, less all that has fallen due (η).
        wind_speed, wind_mw: The speed in m/s and the farm's power, through this step.
        due_mw_k: One pending bid for each step of the delay, the one due now first.

    In `info`, `level_mwh` is the balance clipped to the battery, and `imbalance_mwh` the part of the step's
    miss that the battery could not absorb. `curtailed_mwh` is always zero.

    `delay` is from 0 to 96 steps. It and `discount` are per step, so change them with `step_minutes` to keep
    the same problem. `problem.with_finer_steps(n)` does that, and `solve` takes its result.
    """

    family: ClassVar[str] = "delayed_bid"
    finite_horizon: ClassVar[bool] = False
    panels: ClassVar[tuple[Panel, ...]] = (
        Panel("Energy (MWh)", ("wind_mwh", "due_mwh")),
        Panel("Battery (MWh)", ("balance_mwh", "level_mwh")),
    )

    storage_mwh: float = parameter(5.0, "MWh", "Energy capacity of the battery (M)", ge=0, le=1e7)
    delay: int = parameter(4, "steps", "Time from a bid to its delivery (h)", ge=0, le=96)
    price: float = parameter(230.0, "per MWh", "Tariff for wind delivered as bid (p)", ge=0, le=1e9)
    penalty: float = parameter(172.5, "per MWh and hour", "Fine on a balance below zero (ϖ)", ge=0, le=1e9)
    overflow_penalty: float = parameter(
        172.5, "per MWh and hour", "Fine on a balance above the battery's capacity (π)", ge=0, le=1e9
    )
    wear_per_mwh: float = parameter(0.0, "per MWh", "Cost of each MWh taken from the battery", ge=0, le=1e9)
    turbines: int = parameter(10, "", "Number of turbines", ge=1, le=1_000_000)
    overbid_share: float = parameter(
        0.5, "", "Most that a bid may exceed the power, as a share of the farm's capacity (v̄)", ge=0, le=2
    )
    step_minutes: float = parameter(15.0, "min", "Length of a step", ge=1, le=1440)
    episode_steps: int = parameter(
        1000, "steps", "Length at which an episode is cut", ge=1, le=MAX_EPISODE_STEPS
    )
    discount: float = parameter(0.99, "per step", "Discount factor, exp(−α·step)", gt=0, lt=1)
    wind: WindDiffusion = WindDiffusion()

    @property
    def steps(self) -> int:
        return self.episode_steps

    @cached_property
    def step_hours(self) -> float:
        return self.step_minutes / 60

    @cached_property
    def capacity_mw(self) -> float:
        return self.turbines * max(self.wind.power_curve_mw)

    @cached_property
    def overbid_mw(self) -> float:
        return self.overbid_share * self.capacity_mw

    @property
    def action_names(self) -> tuple[str, ...]:
        return ("bid",)

    @cached_property
    def observed(self) -> tuple[Observed, ...]:
        top_bid_mw = self.capacity_mw + self.overbid_mw
        reach_mwh = top_bid_mw * self.step_hours * (self.steps + 1)
        from_full_mwh = self.storage_mwh + self.capacity_mw * self.step_hours * self.steps
        return (
            Observed("balance_mwh", -reach_mwh, max(reach_mwh, from_full_mwh)),
            Observed("wind_speed", 0, self.wind.top_speed),
            Observed("wind_mw", 0, self.capacity_mw),
            *(Observed(f"due_mw_{lead}", 0, top_bid_mw) for lead in range(self.delay)),
        )

    def farm_mw(self, speed: Array) -> Array:
        return self.turbines * self.wind.turbine_mw(speed)

    def sample(self, noise: Noise) -> Scenarios:
        speed = self.wind.paths(noise, self.steps, self.step_hours)
        return Scenarios({"wind_speed": speed, "wind_mw": self.farm_mw(speed)})

    def initial_state(self, now: Row) -> Values:
        return (0.0,) * (1 + self.delay)

    def levels(self, state: Values) -> dict[str, Value]:
        return {"balance_mwh": state[0], "level_mwh": state[0]}

    def observe(self, state: Values, now: Row, xp: Ops) -> Values:
        balance, *pending = state
        return (balance, *now, *pending)

    def transition(self, state: Values, now: Row, action: Values, xp: Ops) -> Outcome:
        last_balance, *pending = state
        (bid_action,) = action
        hours = self.step_hours
        bid_mw = (bid_action + 1.0) * 0.5 * (now.wind_mw + self.overbid_mw)
        due_mw, *pending = (*pending, bid_mw)
        wind = now.wind_mw * hours
        due = due_mw * hours
        sold = xp.minimum(wind, due)
        balance = last_balance + wind - due
        level = xp.clip(balance, 0.0, self.storage_mwh)
        stored = level - xp.clip(last_balance, 0.0, self.storage_mwh)
        imbalance = wind - due - stored
        discharged = xp.maximum(-stored, 0.0)
        info = {
            "wind_mwh": wind,
            "bid_mw": bid_mw,
            "due_mwh": due,
            "sold_mwh": sold,
            "balance_mwh": balance,
            "level_mwh": level,
            "discharged_mwh": discharged,
            # No energy is lost: what the battery cannot hold or give stays in the balance.
            "curtailed_mwh": 0.0,
            "imbalance_mwh": abs(imbalance),
            "signed_imbalance_mwh": imbalance,
        }
        cash = self.price * sold - hours * self.hourly_fine(balance, xp) - self.wear_per_mwh * discharged
        return (balance, *pending), cash, info

    def hourly_fine(self, balance_mwh: Value, xp: Ops) -> Value:
        overflow = xp.maximum(balance_mwh - self.storage_mwh, 0.0)
        return self.overflow_penalty * overflow - self.penalty * xp.minimum(balance_mwh, 0.0)

    def net_balance_mwh(self, seen: Observation) -> Value:
        """The balance less all that is bid and not yet delivered: the paper's x (16)."""
        return seen.balance_mwh - self.step_hours * sum(seen.due_mw)

    def action_for(self, bid_mw: Value, wind_mw: Value, xp: Ops) -> Values:
        return (2.0 * bid_mw / xp.maximum(wind_mw + self.overbid_mw, 1e-12) - 1.0,)

    def with_finer_steps(self, parts: int) -> Self:
        """The same problem in continuous time, with each step cut into `parts`."""
        return self.replace(
            step_minutes=self.step_minutes / parts,
            delay=self.delay * parts,
            episode_steps=self.episode_steps * parts,
            discount=self.discount ** (1 / parts),
        )
