"""An upper bound on the optimum, from a producer who is told more than the real one.

It never foresees the wind, which is what makes perfect foresight so loose. It is told three things:

1. The level at the start of a block of steps, before it chooses that block's contracts. A block is short
   enough that the real contracts were all made before it began. The level is then the only state.
2. All forward prices, for which it pays the `penalties`.
3. A short list of each step's wind and imbalance prices, one of which will come about.

Each path of forward prices is then solved from above by `relaxation_kernels`, and the mean over paths is
the bound. Stretches of time are joined as in `foresight`.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from windstore_baselines.contracts.paths import draw_outcomes, draw_path
from windstore_baselines.contracts.penalties import LATER_STEPS, Penalties
from windstore_baselines.contracts.policy import whole_days
from windstore_baselines.contracts.relaxation_kernels import best_plane, sweep
from windstore_baselines.contracts.rule import DecisionRule
from windstore_baselines.contracts.rule_kernels import LEVEL, simulate
from windstore_env.core.noise import reserved_seed
from windstore_env.core.ops import Array
from windstore_env.core.progress import tracked
from windstore_env.core.statistics import Estimate, mean_of

_STRETCH_STEPS, _OUTCOMES = 240, 16
_PILOT_STEPS, _PILOT_DAYS = 24_000, 6000
# For each path that is solved: so many that only follow the rule, and this share that is solved closely.
_QUICK_PATHS, _CLOSE_SHARE = 20, 1 / 8


class _Closeness(NamedTuple):
    """Each setting gives a valid bound, and a closer one a lower bound."""

    grid_parts: int
    first_levels: int
    # What a block's contracts may leave unsettled, as a share of the wind's worth at the forward price.
    tolerance: float
    most_sweeps: int


_ROUGH, _CLOSE = _Closeness(1, 4, 5e-4, 150), _Closeness(3, 6, 5e-5, 250)


class _Stretch(NamedTuple):
    """One path by delivery step, of which the steps from `first` on count."""

    first: int
    outcomes: Array
    # The forward price with its penalty, in the money of the delivery step.
    paid: Array
    caps: Array
    contracts: Array
    # Zero on average, and most of what the path's prices add to its value.
    luck: float


class Relaxation:
    def __init__(self, rule: DecisionRule) -> None:
        self.rule, self.problem, self.market = rule, rule.problem, rule.problem.market
        self.random = np.random.default_rng(reserved_seed("certify"))
        problem, market = self.problem, self.market
        points = np.clip(6 * problem.usable_mwh / max(market.wind_spread.mean(), 1e-9), 16, 64)
        self.levels = np.linspace(0, problem.usable_mwh, int(points))
        self._step_worth = float(np.abs(market.wind_mean * market.forward_mean).mean())
        self._tune()

    def bound(self, paths: int) -> Estimate:
        problem, discount = self.problem, self.problem.discount
        stretch = whole_days(problem, max(_STRETCH_STEPS, 3 * problem.queue_length))
        first_end, settled = self.cut + stretch, self.cut + whole_days(problem, problem.queue_length)
        first = self._mean_value(0, first_end, paths)
        # The later stretches get paths in step with their weight.
        weight = discount**first_end / (1 - discount**stretch)
        later = self._mean_value(settled, settled + stretch, max(int(paths * min(weight, 1.0)), 3))
        return Estimate(
            first.value + weight * later.value, float(np.hypot(first.stderr, weight * later.stderr))
        )

    def _mean_value(self, first: int, end: int, paths: int) -> Estimate:
        """Most paths get only a quicker figure, which shares their luck with the slower one."""
        excess, closer = [], []
        close_paths = int(paths * _CLOSE_SHARE)
        for index in tracked("Bounding the optimum", range(paths)):
            stretch = self._draw_stretch(first, end)
            rough = self._best_value(stretch, _ROUGH)
            excess.append(rough - self._rule_value(stretch))
            # It takes two to know their error.
            if close_paths > 1 and index % (paths // close_paths) == 0:
                closer.append(self._best_value(stretch, _CLOSE) - rough)
        more = (self._draw_stretch(first, end) for _ in range(_QUICK_PATHS * paths))
        base = [self._rule_value(each) - each.luck for each in more]
        values, errors = zip(
            *(mean_of(np.array(each)) for each in (base, excess, closer) if each), strict=True
        )
        return Estimate(sum(values), math.hypot(*errors))

    def _tune(self) -> None:
        """Choose the penalties, the start of the blocks and the price that joins the stretches."""
        problem, period, rule = self.problem, self.problem.period, self.rule
        settled = whole_days(problem, 2 * problem.queue_length + LATER_STEPS)
        self.penalties = Penalties(self.market)

        def by_day(values: Array) -> Array:
            return values[settled:_PILOT_STEPS].reshape(-1, period)

        for _ in range(math.ceil(_PILOT_DAYS * period / _PILOT_STEPS)):
            wind, *prices = draw_path(
                self.market, _PILOT_STEPS + problem.queue_length + LATER_STEPS, self.random
            )
            calm = np.resize(self.market.wind_mean, len(wind))
            calm_features, _, contracts = simulate(rule.weights, rule.plant, calm, np.array(prices))
            outcomes = draw_outcomes(self.market, prices[-1][:_PILOT_STEPS], _OUTCOMES, self.random)
            worthless = np.zeros((2, len(self.levels)))
            marginal = by_day(sweep(worthless, rule.plant, outcomes, contracts[:_PILOT_STEPS], 0)[2])
            self.penalties.learn(prices[-1], settled, marginal - marginal.mean(axis=0))

        self.mean_contracts = by_day(contracts).mean(axis=0)
        # The level tells least where the wind moves it least.
        features = simulate(rule.weights, rule.plant, wind, np.array(prices))[0]
        spread = np.roll(by_day(features[:, LEVEL] - calm_features[:, LEVEL]).std(axis=0), 1)
        self.cut = min(range(period), key=lambda phase: (-self._block_length(phase), spread[phase]))
        self.link_price = float(marginal[:, self.cut].mean())

    def _block_length(self, first: int) -> int:
        period, lead = self.problem.period, self.market.lead
        length = next(k for k in itertools.count(1) if k >= lead[(first + k) % period])
        return length if length < period else length - length % period

    def _draw_stretch(self, first: int, end: int) -> _Stretch:
        problem, market = self.problem, self.market
        _, *prices = draw_path(market, end + problem.queue_length + LATER_STEPS, self.random)
        steps = np.arange(len(prices[-1]))
        calm = market.wind_mean[steps % problem.period]
        contracts = simulate(self.rule.weights, self.rule.plant, calm, np.array(prices))[2]
        phase, forward = steps[:end] % problem.period, prices[-1][:end]
        growth = problem.discount ** -market.lead[phase].astype(float)
        paid = growth * forward + self.penalties.on(prices[-1], end)
        caps = problem.max_contract_mwh * (steps[:end] >= market.lead[phase])
        luck = (paid - growth * market.forward_mean[phase]) * np.minimum(self.mean_contracts[phase], caps)
        outcomes = draw_outcomes(market, forward, _OUTCOMES, self.random)
        return _Stretch(first, outcomes, paid, caps, contracts[:end], self._distracked(luck[first:]))

    def _rule_value(self, stretch: _Stretch) -> float:
        """The value of the contracts that the rule would make under the mean wind."""
        first, contracts = stretch.first, stretch.contracts[stretch.first :]
        intercept, _, marginal = sweep(
            self._last_planes(len(self.levels)), self.rule.plant, stretch.outcomes[first:], contracts, 0
        )
        return intercept + self._distracked((stretch.paid[first:] - marginal) * contracts)

    def _best_value(self, stretch: _Stretch, closeness: _Closeness) -> float:
        """From an empty start at step 0, or else from a level that is bought at the link price."""
        levels = np.linspace(0, self.levels[-1], closeness.grid_parts * len(self.levels))
        end, starts = len(stretch.paid), [stretch.first]
        while (start := starts[-1]) < end:
            starts.append(min(start + self._block_length(start), self.cut if start < self.cut else end))
        planes, contracts = self._last_planes(len(levels)), stretch.contracts.copy()
        for start, stop in reversed(list(itertools.pairwise(starts))):
            part = slice(start, stop)
            block = stretch.outcomes[part], stretch.paid[part], stretch.caps[part], contracts[part]
            # Later blocks count for less, and so are solved less closely.
            slack = closeness.tolerance / max(self.problem.discount ** (start / 2), 1e-9)
            tolerance = slack * self._step_worth * (stop - start)
            count = 1 if start == 0 else min(max(closeness.first_levels, 24 // (stop - start)), len(levels))
            points = np.linspace(0, len(levels) - 1, count).round().astype(int)
            found = np.array(
                [
                    best_plane(planes, self.rule.plant, *block, point, tolerance, closeness.most_sweeps)
                    for point in points
                ]
            )
            planes = np.ascontiguousarray(found[(found[:, :1] + found[:, 1:] * levels).argmin(axis=0)].T)
        top = levels[-1] if stretch.first else 0.0
        return _highest(found[:, 0], found[:, 1] - self.link_price, top)

    def _last_planes(self, points: int) -> Array:
        return np.array([np.zeros(points), np.full(points, self.link_price)])

    def _distracked(self, cash: Array) -> float:
        return float(self.problem.discount ** np.arange(len(cash)) @ cash)


def _highest(intercepts: Array, slopes: Array, top: float) -> float:
    """The peak of the lowest of some lines, between zero and `top`."""
    apart = slopes[:, None] - slopes
    crossings = (intercepts - intercepts[:, None])[apart != 0] / apart[apart != 0]
    places = np.append(crossings.clip(0, top), [0.0, top])
    return float((intercepts + slopes * places[:, None]).min(axis=1).max())
