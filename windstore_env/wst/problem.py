"""A wind farm and a battery behind a transmission line, trading at a real-time price.

Zhou et al., section 3. Each hour the operator picks the inventory change a and the generation g. The
battery draws a/α when charging and gives βa when discharging; the rest, n, meets the line. The cash flow
is p·n·τ for a sale and p·n/τ for a purchase, and at most C may enter the line at either end.
"""

from functools import cached_property, lru_cache
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from windstore_env.core.battery import Battery
from windstore_env.core.channels import Row
from windstore_env.core.noise import Noise
from windstore_env.core.ops import Array, Ops, Value, Values
from windstore_env.core.parameters import parameter
from windstore_env.core.problem import Observed, Outcome, Panel, Problem
from windstore_env.core.scenarios import Scenarios
from windstore_env.history.times import HOUR, TimeZone, UtcHour, local_times, parse_hour
from windstore_env.wst.price import PriceModel
from windstore_env.wst.wind import WindModel

MAX_HOURS = 10 * 8784
# Reaches the end of tomorrow from the hour at which its day-ahead prices come out.
OUTLOOK_HOURS = 36


class Observation(NamedTuple):
    """The observation's entries by name: `Observation.of(columns)`."""

    level_mwh: Value
    steps_left: Value
    hour_of_day: Value
    wind_mw: Value
    wind_speed: Value
    price: Value
    seasonal_price: Value
    price_deviation: Value
    price_scale: Value

    @classmethod
    def of(cls, observed: Values | Array) -> "Observation":
        return cls(*observed[: len(cls._fields)])


class Outlook(NamedTuple):
    """The entries after those, if `outlook_hours` is set. Row k - 1 of the last two is for k hours on."""

    price_error: Array
    price: Array
    wind_mw: Array

    @classmethod
    def of(cls, observed: Array) -> "Outlook":
        first = len(Observation._fields)
        middle = (first + 1 + len(observed)) // 2
        return cls(observed[first], observed[first + 1 : middle], observed[middle:])

    def channels(self) -> dict[str, Array]:
        named = {"price_error": self.price_error}
        for name, rows in (("price", self.price), ("wind_mw", self.wind_mw)):
            named |= {f"expected_{name}_{lead}": row for lead, row in enumerate(rows, 1)}
        return named


