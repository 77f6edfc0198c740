"""The linear-quadratic approximation of both papers, its affine policy, and the look-ahead on its value.

The papers leave the coefficients open. With mean prices, h half the gap between buying and selling, a the
half-width of the wind, and U the usable capacity, they are derived so:

- Imbalance e earns mid·e − h·|e|. Over uniform wind the mean of |e| is ē²/(2a) plus a constant, so
  r·e² with r = h/(2a) gives the right marginal cost, and without a battery the newsvendor's contract.
- A contract s earns f·s − k·(s − s*)², where s* is the newsvendor's. k = β^D·h/(2S) stands in for its
  limits: a departure of the whole cap S costs the half gap at the margin.
- The level costs γ·(b − U/2)². One part of γ makes the wind, of variance a²/3, spread the level as widely as
  a uniform one, U²/12: a share ρ of a departure then survives each step, with ρ²/(1 − ρ²) = U²/(4a²), and
  γ = r·(1 − ρ)²/ρ. The other, drift/U, lets a typical change of the price from one step to the next push
  the level just to its limit.

Losses, wear and the ramp are left out, and the policy is clipped to what is feasible.
"""

from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from windstore_baselines.contracts.beliefs import contracted, model_beliefs, queue_net_of, wind_news
from windstore_baselines.contracts.newsvendor import quantile_contracts
from windstore_baselines.contracts.policy import (
    ContractPolicy,
    level_between,
    long_run,
    long_run_profits,
    phase_of,
    thresholds_of,
)
from windstore_baselines.contracts.riccati import Riccati, solve_riccati
from windstore_env.contracts.base import ContractMarket, Observation
from windstore_env.errors import InputError
from windstore_env.noise import Noise, reserved_seed
from windstore_env.ops import Array

_THETA_RANGE, _TUNING_EPISODES, _TUNING_STEPS = (0.5, 1.5), 48, 96
# Sweeps of coordinate ascent: for one contract and the level, and for an auction.
_SWEEPS, _AUCTION_SWEEPS = 6, 40


class Coefficients(NamedTuple):
    """By the step of the day at which energy is delivered, but for the last."""

    mid_price: Array
    imbalance_cost: Array
    usual_contract: Array
    contract_cost: Array
    level_cost: float


def coefficients_of(problem: ContractMarket) -> Coefficients:
    market, discount = problem.market, problem.discount
    beliefs = model_beliefs(problem, market.phases, market.forward_mean)
    # Floors keep the problem strictly concave where the wind or the prices are certain.
    energy = max(market.wind_mean.mean(), problem.usable_mwh, 1e-6)
    half_gap = np.maximum(
        (beliefs.buy_price - beliefs.sell_price) / 2, 1e-3 * np.abs(market.forward_mean).mean() + 1e-9
    )
    spread, usable = np.maximum(market.wind_spread, 1e-3 * energy), max(problem.usable_mwh, 1e-6 * energy)
    imbalance_cost, to_delivery = half_gap / (2 * spread), discount**market.lead
    survives = usable / np.sqrt(usable**2 + 4 * np.mean(spread**2))
    at_delivery = market.forward_mean / to_delivery
    drift = np.sqrt(np.mean((discount * np.roll(at_delivery, -1) - at_delivery) ** 2))
    return Coefficients(
        mid_price=(beliefs.buy_price + beliefs.sell_price) / 2,
        imbalance_cost=imbalance_cost,
        usual_contract=quantile_contracts(beliefs, market.forward_mean),
        contract_cost=to_delivery * half_gap / (2 * max(problem.max_contract_mwh, 1e-6 * energy)),
        level_cost=float(imbalance_cost.mean() * (1 - survives) ** 2 / survives + drift / usable),
    )


