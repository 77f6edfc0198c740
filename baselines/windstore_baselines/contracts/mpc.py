"""Model predictive control: (18) and (19) of Chowdhury et al., as linear programmes.

This step's level and contracts are shared by all samples of the future; each sample then plans on its own.
The terminal value is the linear-quadratic one, with the contracts past the horizon chosen to suit the last
level, and cut into linear pieces.

Each step of the day keeps its own programme and its own samples. Only bounds and costs change between its
solves, so HiGHS starts from the last basis.
"""

import threading
from typing import Any

import numpy as np

from windstore_baselines.catalogue import solve
from windstore_baselines.contracts.beliefs import Beliefs, beliefs_at, contracted
from windstore_baselines.contracts.mpc_plan import Plan
from windstore_baselines.contracts.newsvendor import PairedPolicy, critical_quantile
from windstore_baselines.contracts.paths import stratified
from windstore_baselines.contracts.policy import phase_of
from windstore_baselines.solution import Solution
from windstore_env.contracts.base import ContractMarket, Observation
from windstore_env.core.errors import checked_count
from windstore_env.core.noise import reserved_seed
from windstore_env.core.ops import Array

MAX_NODES = 50_000


class _Plans(threading.local):
    """The programmes by phase. HiGHS can be neither shared nor pickled, so threads and copies start anew."""

    def __init__(self) -> None:
        self.by_phase: dict[int, Plan] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), ()


class Mpc(PairedPolicy):
    """Plans on the expected wind and prices, and takes the plan's first step."""

    simulated_steps = 15_000
    settling_steps = 120

    def __init__(self, problem: ContractMarket, horizon: int | None = None) -> None:
        super().__init__(problem)
        queue = problem.queue_length
        # The paper's 40 steps at a delay of 4, and 48 at 24.
        horizon = (40 if queue <= 4 else max(48, queue + 11)) if horizon is None else horizon
        self.horizon, self.samples = checked_count("horizon", horizon, queue + 1, MAX_NODES), 1
        self._plans = _Plans()

    def reference(self) -> Solution:
        return solve(self.problem, "decision-rule")

    def details(self) -> dict[str, Any]:
        return {"horizon": self.horizon, "samples": self.samples}

    def decide(self, seen: Observation) -> tuple[Array, Array]:
        problem, phases = self.problem, phase_of(self.problem, seen)
        if not problem.rate_mwh and not problem.bidding(phases).any():
            return np.zeros((problem.bids, len(phases))), seen.level_mwh
        beliefs = beliefs_at(problem, seen, np.arange(1, self.horizon))
        present = np.array([seen.wind_mwh, seen.buy_price, seen.sell_price])
        queue, offers = np.asarray(seen.contracts_mwh), np.asarray(seen.forward_prices)
        expected = np.array(
            [self._planned_wind(seen, beliefs), beliefs.buy_price, beliefs.sell_price, beliefs.forward_price]
        )
        scale = np.broadcast_to(beliefs.wind_scale, beliefs.phase.shape)
        chosen = np.zeros((problem.bids + 1, len(phases)))
        plans = self._plans.by_phase
        for row, phase in enumerate(phases.tolist()):
            if phase not in plans:
                plans[phase] = Plan(problem, phase, self._surprises(phase))
            plan = plans[phase]
            future = expected[:, :, row, None] + plan.surprises
            future[0] += (scale[:, row, None] - 1) * plan.surprises[0]
            chosen[:, row] = plan.solve(
                seen.level_mwh[row], queue[:, row], offers[:, row], present[:, row], future
            )
        return chosen[:-1], chosen[-1]

    def _planned_wind(self, seen: Observation, beliefs: Beliefs) -> Array:
        return beliefs.wind_mwh

    def _surprises(self, phase: int) -> Array:
        """Departures of the wind and the buying, selling and forward prices: (4, later steps, samples)."""
        return np.zeros((4, self.horizon - 1, 1))


class QuantileMpc(Mpc):
    """As `mpc`, but sells the newsvendor's quantile of the wind, so it bids well with any battery."""

    def _planned_wind(self, seen: Observation, beliefs: Beliefs) -> Array:
        problem, forward = self.problem, beliefs.forward_price.copy()
        phase = phase_of(problem, seen)
        on_offer = forward[problem.delay - 1 : problem.queue_length]
        np.copyto(on_offer, seen.forward_prices, where=problem.bidding(phase))
        quantile = beliefs.wind_at(critical_quantile(beliefs, forward).clip(0, 1))
        return np.where(contracted(problem, phase, np.arange(1, self.horizon)), beliefs.wind_mwh, quantile)


class StochasticMpc(Mpc):
    """Plans on samples of the wind and prices, and takes the first step that is best on average."""

    simulated_steps = 2000

    def __init__(self, problem: ContractMarket, horizon: int | None = None, samples: int = 40) -> None:
        super().__init__(problem, horizon)
        self.samples = checked_count("samples", samples, 1, MAX_NODES // self.horizon)

    def _surprises(self, phase: int) -> Array:
        market, leads = self.problem.market, np.arange(1, self.horizon)[:, None]
        random = np.random.default_rng([reserved_seed("stochastic-mpc"), phase])
        wind, buy, sell, quantile = stratified((4, len(leads)), self.samples, random)
        due = (phase + leads) % market.period
        mean = market.forward_mean[due]
        forward = np.where(market.lead[due] < leads, market.forward_at(due, quantile), mean)
        drawn = market.wind_at(due, wind), *market.imbalance_at(due, forward, buy, sell), forward
        return np.array(drawn) - np.array([market.wind_mean[due], *market.imbalance_means(due, mean), mean])
