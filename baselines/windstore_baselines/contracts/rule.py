"""A strong policy for any delay: clipped affine decisions, tuned on simulated paths.

The battery follows Theorem 2 of Rao et al., with thresholds that are affine in the prices and the queue.
Each contract is the middle one of three affine functions of these and the level: one that follows the
price, kept between what would overfill the battery and what would drain it. The weights climb the exact
gradient of the simulated profit, by Adam on standardised features.
"""

import numpy as np

from windstore_baselines.contracts import rule_kernels as kernels
from windstore_baselines.contracts.beliefs import queue_net_of, wind_news
from windstore_baselines.contracts.newsvendor import PairedPolicy
from windstore_baselines.contracts.paths import draw_path
from windstore_baselines.contracts.policy import phase_of, whole_days
from windstore_env.contracts.base import ContractMarket, Observation
from windstore_env.core.errors import checked_count
from windstore_env.core.noise import reserved_seed
from windstore_env.core.ops import Array
from windstore_env.core.progress import tracked

_POOL_STEPS = 500_000
_COUNTED_STEPS, _PATHS_PER_UPDATE = 192, 48
# Shares of the usable capacity plus the wind's spread: the first step size, and a floor on deviations.
_STEP, _LEAST_DEVIATION = 0.006, 1.0


class DecisionRule(PairedPolicy):
    """Thresholds and contracts that are clipped affine functions of the observation, tuned by simulation."""

    simulated_steps = 2_000_000
    # In wind spreads: see `kernels.Plant.blur`.
    blur_spreads = 0.0

    def __init__(self, problem: ContractMarket, updates: int = 1500) -> None:
        super().__init__(problem)
        self.plant = plant_of(problem)._replace(blur=self.blur_spreads * problem.market.wind_spread.mean())
        self.weights = _first_weights(problem, self.plant)
        self._tune(checked_count("updates", updates, 0, 1_000_000))

    def decide(self, seen: Observation) -> tuple[Array, Array]:
        problem, phase, news = self.problem, phase_of(self.problem, seen), wind_news(self.problem, seen)
        first_queued = -1 - problem.queue_length
        x = np.zeros((self.weights.shape[2], len(phase)))
        x[: kernels.FIRST_PRICE] = seen.level_mwh - problem.floor_mwh, seen.buy_price, seen.sell_price
        x[kernels.FIRST_PRICE : first_queued] = [*seen.contract_prices[1:], *seen.forward_prices]
        x[first_queued:-2], x[-1] = queue_net_of(news, problem, seen), 1.0
        chosen = np.ascontiguousarray(x.T)
        kernels.decide_all(self.weights, self.plant, phase, seen.wind_mwh - seen.contracts_mwh[0], chosen)
        contracts = chosen.T[-1 - problem.bids : -1] + news[-problem.bids :]
        return contracts, chosen[:, kernels.LEVEL] + problem.floor_mwh

    def _tune(self, updates: int) -> None:
        problem, weights, market = self.problem, self.weights, self.problem.market
        random = np.random.default_rng(reserved_seed("decision-rule"))
        counted = max(_COUNTED_STEPS, 3 * problem.queue_length)
        # A path runs on until its last counted contract has been delivered and its effects have faded.
        length = counted + 2 * problem.queue_length + whole_days(problem, 12)
        wind, *rest = draw_path(market, _POOL_STEPS + length, random)
        prices = np.array(rest)
        energy = problem.usable_mwh + market.wind_spread.mean()
        # A contract that is nearly always zero would otherwise get a huge weight, and upset the queue.
        size, least_deviation = _STEP * energy, np.zeros(weights.shape[2])
        least_deviation[kernels.LEVEL] = least_deviation[-1 - problem.queue_length :] = (
            _LEAST_DEVIATION * energy
        )
        moments = np.zeros((problem.period, 2, 2, weights.shape[2]))
        decision = (np.arange(kernels.FUNCTIONS) >= kernels.THRESHOLDS).astype(int)
        momentum, power = np.zeros((2, *weights.shape))
        for update in tracked("Tuning a decision rule", range(updates)):
            gradient = np.zeros_like(weights)
            moments *= 0.9
            starts = problem.period * random.integers(
                _POOL_STEPS // problem.period, size=(_PATHS_PER_UPDATE, 2)
            )
            for first_wind, first_price in starts.tolist():
                path = (
                    wind[first_wind : first_wind + length],
                    prices[:, first_price : first_price + length].copy(),
                )
                kernels.add_gradient(gradient, moments, weights, self.plant, *path, counted)
            mean, per_deviation = (each[:, decision] for each in _standardise(moments, least_deviation))
            gradient = (gradient - mean * gradient[..., -1:]) * per_deviation
            momentum += 0.1 * (gradient - momentum)
            power += max(0.01, 1 / (update + 1)) * (gradient**2 - power)
            change = size * (1 - update / updates) * per_deviation * momentum / np.sqrt(power + 1e-200)
            change[..., -1] -= (change * mean).sum(axis=-1)
            weights += change


def plant_of(problem: ContractMarket) -> kernels.Plant:
    return kernels.Plant(
        usable=problem.usable_mwh,
        rate=problem.rate_mwh,
        charging=problem.charge_efficiency,
        discharging=problem.discharge_efficiency,
        wear=problem.wear_per_mwh,
        cap=problem.max_contract_mwh,
        discount=problem.discount,
        delay=problem.delay,
        bids=problem.bids,
        first_priced=1 if problem.market.tied else problem.delay,
        mean_winds=np.resize(problem.market.wind_mean, problem.period + problem.queue_length),
        blur=0.0,
    )


def _first_weights(problem: ContractMarket, plant: kernels.Plant) -> Array:
    """Contract the mean wind, and let the battery take up the rest. Every function then has some say."""
    market, queue = problem.market, problem.queue_length
    count = kernels.FIRST_PRICE + (queue - plant.first_priced + 1) + queue + 1
    weights = np.zeros((problem.period, kernels.FUNCTIONS, count))
    weights[:, : kernels.THRESHOLDS, -1] = problem.usable_mwh * np.array([0.05, 0.1, 0.9, 0.95])
    weights[:, kernels.THRESHOLDS :, -1] = np.minimum(market.wind_mean, 0.9 * plant.cap)[:, None]
    if plant.blur:
        # Each sells what the projected level holds above its own mark.
        weights[:, kernels.THRESHOLDS :, kernels.BUY] = 1.0
        weights[:, kernels.THRESHOLDS :, -1] -= problem.usable_mwh * np.array([0.9, 0.5, 0.1])
    return weights


def _standardise(moments: Array, least_deviation: Array) -> tuple[Array, Array]:
    """Each feature's mean, and one over its deviation: zero for a constant, whose weight then stays put."""
    counts = moments[:, :, 0, -1:]
    mean, square = moments[:, :, 0] / counts, moments[:, :, 1] / counts
    variance = square - mean**2
    varies = variance > 1e-8 * square
    per_deviation = varies / np.sqrt(np.where(varies, variance + least_deviation**2, 1.0))
    mean[..., -1], per_deviation[..., -1] = 0.0, 1.0
    return mean, per_deviation