class QuadraticModel:
    """The state is (level above the floor, queue, 1), and the control (next level, new contracts).

    The wind's departure from its mean is taken off the contract now due, so it needs no entry.
    """

    def __init__(self, problem: ContractMarket) -> None:
        self.problem, self.coefficients = problem, coefficients_of(problem)
        stages = [self._stage(phase) for phase in range(problem.period)]
        rewards, self.dynamics = [stage[0] for stage in stages], [stage[1] for stage in stages]
        self.solution: Riccati = solve_riccati(rewards, self.dynamics, problem.discount)

    def _stage(self, phase: int) -> tuple[Array, Array]:
        problem, terms, states = self.problem, self.coefficients, self.problem.queue_length + 2
        bids = problem.bids * problem.bidding(phase)
        unit = np.eye(states + 1 + bids)
        one, next_level = unit[states - 1], unit[states]
        imbalance = problem.market.wind_mean[phase] * one - unit[1] + unit[0] - next_level
        reward = _quadratic(one, terms.mid_price[phase] * imbalance, terms.imbalance_cost[phase], imbalance)
        reward += _quadratic(one, 0 * one, terms.level_cost, next_level - problem.usable_mwh / 2 * one)
        moved = np.vstack([next_level, unit[2 : states - 1], 0 * one, one])
        for bid in range(bids):
            reward += self._contract_reward(one, unit[states + 1 + bid], phase + problem.delay + bid)
            moved[problem.delay + bid] += unit[states + 1 + bid]
        return reward, moved

    def _contract_reward(self, one: Array, contract: Array, due: int) -> Array:
        terms, phase = self.coefficients, due % self.problem.period
        revenue = self.problem.market.forward_mean[phase] * contract
        return _quadratic(
            one, revenue, terms.contract_cost[phase], contract - terms.usual_contract[phase] * one
        )

    def level_worth(self, phase: int, levels: Array) -> Array:
        """The marginal value of these levels above the floor, if the queue is chosen to suit them."""
        problem, leads = self.problem, np.arange(self.problem.queue_length)
        value, unit = self.solution.values[phase].copy(), np.eye(problem.queue_length + 2)
        made = leads[contracted(problem, np.array([phase]), leads)[:, 0]]
        for lead in made:
            age = problem.market.lead[(phase + lead) % problem.period] - lead
            value += problem.discount ** -float(age) * self._contract_reward(
                unit[-1], unit[1 + lead], phase + lead
            )
        queue, kept = 1 + made, np.array([0, -1])
        across = value[np.ix_(queue, kept)]
        reduced = value[np.ix_(kept, kept)] - across.T @ np.linalg.solve(value[np.ix_(queue, queue)], across)
        return 2 * (reduced[0, 0] * levels + reduced[0, 1])

    def state_of(self, seen: Observation, news: Array) -> Array:
        problem = self.problem
        surprise = seen.wind_mwh - problem.market.wind_mean[phase_of(problem, seen)]
        level, due = seen.level_mwh - problem.floor_mwh, seen.contracts_mwh[0] - surprise
        return np.vstack([level, due, queue_net_of(news, problem, seen), np.ones(len(level))])


quadratic_model = lru_cache(maxsize=4)(QuadraticModel)


class Affine(ContractPolicy):
    """The affine policy of a linear-quadratic approximation, which ignores the prices that it sees."""

    def __init__(self, problem: ContractMarket) -> None:
        super().__init__(problem)
        self.model = quadratic_model(problem)

    def decide(self, seen: Observation) -> tuple[Array, Array]:
        problem, phases, news = self.problem, phase_of(self.problem, seen), wind_news(self.problem, seen)
        state = self.model.state_of(seen, news)
        controls = np.zeros((1 + problem.bids, len(phases)))
        for phase in np.unique(phases):
            gain, rows = self.model.solution.gains[phase], phases == phase
            controls[: len(gain), rows] = gain @ state[:, rows]
        return controls[1:] + news[-problem.bids :], controls[0] + problem.floor_mwh


class Lookahead(Affine):
    """The step's true profit plus θ times the linear-quadratic value: equation (22) of Rao et al."""

    def __init__(self, problem: ContractMarket, theta: float | None = None) -> None:
        super().__init__(problem)
        if theta is not None and not (isinstance(theta, int | float) and 0 < theta < np.inf):
            raise InputError(
                f"theta={theta!r} is not valid: give a positive number, or leave it to be tuned."
            )
        self._given_theta = theta

    @cached_property
    def theta(self) -> float:
        """Tuned on scenarios of its own, unless it was given."""
        from scipy.optimize import minimize_scalar

        if self._given_theta is not None:
            return self._given_theta
        problem = long_run(self.problem, _TUNING_STEPS)
        scenarios = problem.sample(Noise.of(reserved_seed("lookahead"), np.arange(_TUNING_EPISODES)))

        def loss(theta: float) -> float:
            return -float(long_run_profits(problem, Lookahead(self.problem, theta), scenarios).mean())

        tuned = minimize_scalar(loss, bounds=_THETA_RANGE, method="bounded", options={"xatol": 0.01})
        return float(tuned.x) if tuned.fun < loss(1.0) else 1.0

    def details(self) -> dict[str, Any]:
        return {"theta": self.theta}

    def decide(self, seen: Observation) -> tuple[Array, Array]:
        problem, phases = self.problem, phase_of(self.problem, seen)
        news = np.broadcast_to(wind_news(problem, seen), (problem.queue_length, len(phases)))
        state, bid_news = self.model.state_of(seen, news), news[-problem.bids :]
        controls = np.zeros((1 + problem.bids, len(phases)))
        for phase in np.unique(phases):
            rows = phases == phase
            part = Observation(*(np.asarray(field)[..., rows] for field in seen[:7]))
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


def _quadratic(one: Array, linear: Array, cost: float, departure: Array) -> Array:
    """The matrix of linear·z − cost·(departure·z)², where one·z = 1."""
    return (np.outer(one, linear) + np.outer(linear, one)) / 2 - cost * np.outer(departure, departure)
