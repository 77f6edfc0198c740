"""What a yearly gain is worth against an investment.

The investment I is paid at once. The gain G, less an upkeep of u times the battery's cost B, comes at the
end of each of n years. With the annuity factor A = (1 − (1 + r)^−n) / r,

    net present value = A·(G − u·B) − I,        payback = I / (G − u·B),

and the break-even cost is the B, per MWh of capacity, at which the battery just pays for itself. What a wider
line would gain without a battery is left out of it.
"""

import math
from typing import NamedTuple

from windstore_env.core.parameters import Parameters, parameter


class Worth(NamedTuple):
    """`payback_years` is None if it never comes, and `break_even_per_mwh` if there is no battery."""

    gain_per_year: float
    npv: float
    payback_years: float | None
    break_even_per_mwh: float | None


class Costs(Parameters):
    cost_per_mwh: float = parameter(0.0, "per MWh", "Battery's cost for its capacity", ge=0, le=1e12)
    cost_per_mw: float = parameter(0.0, "per MW", "Battery's cost for its power", ge=0, le=1e12)
    line_cost: float = parameter(0.0, "per MW", "Cost of a change in the line's capacity", ge=0, le=1e12)
    upkeep: float = parameter(0.0, "per year", "Upkeep, as a share of the battery's cost", ge=0, le=1)
    lifetime: float = parameter(15.0, "years", "Lifetime of the investment", gt=0, le=200)
    interest: float = parameter(0.07, "per year", "Interest rate", ge=0, le=1)

    @property
    def annuity_factor(self) -> float:
        if self.interest == 0:
            return self.lifetime
        return -math.expm1(-self.lifetime * math.log1p(self.interest)) / self.interest

    def investment(self, energy_mwh: float, power_mw: float, added_line_mw: float) -> float:
        return self.cost_per_mwh * energy_mwh + self.cost_per_mw * power_mw + self.line_cost * added_line_mw

    def worth(
        self, gain_per_year: float, line_gain: float, energy_mwh: float, power_mw: float, added_line_mw: float
    ) -> Worth:
        """`line_gain` is the part of the yearly gain that the change of line brings by itself."""
        battery, line = self.investment(energy_mwh, power_mw, 0), self.investment(0, 0, added_line_mw)
        net_per_year, factor = gain_per_year - self.upkeep * battery, self.annuity_factor
        affordable = factor * (gain_per_year - line_gain) / (1 + factor * self.upkeep)
        return Worth(
            gain_per_year,
            npv=factor * net_per_year - battery - line,
            payback_years=max(battery + line, 0) / net_per_year if net_per_year > 0 else None,
            break_even_per_mwh=affordable / energy_mwh if energy_mwh > 0 else None,
        )
