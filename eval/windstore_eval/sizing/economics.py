"""What a yearly gain is worth against an investment.

The investment I is paid at once. At the end of year t comes the gain G, times the trend (1 + g)^(t − 1) and
the share of it that the faded battery keeps, less an upkeep of u times the battery's cost B. With neither
trend nor fade, and the annuity factor A = (1 − (1 + r)^−n) / r of n years,

    net present value = A·(G − u·B) − I,        payback = I / (G − u·B).

A last part of a year counts for what it adds to A. The break-even cost is the B, per MWh of capacity, at
which the battery just pays for itself. What a wider line would gain without a battery is left out of it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from windstore_env.core.ops import Array, Value
from windstore_env.core.parameters import Parameters, parameter
from windstore_eval.sizing.fade import Fade

# Where a rate of return is looked for.
_LOWEST_RATE, _HIGHEST_RATE = -0.95, 1e6


class Worth(NamedTuple):
    """None stands for a payback that never comes, no battery to break even, and no rate of return."""

    gain_per_year: float
    npv: float
    payback_years: float | None
    break_even_per_mwh: float | None
    irr: float | None


class Costs(Parameters):
    cost_per_mwh: float = parameter(0.0, "per MWh", "Battery's cost for its capacity", ge=0, le=1e12)
    cost_per_mw: float = parameter(0.0, "per MW", "Battery's cost for its power", ge=0, le=1e12)
    line_cost: float = parameter(0.0, "per MW", "Cost of a change in the line's capacity", ge=0, le=1e12)
    upkeep: float = parameter(0.0, "per year", "Upkeep, as a share of the battery's cost", ge=0, le=1)
    lifetime: float = parameter(15.0, "years", "Lifetime of the investment", gt=0, le=200)
    interest: float = parameter(0.07, "per year", "Interest rate", ge=0, le=1)
    trend: float = parameter(0.0, "per year", "Change in the gain, from the second year on", gt=-1, le=1)

    @property
    def ages(self) -> Array:
        """At the start, and at the end of each year."""
        return np.append(np.arange(self.lifetime), self.lifetime)

    @property
    def annuity_factor(self) -> float:
        return float(self.discounts(self.interest).sum())

    def discounts(self, interest: float) -> Array:
        """What a whole year's cash in each year is worth at the start."""
        return np.diff(-np.expm1(-self.ages * np.log1p(interest)) / interest if interest else self.ages)

    def investment(self, energy_mwh: float, power_mw: float, added_line_mw: float) -> float:
        return self.cost_per_mwh * energy_mwh + self.cost_per_mw * power_mw + self.line_cost * added_line_mw


@dataclass(frozen=True)
class Venture:
    """One size over its lifetime. Its arrays have an entry for each year, as if that were a whole one."""

    costs: Costs
    # Its energy in MWh, its power in MW, and the MW added to the line.
    built: tuple[float, float, float]
    gain_per_year: float
    # The part of that which the change of line brings by itself.
    line_gain: float = 0.0
    fade: Fade = field(default_factory=Fade)
    cycles_per_year: float = 0.0
    # What it gains with these shares of its energy and all of its power.
    faded_gains: Mapping[float, float] = field(default_factory=dict)

    def costing(self, **changes: Any) -> Self:
        return replace(self, costs=self.costs.replace(**changes))

    @property
    def investment(self) -> float:
        return self.costs.investment(*self.built)

    @property
    def battery_cost(self) -> float:
        return self.costs.investment(*self.built[:2], 0)

    @property
    def upkeep(self) -> float:
        return self.costs.upkeep * self.battery_cost

    @cached_property
    def capacities(self) -> Array:
        """At each of the costs' `ages`."""
        return (self.fade if self.built[0] else Fade()).capacity(self.costs.ages, self.cycles_per_year)

    @property
    def mean_capacities(self) -> Array:
        return (self.capacities[:-1] + self.capacities[1:]) / 2

    @cached_property
    def kept(self) -> Array:
        """The share of the gain that fade leaves: at most all, as more would be a smaller one's luck."""
        if self.gain_per_year <= 0:
            return np.ones(len(self.mean_capacities))
        known = sorted({0.0: self.line_gain, **self.faded_gains, 1.0: self.gain_per_year}.items())
        return (np.interp(self.mean_capacities, *np.transpose(known)) / self.gain_per_year).clip(0, 1)

    @property
    def trend(self) -> Array:
        return (1 + self.costs.trend) ** np.arange(len(self.kept))

    @property
    def gains(self) -> Array:
        return self.gain_per_year * self.kept * self.trend

    @cached_property
    def gain_factor(self) -> float:
        """What a first year's gain of one is worth over the lifetime."""
        return float(self.costs.discounts(self.costs.interest) @ (self.kept * self.trend))

    def npv_at(self, gain_per_year: Value) -> Value:
        """The net present value with another gain, which fades and trends alike."""
        return self.gain_factor * gain_per_year - self.costs.annuity_factor * self.upkeep - self.investment

    @cached_property
    def worth(self) -> Worth:
        costs, energy_mwh = self.costs, self.built[0]
        line_value = self.line_gain * float(costs.discounts(costs.interest) @ self.trend)
        affordable = (self.gain_factor * self.gain_per_year - line_value) / (
            1 + costs.annuity_factor * costs.upkeep
        )
        return Worth(
            self.gain_per_year,
            npv=self.npv_at(self.gain_per_year),
            payback_years=self._payback_years(),
            break_even_per_mwh=affordable / energy_mwh if energy_mwh > 0 else None,
            irr=self._irr(),
        )

    def _payback_years(self) -> float | None:
        """Undiscounted. Beyond the lifetime, each year brings what the last did."""
        owed = max(self.investment, 0.0)
        net = self.gains - self.upkeep
        for year, cash in enumerate(net.tolist()):
            if cash > 0 and (cash >= owed or year == len(net) - 1):
                return year + owed / cash
            owed -= cash
        return None

    def _irr(self) -> float | None:
        """The highest such rate. Late years that lose money can give a lower one too."""
        from scipy.optimize import brentq

        def npv(interest: float) -> float:
            return float(self.costs.discounts(interest) @ (self.gains - self.upkeep)) - self.investment

        if self.investment <= 0:
            return None
        rates = np.geomspace(1 + _HIGHEST_RATE, 1 + _LOWEST_RATE, 400) - 1
        pays = next((index for index, rate in enumerate(rates) if npv(rate) > 0), 0)
        return float(brentq(npv, rates[pays], rates[pays - 1], xtol=1e-14)) if pays else None
