"""A wind farm with a battery that has sold a day ahead, and trades the difference hour by hour.

Collet et al., section 2. Hour k is paid its bid b at the day-ahead price. The producer sees the hour's
production P and intraday price F, and buys p, or sells if p is negative, at a cost of F·p + spread·|F·p|.
The battery takes the balance P − b + p, and must stay within its limits.
"""

from functools import cached_property, lru_cache
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import ValidationError, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from windstore_env.core.battery import Battery
from windstore_env.core.channels import Row
from windstore_env.core.errors import InputError
from windstore_env.core.noise import Noise
from windstore_env.core.ops import Array, Ops, Value, Values
from windstore_env.core.parameters import parameter
from windstore_env.core.problem import Observed, Outcome, Panel, Problem, family_module
from windstore_env.core.scenarios import Scenarios
from windstore_env.history.series import MAX_MAGNITUDE
from windstore_env.history.times import TimeZone
from windstore_env.intraday.day import OUTLOOK_HOURS, Day, Observation
from windstore_env.intraday.factors import HOURS, Hourly, Matrix, PriceFactors, ProductionFactors, by_hour

LAST_HOUR = HOURS - 1
# In standard deviations. A draw beyond it has a chance of 1e-23.
_OBSERVED_RANGE = 10.0

# fmt: off
_DAY_AHEAD_PRICES = (29., 27., 26., 25., 26., 29., 40., 49., 51., 47., 44., 42.,
                     38., 36., 35., 35., 37., 42., 49., 55., 53., 46., 41., 33.)
_FORECAST_MWH = (1.2, 1.2, 1.1, 1.1, 1.0, 0.9, 0.8, 0.7, 0.6, 0.6, 0.7, 0.8,
                 0.9, 1.0, 1.1, 1.2, 1.3, 1.4, 1.5, 1.6, 1.7, 1.8, 1.8, 1.7)
# fmt: on


