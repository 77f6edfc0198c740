"""The wind speed of (13): a positive, mean-reverting diffusion that can be sampled exactly.

The speed z is the length of a wind vector whose two components are independent Ornstein-Uhlenbeck
processes, each reverting to zero at the rate κ with a long-run deviation s. By Itô's formula

    dz = κ(s²/z − z)·dt + s·√(2κ)·dw.

Its long-run law is Rayleigh's, the usual one for wind, with mean s·√(π/2).
"""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from windstore_env.core.noise import Noise
from windstore_env.core.ops import Array
from windstore_env.core.parameters import Parameters, parameter
from windstore_env.wst.wind import GE_POWER_CURVE_MW


class WindDiffusion(Parameters):
    mean_speed: float = parameter(6.8, "m/s", "Long-run mean speed", ge=1, le=20)
    first_speed: float = parameter(8.0, "m/s", "Speed at reset (z)", ge=0)
    reversion: float = parameter(0.06, "per hour", "Rate at which the wind forgets (κ)", ge=1e-3, le=10)
    power_curve_mw: tuple[Annotated[float, Field(ge=0, le=1e9)], ...] = parameter(
        GE_POWER_CURVE_MW, "MW", "One turbine's power at 0, 1, 2, … m/s (φ)", min_length=2, max_length=51
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.first_speed > 4 * self.mean_speed:
            raise ValueError("first_speed is over four times mean_speed: lower it, or raise mean_speed")
        if max(self.power_curve_mw) < 1e-6:
            raise ValueError("power_curve_mw never produces: give it a positive entry")
        return self

    @property
    def scale(self) -> float:
        """s, in m/s."""
        return self.mean_speed / math.sqrt(math.pi / 2)

    @property
    def top_speed(self) -> float:
        """Paths are clipped here, which happens once in 10¹⁴ steps."""
        return 8 * self.scale

    def shock(self, hours: float) -> float:
        """The deviation of one component's change over `hours`, in m/s."""
        return self.scale * math.sqrt(-math.expm1(-2 * self.reversion * hours))

    def turbine_mw(self, speed: Array) -> Array:
        """Linear between whole speeds, and level after the last."""
        return np.interp(speed, np.arange(len(self.power_curve_mw)), self.power_curve_mw)

    def paths(self, noise: Noise, steps: int, step_hours: float) -> Array:
        """The first speed and the one after each step, of shape (steps + 1, count)."""
        from windstore_env.delayed_bid.kernels import vector_lengths

        shocks = noise.normal(0, steps), noise.normal(1, steps)
        kept = math.exp(-self.reversion * step_hours)
        return vector_lengths(*shocks, self.first_speed, kept, self.shock(step_hours), self.top_speed)
