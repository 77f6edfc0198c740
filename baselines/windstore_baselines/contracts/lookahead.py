"""One step of the true problem, followed by the linear-quadratic value weighted by θ (Rao et al.).

Unlike the affine policy it answers to prices, and so can plan to overfill a battery whose limits are only a
penalty. So the penalty's stiffness is tuned beside θ.
"""

from functools import cache
from typing import Any

import numpy as np

from windstore_baselines.contracts.beliefs import wind_news
from windstore_baselines.contracts.lq import quadratic_model
from windstore_baselines.contracts.newsvendor import PairedPolicy
from windstore_baselines.contracts.policy import (
    level_between,
    long_run,
    long_run_profits,
    phase_of,
    thresholds_of,
)
from windstore_env.contracts.base import ContractMarket, Observation
from windstore_env.core.errors import InputError
from windstore_env.core.noise import Noise, reserved_seed
from windstore_env.core.ops import Array

_THETA_RANGE, _TUNING_EPISODES, _TUNING_STEPS = (0.5, 1.5), 48, 96
_STIFFNESSES = (1.0, 2.0, 4.0, 8.0, 16.0)
# Sweeps of coordinate ascent: for one contract and the level, and for an auction.
_SWEEPS, _AUCTION_SWEEPS = 6, 40


class Lookahead(PairedPolicy):
    """The step's true profit plus θ times the linear-quadratic value: equation (22) of Rao et al."""

    def __init__(
        self, problem: ContractMarket, theta: float | None = None, stiffness: float | None = None
    ) -> None:
        """What is not given is tuned, on scenarios of its own."""
        super().__init__(problem)
        for name, given in (("theta", theta), ("stiffness", stiffness)):
            if given is not None and not (isinstance(given, int | float) and 1e-6 <= given <= 1e6):
                raise InputError(
                    f"{name}={given!r} is not valid: give a positive number, or leave it to be tuned."
                )
        if theta is None or stiffness is None:
            theta, stiffness = _tuned(problem, theta, stiffness)
        self.theta, self.stiffness, self.model = theta, stiffness, quadratic_model(problem, stiffness)

    def details(self) -> dict[str, Any]:
        return {"theta": self.theta, "stiffness": self.stiffness}

    def decide(self, seen: Observation) -> tuple[Array, Array]:
        problem, phases = self.problem, phase_of(self.problem, seen)
        news = np.broadcast_to(wind_news(problem, seen), (problem.queue_length, len(phases)))
        state, bid_news = self.model.state_of(seen, news), news[-problem.bids :]
        controls = np.zeros((1 + problem.bids, len(phases)))
        for phase in np.unique(phases):
            rows = phases == phase
            # The last two fields, which may be empty, are not needed.
            part = Observation._make([*(np.asarray(field)[..., rows] for field in seen[:-2]), (), None])
            chosen = self._best_controls(phase, part, state[:, rows], bid_news[:, rows])
            controls[: len(chosen), rows] = chosen
        return controls[1:] + bid_news, controls[0] + problem.floor_mwh

    def _best_controls(self, phase: int, seen: Observation, state: Array, news: Array) -> Array:
        """Coordinate ascent, which converges since the only kinks are in the level alone."""
        problem, moved = self.problem, self.model.dynamics[phase]
        later = self.model.solution.values[(phase + 1) % problem.period]
        hessian = (2 * problem.discount * self.theta * moved.T @ later @ moved)[len(state) :]
        pull, coupling = hessian[:, : len(state)] @ state, hessian[:, len(state) :]
        curvature = -np.diag(coupling)
        coupling = coupling + np.diag(curvature)
        controls, bids = self.model.solution.gains[phase] @ state, len(pull) - 1

        def level_worth(price: Array) -> Array:
            return problem.floor_mwh + (pull[0] + coupling[0] @ controls - price) / curvature[0]

        for _ in range(_AUCTION_SWEEPS if bids > 1 else _SWEEPS if bids else 1):
            for bid in range(bids):
                best = (pull[1 + bid] + coupling[1 + bid] @ controls + seen.forward_prices[bid]) / curvature[
                    1 + bid
                ]
                controls[1 + bid] = (best + news[bid]).clip(0, problem.max_contract_mwh) - news[bid]
            controls[0] = (
                level_between(problem, seen, thresholds_of(problem, seen, level_worth)) - problem.floor_mwh
            )
        return controls


def _tuned(problem: ContractMarket, theta: float | None, stiffness: float | None) -> tuple[float, float]:
    from scipy.optimize import minimize_scalar

    short = long_run(problem, _TUNING_STEPS)
    scenarios = short.sample(Noise.of(reserved_seed("lookahead"), np.arange(_TUNING_EPISODES)))

    @cache
    def loss(theta: float, stiffness: float) -> float:
        return -float(long_run_profits(short, Lookahead(problem, theta, stiffness), scenarios).mean())

    stiffness = stiffness or min(_STIFFNESSES, key=lambda each: loss(theta or 1.0, each))
    if theta is None:
        found = minimize_scalar(loss, bounds=_THETA_RANGE, args=(stiffness,), options={"xatol": 0.02})
        theta = min(float(found.x), 1.0, key=lambda each: loss(each, stiffness))
    return theta, stiffness