def _explained_bids(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    try:
        return validate(value)
    except ValidationError:
        raise ValueError(f"give 'forecast', 'optimal', or the MWh of all {HOURS} hours") from None


Bids = Annotated[Literal["forecast", "optimal"] | Hourly, WrapValidator(_explained_bids)]


class Plant(NamedTuple):
    """The battery and the market's terms as plain floats, for the transition and the solvers' kernels."""

    lowest_mwh: float
    highest_mwh: float
    start_mwh: float
    rate_mwh: float
    # The purchase for an action of 1: enough to cross the whole feasible range.
    reach_mwh: float
    charge_efficiency: float
    discharge_efficiency: float
    spread: float
    wear_per_mwh: float


class Intraday(Problem):
    """A day of intraday trading around day-ahead bids (Collet et al.).

    Action:
        purchase: At 0 the plant trades only what the battery cannot absorb. At +1 it buys enough to charge as
            far as it can, and at −1 it sells enough to discharge as far as it can. In between, the purchase
            is linear in the action until it meets one of those limits. With `return_to_start`, the limits
            also keep the level within what the day's remaining hours can undo, so a slow battery turns back
            early whatever the action.

    Observation:
        level_mwh: The battery's level.
        hour_of_day, hours_left: The clock.
        production_mwh, forecast_mwh: This hour's production and its day-ahead forecast.
        price, day_ahead_price: This hour's intraday and day-ahead prices.
        production_factor_k, price_factor_k: Each factor.
        forecast_mwh_k, day_ahead_price_k: With `outlook`, both curves 1 to 35 hours ahead.

    In `info`, `imbalance_mwh` is delivery less the bid, which is minus the purchase. `curtailed_mwh` is
    always zero.

    A parameter by hour takes 24 numbers, or one. A list of speeds of reversion gives several factors, and a
    matrix of correlations has a row for each of production's. A `storage_hours` of 1 or less sets no limit.
    """

    family: ClassVar[str] = "intraday"
    finite_horizon: ClassVar[bool] = True
    panels: ClassVar[tuple[Panel, ...]] = (
        Panel("Price per MWh", ("price", "day_ahead_price")),
        Panel("Energy (MWh)", ("wind_mwh", "bid_mwh", "purchase_mwh")),
        Panel("Battery (MWh)", ("level_mwh",)),
    )

    storage_mwh: float = parameter(1.0, "MWh", "Energy capacity of the battery (Qmax)", ge=0, le=1e7)
    min_level_mwh: float = parameter(0.0, "MWh", "Lowest level of the battery (Qmin)", ge=0)
    start_level_mwh: float | None = parameter(None, "MWh", "Level at the start; the lowest if not set", ge=0)
    return_to_start: bool = parameter(False, "", "End each day at the starting level")
    storage_hours: float = parameter(1.0, "h", "Time to fill or empty the battery", ge=0.01, le=100)
    charge_efficiency: float = parameter(1.0, "", "Share of the energy drawn that is stored", ge=0.01, le=1)
    discharge_efficiency: float = parameter(1.0, "", "Share of a discharge that arrives", ge=0.01, le=1)
    wear_per_mwh: float = parameter(0.0, "per MWh", "Cost of each MWh taken from the battery", ge=0, le=1e9)
    spread: float = parameter(0.2, "", "Share of the intraday price lost on each trade", ge=0, le=1)
    bids: Bids = parameter("forecast", "MWh", "Day-ahead sales: 'forecast', 'optimal' or 24 numbers")
    day_ahead_price: Hourly = parameter(_DAY_AHEAD_PRICES, "per MWh", "Day-ahead price of each hour")
    forecast_mwh: Hourly = parameter(_FORECAST_MWH, "MWh", "Day-ahead forecast of each hour")
    correlation: Matrix = parameter(
        ((0.0,),), "", "Between the first factors of production and price, or a matrix for all"
    )
    discount: float = parameter(1.0, "per hour", "Discount factor", gt=0, le=1)
    timezone: TimeZone = parameter("UTC", "", "Clock that the days of a history follow")
    outlook: bool = parameter(False, "", f"Observe both curves {OUTLOOK_HOURS} hours ahead (on once fitted)")
    production: ProductionFactors = ProductionFactors()
    price: PriceFactors = PriceFactors()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min_level_mwh > self.storage_mwh:
            raise ValueError("min_level_mwh is above storage_mwh: lower it, or enlarge the battery")
        start_mwh = self.start_level_mwh
        if start_mwh is not None and not self.min_level_mwh <= start_mwh <= self.storage_mwh:
            raise ValueError("start_level_mwh must lie between min_level_mwh and storage_mwh")
        if max(np.abs(self.day.means).max(), np.sqrt(self.day.covariances.max())) > 100 * MAX_MAGNITUDE:
            raise ValueError("production or the price is absurdly large: lower its volatility or drift")
        return self

    @property
    def steps(self) -> int:
        return HOURS

    @property
    def action_names(self) -> tuple[str, ...]:
        return ("purchase",)

    @cached_property
    def plant(self) -> Plant:
        usable_mwh = self.storage_mwh - self.min_level_mwh
        rate_mwh = min(self.storage_mwh / self.storage_hours, usable_mwh)
        return Plant(
            self.min_level_mwh,
            self.storage_mwh,
            self.min_level_mwh if self.start_level_mwh is None else self.start_level_mwh,
            rate_mwh,
            min(usable_mwh, 2 * rate_mwh) / self.charge_efficiency,
            self.charge_efficiency,
            self.discharge_efficiency,
            self.spread,
            self.wear_per_mwh,
        )

    @cached_property
    def day(self) -> Day:
        return Day(
            self.production,
            self.price,
            self.correlation,
            self.forecast_mwh,
            self.day_ahead_price,
            self.outlook,
        )

    @cached_property
    def observed(self) -> tuple[Observed, ...]:
        day = self.day
        reach = _OBSERVED_RANGE * np.sqrt(np.diagonal(day.covariances, axis1=1, axis2=2))
        low, high = (day.means - reach).min(axis=0), (day.means + reach).max(axis=0)
        factor_reach = _OBSERVED_RANGE * np.sqrt(day.dynamics.covariances()[-1].diagonal())

        def ranged(name: str, values: Array) -> Observed:
            return Observed(name, values.min(), values.max(), open_ended=True)

        # These names are released. The channels have those that the other families use.
        return (
            Observed("level_mwh", self.min_level_mwh, self.storage_mwh),
            Observed("hour_of_day", 0, LAST_HOUR),
            Observed("hours_left", 0, HOURS, open_ended=True),
            Observed("production_mwh", low[0], high[0], open_ended=True),
            ranged("forecast_mwh", day.forecast_mwh),
            Observed("price", low[1], high[1], open_ended=True),
            ranged("day_ahead_price", day.day_ahead_price),
            *(Observed(name, -r, r, True) for name, r in zip(day.factor_names, factor_reach, strict=True)),
            *(ranged(name, values) for name, values in zip(day.outlook_names, day.outlook, strict=True)),
        )

    def sample(self, noise: Noise) -> Scenarios:
        from windstore_env.intraday.kernels import simulate_days

        day = self.day
        normals = noise.normal(0, HOURS * len(day.factor_names))
        production, price, *factors = simulate_days(normals, *day.recursion)
        return Scenarios(day.channels(production, price, factors))

    def initial_state(self, now: Row) -> Values:
        return (self.plant.start_mwh,)

    def starting_levels_mwh(self) -> tuple[float, float]:
        if self.return_to_start:
            raise InputError("With return_to_start, set start_level_mwh in place of the option level_mwh.")
        return self.min_level_mwh, self.storage_mwh

    def transition(self, state: Values, now: Row, action: Values, xp: Ops) -> Outcome:
        lowest, highest, _, _, reach, charging, discharging, spread, wear = self.plant
        (level,) = state
        (purchase_action,) = action
        bid = self.bid_mwh(now.hour_of_day, now.wind_forecast_mwh, xp)
        surplus = now.wind_mwh - bid
        least, most = self.intake_limits(level, now.hour_of_day, xp)
        intake = xp.clip(xp.clip(surplus, least, most) + purchase_action * reach, least, most)
        purchase = intake - surplus
        imbalance = -purchase
        taken = xp.maximum(intake, 0.0)
        charged = taken * charging
        discharged = (taken - intake) / discharging
        level = xp.clip(level + charged - discharged, lowest, highest)
        paid = now.price * purchase
        info = {
            "price": now.price,
            "day_ahead_price": now.day_ahead_price,
            "wind_mwh": now.wind_mwh,
            "bid_mwh": bid,
            "purchase_mwh": purchase,
            "charged_mwh": charged,
            "discharged_mwh": discharged,
            "curtailed_mwh": 0.0,
            "imbalance_mwh": imbalance,
            "signed_imbalance_mwh": imbalance,
            "level_mwh": level,
        }
        return (level,), bid * now.day_ahead_price - paid - spread * abs(paid) - wear * discharged, info

    def bid_mwh(self, hour: Value, forecast_mwh: Value, xp: Ops) -> Value:
        """The bid for an hour with this forecast. Optimal bids keep their distance from the forecast."""
        if self.bids == "forecast":
            return forecast_mwh
        if self.bids == "optimal":
            return forecast_mwh + xp.lookup(_optimal_offsets(self), hour)
        return xp.lookup(by_hour(self.bids), hour)

    def level_limits(self, hour: Value, xp: Ops) -> tuple[Value, Value]:
        """The levels allowed after this hour: to return to the start, those that the day's rest can undo."""
        lowest, highest, start, rate = self.plant[:4]
        if not self.return_to_start:
            return lowest, highest
        reach = rate * (LAST_HOUR - hour)
        return xp.maximum(start - reach, lowest), xp.minimum(start + reach, highest)

    def intake_limits(self, level: Value, hour: Value, xp: Ops) -> tuple[Value, Value]:
        """The least and the most energy that the battery can take this hour, before its losses."""
        (low, high), rate = self.level_limits(hour, xp), self.plant.rate_mwh
        least, most = xp.maximum(low - level, -rate), xp.minimum(high - level, rate)
        if not self.return_to_start:
            return least * self.discharge_efficiency, most / self.charge_efficiency
        least, most = xp.minimum(least, high - level), xp.maximum(most, low - level)
        return self.intake_for(least, xp), self.intake_for(most, xp)

    def intake_for(self, change_mwh: Value, xp: Ops) -> Value:
        return xp.maximum(change_mwh / self.charge_efficiency, change_mwh * self.discharge_efficiency)

    def surplus_mwh(self, seen: Observation, xp: Ops) -> Value:
        return seen.wind_mwh - self.bid_mwh(seen.hour_of_day, seen.wind_forecast_mwh, xp)

    def action_for(self, seen: Observation, change_mwh: Value, xp: Ops) -> Values:
        """The action that changes the battery's level by this much."""
        least, most = self.intake_limits(seen.level_mwh, seen.hour_of_day, xp)
        untraded = xp.clip(self.surplus_mwh(seen, xp), least, most)
        return ((self.intake_for(change_mwh, xp) - untraded) / (self.plant.reach_mwh or 1.0),)

    @property
    def battery(self) -> Battery:
        losses = self.charge_efficiency, self.discharge_efficiency
        unpaid_mwh = 0.0 if self.return_to_start else self.plant.start_mwh - self.min_level_mwh
        power_mw = self.storage_mwh / self.storage_hours
        return Battery(self.storage_mwh, power_mw, self.wear_per_mwh, *losses, unpaid_mwh)

    def without_storage(self) -> Self:
        return self.replace(storage_mwh=0.0, min_level_mwh=0.0, start_level_mwh=None)


@lru_cache(maxsize=64)
def _optimal_offsets(problem: Intraday) -> Array:
    # Bids are part of the problem, yet only a solver can find the best. It is looked up by name when
    # first needed, as the registry does for problems, so that this package imports none above it.
    bids = family_module("windstore_baselines", problem).optimal_bids(problem)
    return np.array(bids) - problem.day.forecast_mwh
