"""Backward induction over the battery's level and a chain's nodes (Collet et al., section 4).

    v(k, node, q) = max over q′ of payoff(q′ − q) + W(k, node, q′),    W(k, ·) = discount · E v(k + 1, ·)

W is linear between levels, and q′ is not tied to them: the paper's moves between levels could never leave an
hour untraded. Only the battery's gain is read from the chain. The profit without one is known exactly, so the
error that the two share cancels.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from windstore_baselines.intraday import kernels
from windstore_baselines.intraday.chains import Chain
from windstore_env.core.errors import InputError
from windstore_env.core.ops import FLOATS, Array, Value
from windstore_env.intraday.factors import HOURS
from windstore_env.intraday.problem import LAST_HOUR, Intraday

# Nodes times levels. A day of such tables takes 400 MB.
MAX_STATES = 2_000_000


class Hour(NamedTuple):
    """An hour of the day with its curves."""

    of_day: int
    forecast_mwh: float
    day_ahead_price: float
    bid_mwh: float


class Stage(NamedTuple):
    """One solved hour: surplus and price by node; W, the best change and v by node and level."""

    surplus: Array
    price: Array
    after: Array
    chosen: Array
    values: Array


def model_hours(problem: Intraday, bids: Array) -> list[Hour]:
    return list(map(Hour, range(HOURS), problem.day.forecast_mwh, problem.day.day_ahead_price, bids))


def aligned_levels(problem: Intraday, steps: int) -> int:
    """At least this many steps, and more for a battery that is slow or dwarfs the forecast error.

    If a few more will do, the rate limit is a whole number of them.
    """
    plant = problem.plant
    if plant.rate_mwh == 0:
        return steps + 1
    usable_mwh = plant.highest_mwh - plant.lowest_mwh
    share = plant.rate_mwh / usable_mwh
    resolved_mwh = max(min(8 * plant.rate_mwh, 6 * problem.day.error_mwh), usable_mwh / 3)
    steps = round(steps * max(usable_mwh / resolved_mwh, 1))
    return 1 + min(range(steps, 2 * steps), key=lambda n: round(abs(n * share - round(n * share)), 6))


def level_position(problem: Intraday, level_mwh: Value, levels: int) -> Value:
    """In steps of an even grid of this many levels."""
    plant = problem.plant
    return (level_mwh - plant.lowest_mwh) / (plant.highest_mwh - plant.lowest_mwh or 1.0) * (levels - 1)


class Induction:
    """A battery that cannot move has the same values at every level."""

    def __init__(self, problem: Intraday, chain: Chain, levels: int) -> None:
        if chain.nodes * levels > MAX_STATES:
            raise InputError(
                f"{chain.nodes:,} nodes by {levels:,} levels exceed the limit of {MAX_STATES:,} states: "
                "lower dp's refinement, or use the method quantization."
            )
        self.problem, self.chain, self.levels = problem, chain, levels
        position = level_position(problem, problem.plant.start_mwh, levels)
        self._start = np.outer(chain.first, np.maximum(1 - np.abs(np.arange(levels) - position), 0))

    def stages(self, hours: list[Hour]) -> Iterator[Stage]:
        """Consecutive hours from the last to the first. Energy left after them is worth nothing."""
        problem, chain = self.problem, self.chain
        of_day, forecast, day_ahead, bid = map(np.array, zip(*hours, strict=True))
        kinds = (problem.production, forecast), (problem.price, day_ahead)
        means = np.stack([kind.mean(of_day, curve) for kind, curve in kinds], axis=1)
        scales = np.stack([kind.scale(of_day, curve) for kind, curve in kinds], axis=1)
        means[:, 0] -= bid
        values = np.zeros((chain.nodes, self.levels))
        for index in reversed(range(len(hours))):
            hour = hours[index].of_day
            surplus, price = means[index, :, None] + scales[index, :, None] * chain.sums[hour]
            overnight = hour == LAST_HOUR
            after = (
                np.tile(chain.first @ values, (chain.nodes, 1)) if overnight else chain.expect(hour, values)
            )
            if problem.discount < 1:
                after *= problem.discount
            if problem.plant.rate_mwh > 0:
                allowed = problem.level_limits(hour, FLOATS)
                values, chosen = kernels.maximise(problem.plant, surplus, price, after, allowed)
            else:
                values = after + self._idle_cash(surplus, price)[:, None]
                chosen = np.zeros_like(after)
            yield Stage(surplus, price, after, chosen, values)

    def solve_day(self, bids: Array) -> tuple[float, list[Array]]:
        """The battery's expected gain on the model's day, and each hour's W."""
        afters, idle = [], np.zeros(self.chain.nodes)
        for hour, stage in zip(
            range(LAST_HOUR, -1, -1), self.stages(model_hours(self.problem, bids)), strict=True
        ):
            afters.append(stage.after)
            later = self.chain.expect(hour, idle) if hour < LAST_HOUR else idle
            idle = self._idle_cash(stage.surplus, stage.price) + self.problem.discount * later
        return float(np.vdot(self._start, stage.values) - self.chain.first @ idle), afters[::-1]

    def gain_and_gradient(self, bids: Array) -> tuple[float, Array]:
        """The same gain and its derivative by each bid, from one more pass, forward through the day."""
        problem, stages = self.problem, list(self.stages(model_hours(self.problem, bids)))[::-1]
        weights, gradient = self._start, np.empty(HOURS)
        gain = float(np.vdot(weights, stages[0].values))
        for hour, stage in enumerate(stages):
            of_node = weights.sum(axis=1)
            idle_worth = stage.price - problem.spread * np.abs(stage.price) * np.sign(stage.surplus)
            weights, worth = kernels.follow(problem.plant, *stage[:4], weights)
            gain -= of_node @ self._idle_cash(stage.surplus, stage.price)
            gradient[hour] = of_node @ idle_worth - worth
            if hour < LAST_HOUR:
                weights = problem.discount * self.chain.advance(hour, weights)
        return gain, gradient

    def _idle_cash(self, surplus: Array, price: Array) -> Array:
        sold = price * surplus
        return sold - self.problem.spread * np.abs(sold)