class WST(Problem):
    """Wind, storage and a transmission line at a real-time price (Zhou et al.).

    Action:
        inventory_change: From discharging at the rate limit (−1) to charging at it (+1).
        generation: From nothing (−1) to all that the wind allows (+1).

    Observation:
        level_mwh: Energy in the battery.
        hours_left, hour_of_day: The clock.
        wind_mw, wind_speed: The farm's available power, and the speed in m/s.
        price: This hour's price, spike included.
        seasonal_price, price_deviation: Its seasonal and mean-reverting parts.
        price_scale: 1 on the model. On a history, the level of recent prices against the fit's.
        price_error, expected_price_k, expected_wind_mw_k: Only with `outlook_hours`, which is at most 48. The
            price forecast's mean error, and forecasts k hours ahead.

    In `info`, `level_mwh` is the level after the step, and `imbalance_mwh` is always zero.
    """

    family: ClassVar[str] = "wst"
    finite_horizon: ClassVar[bool] = True
    panels: ClassVar[tuple[Panel, ...]] = (
        Panel("Price per MWh", ("price",)),
        Panel("Energy (MWh)", ("wind_mwh", "sold_mwh", "bought_mwh")),
        Panel("Battery (MWh)", ("level_mwh",)),
    )

    storage_mwh: float = parameter(600.0, "MWh", "Energy capacity of the battery", ge=0, le=1e7)
    storage_hours: float = parameter(10.0, "h", "Time to fill or empty the battery", gt=0, le=1e5)
    line_mw: float = parameter(120.0, "MW", "Capacity of the line, each way (C)", ge=0, le=1e7)
    turbines: int = parameter(120, "", "Number of turbines", ge=0, le=1_000_000)
    hours: int = parameter(744, "h", "Length of an episode", ge=1, le=MAX_HOURS)
    start: UtcHour = parameter("2007-09-01T00:00Z", "UTC", "Date, or date and time, of the first hour")
    timezone: TimeZone = parameter("UTC", "", "Clock that the daily and weekly patterns follow")
    charge_efficiency: float = parameter(0.85, "", "Share of the energy drawn that is stored (α)", gt=0, le=1)
    discharge_efficiency: float = parameter(1.0, "", "Share of a discharge that arrives (β)", gt=0, le=1)
    retention: float = parameter(1.0, "per hour", "Share of the stored energy that is kept (η)", gt=0, le=1)
    line_efficiency: float = parameter(0.97, "", "Share that crosses the line (τ)", gt=0, le=1)
    wear_per_mwh: float = parameter(0.0, "per MWh", "Cost of each MWh taken from the battery", ge=0, le=1e9)
    discount: float = parameter(0.99999, "per hour", "Discount factor (δ)", gt=0, le=1)
    outlook_hours: int = parameter(
        0, "h", f"Hours of expected price and wind to observe ({OUTLOOK_HOURS} once fitted)", ge=0, le=48
    )
    price: PriceModel = PriceModel()
    wind: WindModel = WindModel()

    @property
    def steps(self) -> int:
        return self.hours

    @cached_property
    def rate_mwh(self) -> float:
        """The most that the level can change in an hour."""
        return self.storage_mwh / max(self.storage_hours, 1.0)

    @property
    def battery(self) -> Battery:
        losses = self.charge_efficiency, self.discharge_efficiency
        return Battery(self.storage_mwh, self.rate_mwh, self.wear_per_mwh, *losses)

    @property
    def connection_mw(self) -> float:
        return self.line_mw

    def connection_settings(self, connection_mw: float) -> dict[str, Any]:
        return {"line_mw": connection_mw}

    @property
    def action_names(self) -> tuple[str, ...]:
        return ("inventory_change", "generation")

    @cached_property
    def observed(self) -> tuple[Observed, ...]:
        model = processes(self)
        seasonal = np.array([model.seasonal_price.min(), model.seasonal_price.max()])
        deviation = model.deviations[[0, -1]]
        price = seasonal + deviation + model.spikes[[0, -1]]
        outlook = model.outlook(self.outlook_hours).channels() if self.outlook_hours else {}
        return (
            Observed("level_mwh", 0, self.storage_mwh),
            Observed("hours_left", 0, self.hours, open_ended=True),
            Observed("hour_of_day", 0, 23),
            Observed("wind_mw", 0, model.wind_mw.max(), open_ended=True),
            Observed("wind_speed", 0, self.wind.speeds[-1], open_ended=True),
            Observed("price", price[0], price[1], open_ended=True),
            Observed("seasonal_price", seasonal[0], seasonal[1], open_ended=True),
            Observed("price_deviation", deviation[0], deviation[1], open_ended=True),
            Observed("price_scale", 0, 2, open_ended=True),
            *(Observed(name, row.min(), row.max(), open_ended=True) for name, row in outlook.items()),
        )

    def sample(self, noise: Noise) -> Scenarios:
        from windstore_env.wst.kernels import fill_channels

        model, rows = processes(self), self.hours + 1
        speed = noise.chain(0, rows, _cumulative_wind(model), self.wind.first_speed(model.seasonal_speed))
        node = noise.chain(1, rows, model.lattice.cumsum(axis=1)[None], len(model.deviations) // 2)
        spike = noise.choice(2, rows, model.spike_probabilities.cumsum()[None])
        channels = np.empty((4, rows, noise.count))
        tables = model.wind_mw, model.deviations, model.spikes, model.seasonal_price
        fill_channels(channels, speed, node, spike, *tables)
        return self.scenarios(*channels)

    def scenarios(
        self,
        wind_mw: Array,
        wind_speed: Array,
        price: Array,
        price_deviation: Array,
        price_scale: Array | float = 1.0,
        outlook: Outlook | None = None,
    ) -> Scenarios:
        """The channels are the observation without the level."""
        model = processes(self)
        clock = np.arange(self.hours, -1, -1), model.local.hour_of_day
        channels = *clock, wind_mw, wind_speed, price, model.seasonal_price, price_deviation, price_scale
        named = dict(zip(Observation._fields[1:], channels, strict=True))
        if self.outlook_hours:
            named |= (outlook or model.outlook(self.outlook_hours)).channels()
        return Scenarios(named)

    def initial_state(self, now: Row) -> Values:
        return (0.0,)

    def transition(self, state: Values, now: Row, action: Values, xp: Ops) -> Outcome:
        (level,) = state
        inventory_change, generation = action
        wind = now.wind_mw
        line = self.line_mw
        most_import = line * self.line_efficiency

        # The battery's limits come first; generation then adapts to what the line can carry.
        change = xp.clip(
            inventory_change * self.rate_mwh,
            xp.maximum(-level, -line / self.discharge_efficiency),
            xp.minimum(self.storage_mwh - level, (wind + most_import) * self.charge_efficiency),
        )
        charged = xp.maximum(change, 0.0)
        discharged = charged - change
        drawn = charged / self.charge_efficiency - discharged * self.discharge_efficiency
        wanted = (generation + 1.0) * 0.5 * wind
        generated = xp.clip(xp.clip(wanted, drawn - most_import, drawn + line), 0.0, wind)

        net = generated - drawn
        exported = xp.maximum(net, 0.0)
        sold = exported * self.line_efficiency
        bought = (exported - net) / self.line_efficiency
        level = xp.minimum(level + change, self.storage_mwh)
        if self.retention < 1:
            level = level * self.retention
        cash = now.price * (sold - bought)
        if self.wear_per_mwh:
            cash = cash - self.wear_per_mwh * discharged
        info = {
            "price": now.price,
            "wind_mwh": wind,
            "generated_mwh": generated,
            "curtailed_mwh": wind - generated,
            "charged_mwh": charged,
            "discharged_mwh": discharged,
            "sold_mwh": sold,
            "bought_mwh": bought,
            "imbalance_mwh": 0.0,
            "signed_imbalance_mwh": 0.0,
            "level_mwh": level,
        }
        return (level,), cash, info

    def action_for(self, change_mwh: Value, price: Value, xp: Ops) -> Values:
        """The action for an inventory change, generating all it can unless the price is negative."""
        return change_mwh / (self.rate_mwh or 1.0), xp.where(price >= 0, 1.0, -1.0)


class Processes:
    """A problem's wind and price models as arrays, over its hours and the one after."""

    def __init__(self, problem: WST) -> None:
        times = parse_hour(problem.start) + np.arange(problem.hours + 1) * HOUR
        self.local = local_times(times, problem.timezone)
        self.wind, self.price = problem.wind, problem.price
        self.wind_mw = problem.turbines * np.array(problem.wind.power_curve_mw)
        self.seasonal_speed = problem.wind.seasonal(self.local)
        self.seasonal_price = problem.price.seasonal(self.local)
        self.deviations, self.lattice = problem.price.lattice()
        self.spikes, self.spike_probabilities = problem.price.spikes()

    def wind_transitions(self, first_hour: int, end_hour: int) -> Array:
        """The speed's transition matrix out of each of these hours."""
        return self.wind.transitions(self.seasonal_speed[first_hour : end_hour + 1])

    def outlook(self, leads: int) -> Outlook:
        """The model announces nothing, so its outlook is the season's: one for all scenarios."""
        mean_spike = self.spikes @ self.spike_probabilities
        shocks = self.price.volatility * np.sqrt(3) * np.array([[-1], [0], [1]])
        error = np.array([1, 4, 1]) / 6 @ np.abs(shocks + self.spikes - mean_spike) @ self.spike_probabilities
        # The power curve is far from straight, so it is averaged over the speed's long-run spread.
        spread = self.wind.volatility / np.sqrt(max(1 - self.wind.persistence**2, 1e-2))
        points, weights = np.polynomial.hermite_e.hermegauss(15)
        powers = np.interp(self.seasonal_speed[:, None] + spread * points, self.wind.speeds, self.wind_mw)

        def ahead(values: Array) -> Array:
            return sliding_window_view(np.pad(values, (0, leads), mode="edge")[1:], len(values))

        errors = np.full(len(powers), error)
        return Outlook(
            errors, ahead(self.seasonal_price + mean_spike), ahead(powers @ weights / weights.sum())
        )


processes = lru_cache(maxsize=16)(Processes)


@lru_cache(maxsize=2)
def _cumulative_wind(model: Processes) -> Array:
    transitions = model.wind_transitions(0, len(model.seasonal_speed) - 1)
    return transitions.cumsum(axis=2, out=transitions)
