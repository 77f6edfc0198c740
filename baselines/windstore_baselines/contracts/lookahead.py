"""One step of the true problem, followed by the linear-quadratic value weighted by θ (Rao et al.).

The next state holds all that is known of the deliveries that are contracted or on offer: in TwoSettlement
the price of each contract, which sets both of its imbalance prices, and on a history the outlook. So the
value is worked back over those deliveries at their own prices. The level after them has its value at mean
prices, moved by as much as the outlook's price then departs from the mean.

Unlike the affine policy it answers to prices, and so can plan to overfill a battery whose limits are only a
penalty. So the penalty's stiffness is tuned beside θ.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from windstore_baselines.contracts.beliefs import beliefs_at
from windstore_baselines.contracts.lq import imbalance_terms, quadratic_model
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


class _Deliveries(NamedTuple):
    """The coming steps. Row k is for k + 1 steps on, and each observation has a column."""

    # The expected wind less what is contracted already.
    surplus_mwh: Array
    mid_price: Array
    imbalance_cost: Array
    price_above_mean: Array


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
        self.theta = theta
        self.stiffness = stiffness
        self.model = quadratic_model(problem, stiffness)
        # By the step of the day, at levels of 0 and 1 MWh, which fix a line.
        self._level_worth = [self.model.level_worth(phase, np.arange(2)) for phase in range(problem.period)]

    def details(self) -> dict[str, Any]:
        return {"theta": self.theta, "stiffness": self.stiffness}

    def decide(self, seen: Observation) -> tuple[Array, Array]:
        problem = self.problem
        phases = phase_of(problem, seen)
        # To one step past the last contract that can be on offer.
        beliefs = beliefs_at(problem, seen, np.arange(1, problem.queue_length + 2))
        queued_mwh = np.vstack([np.asarray(seen.contracts_mwh)[1:], np.zeros((2, len(phases)))])
        above_mean = beliefs.forward_price - problem.market.forward_mean[beliefs.phase]
        coming = _Deliveries(beliefs.wind_mwh - queued_mwh, *imbalance_terms(beliefs), above_mean)
        # The search starts from the affine policy's choice.
        contracts, level = self.model.decide(seen)
        controls = np.vstack([level - problem.floor_mwh, contracts])
        for phase in np.unique(phases):
            rows = phases == phase
            # The last two fields, which may be empty, are not needed.
            part = Observation._make([*(np.asarray(field)[..., rows] for field in seen[:-2]), (), None])
            square, linear = self._next_value(phase, _Deliveries._make(each[:, rows] for each in coming))
            chosen = slice(len(linear))
            controls[chosen, rows] = self._best_controls(part, square, linear, controls[chosen, rows])
        return controls[1:], controls[0] + problem.floor_mwh

    def _next_value(self, phase: int, coming: _Deliveries) -> tuple[Array, Array]:
        """Q and q of the value uᵀ·Q·u + 2·q·u, each with a last axis for the batch.

        u is the next level above the floor, and then the new contracts.
        """
        problem = self.problem
        level_cost = self.model.coefficients.level_cost
        bids = problem.bids * problem.bidding(phase)
        leads = np.arange(1, problem.queue_length + 1)
        leads = leads[problem.market.lead[(phase + leads) % problem.period] >= leads]
        costs = coming.imbalance_cost
        if (costs == costs[:, :1]).all():
            # One Q then serves the whole batch, which an auction needs for speed.
            costs = costs[:, :1]
        square = np.zeros((1 + bids, 1 + bids, costs.shape[1]))
        linear = np.zeros((1 + bids, coming.surplus_mwh.shape[1]))
        at_empty, at_one_mwh = self._level_worth[(phase + len(leads) + 1) % problem.period]
        square[0, 0] = (at_one_mwh - at_empty) / 2
        linear[0] = (at_empty + coming.price_above_mean[len(leads)]) / 2
        for lead in leads[::-1]:
            square *= problem.discount
            linear *= problem.discount
            square[0, 0] -= level_cost
            linear[0] += level_cost * problem.usable_mwh / 2
            # The best imbalance is taken out of the energy at hand,
            share = square[0] / (costs[lead - 1] - square[0, 0])
            linear += share * (linear[0] - coming.mid_price[lead - 1] / 2)
            square += share[:, None] * square[0]
            # which is the level and the surplus, less any new contract.
            linear += square[0] * coming.surplus_mwh[lead - 1]
            if bids and lead >= problem.delay:
                contract = 1 + lead - problem.delay
                linear[contract] -= linear[0]
                square[contract] -= square[0]
                square[:, contract] -= square[:, 0]
        return square, linear

    def _best_controls(self, seen: Observation, square: Array, linear: Array, controls: Array) -> Array:
        """Coordinate ascent from `controls`, which converges since the only kinks are in the level alone."""
        problem = self.problem
        weight = 2 * problem.discount * self.theta
        bids = len(linear) - 1

        def best(control: int, earned: Array) -> Array:
            """Where the value lost to one more MWh of this control equals what that MWh earns now."""
            slope = linear[control] + np.einsum("i...,i...", square[control], controls)
            return controls[control] - (slope + earned / weight) / square[control, control]

        def level_worth(price: Array) -> Array:
            return problem.floor_mwh + best(0, -price)

        for _ in range(_AUCTION_SWEEPS if bids > 1 else _SWEEPS if bids else 1):
            for bid in range(bids):
                controls[1 + bid] = best(1 + bid, seen.forward_prices[bid]).clip(0, problem.max_contract_mwh)
            level = level_between(problem, seen, thresholds_of(problem, seen, level_worth))
            controls[0] = level - problem.floor_mwh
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
