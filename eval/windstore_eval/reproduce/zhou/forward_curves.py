"""How much the rolling-horizon policy's result depends on what its forward curve does with a spike."""

from collections.abc import Iterator

import numpy as np

from windstore_baselines import solve
from windstore_baselines.wst import dp_kernels
from windstore_baselines.wst.short_sighted import RollingHorizon
from windstore_env.core.noise import Noise
from windstore_env.core.ops import Array
from windstore_env.wst.problem import WST, Observation, processes

_PLAN_HOURS, _LEVELS = 48, 31
# The share of the present spike and of the mean spike in each later price.
READINGS = {"expected": (0.0, 1.0), "ignored": (0.0, 0.0), "lasting": (1.0, 0.0)}


class _Reading(RollingHorizon):
    """Plans two days ahead, on the power at the expected speed and on one reading of later spikes."""

    def __init__(self, problem: WST, reading: str) -> None:
        super().__init__(problem, _LEVELS)
        self._of_present, self._of_mean = READINGS[reading]

    def gains_seen(self, seen: Observation) -> Iterator[tuple[Array, Array]]:
        problem, model = self.problem, processes(self.problem)
        hour = problem.hours - round(seen.steps_left[0])
        ahead = np.arange(1, min(_PLAN_HOURS, problem.hours - 1 - hour) + 1)
        gust = np.outer(seen.wind_speed - model.seasonal_speed[hour], problem.wind.persistence**ahead)
        wind_mw = np.interp(model.seasonal_speed[hour + ahead] + gust, problem.wind.speeds, model.wind_mw)
        present = seen.price - seen.seasonal_price - seen.price_deviation
        spike = self._of_present * present + self._of_mean * model.spikes @ model.spike_probabilities
        fading = np.outer(seen.price_deviation, (1 - problem.price.reversion) ** ahead)
        prices = model.seasonal_price[hour + ahead] + fading + spike[:, None]
        gains = np.zeros((len(prices), self.levels))
        for row in range(len(gains)):
            dp_kernels.plan_back(self.plant, wind_mw[row], prices[row], problem.discount, gains[row])
        yield np.arange(len(gains)), gains


def shares_of_optimum(episodes: int) -> dict[str, float]:
    """By reading, estimated on common scenarios."""
    problem = WST()
    scenarios = problem.sample(Noise.of(0, range(episodes)))
    best = solve(problem).profits(scenarios, problem.discount).mean()
    return {
        reading: _Reading(problem, reading).profits(scenarios, problem.discount).mean() / best
        for reading in READINGS
    }
