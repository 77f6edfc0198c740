"""The linear-quadratic approximation of both papers, and its affine policy.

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
`stiffness` multiplies γ.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from windstore_baselines.contracts.beliefs import Beliefs, contracted, model_beliefs, queue_net_of, wind_news
from windstore_baselines.contracts.newsvendor import PairedPolicy, quantile_contracts
from windstore_baselines.contracts.policy import (
    phase_of,
)
from windstore_baselines.contracts.riccati import Riccati, solve_riccati
from windstore_env.contracts.base import ContractMarket, Observation
from windstore_env.core.ops import Array


class Coefficients(NamedTuple):
    """By the step of the day at which energy is delivered, but for the last."""

    mid_price: Array
    imbalance_cost: Array
    usual_contract: Array
    contract_cost: Array
    level_cost: float


def coefficients_of(problem: ContractMarket, stiffness: float = 1.0) -> Coefficients:
    market, discount = problem.market, problem.discount
    beliefs = model_beliefs(problem, market.phases, market.forward_mean)
    mid_price, imbalance_cost = imbalance_terms(beliefs)
    least_mwh = 1e-6 * _typical_mwh(problem)
    usable = max(problem.usable_mwh, least_mwh)
    to_delivery = discount**market.lead
    survives = usable / np.sqrt(usable**2 + 4 * np.mean(_spread_mwh(problem) ** 2))
    at_delivery = market.forward_mean / to_delivery
    drift = np.sqrt(np.mean((discount * np.roll(at_delivery, -1) - at_delivery) ** 2))
    return Coefficients(
        mid_price=mid_price,
        imbalance_cost=imbalance_cost,
        usual_contract=quantile_contracts(beliefs, market.forward_mean),
        contract_cost=to_delivery * _half_gap(beliefs) / (2 * max(problem.max_contract_mwh, least_mwh)),
        level_cost=stiffness * float(imbalance_cost.mean() * (1 - survives) ** 2 / survives + drift / usable),
    )


def imbalance_terms(beliefs: Beliefs) -> tuple[Array, Array]:
    """The mid price and r of the deliveries in `beliefs`, at the prices expected there."""
    mid_price = (beliefs.buy_price + beliefs.sell_price) / 2
    return mid_price, _half_gap(beliefs) / (2 * _spread_mwh(beliefs.problem)[beliefs.phase])


# The floors of these three keep the problem strictly concave where the wind or the prices are certain.
def _typical_mwh(problem: ContractMarket) -> float:
    return max(problem.market.wind_mean.mean(), problem.usable_mwh, 1e-6)


def _spread_mwh(problem: ContractMarket) -> Array:
    return np.maximum(problem.market.wind_spread, 1e-3 * _typical_mwh(problem))


def _half_gap(beliefs: Beliefs) -> Array:
    least = 1e-3 * np.abs(beliefs.problem.market.forward_mean).mean() + 1e-9
    return np.maximum((beliefs.buy_price - beliefs.sell_price) / 2, least)


class QuadraticModel:
    """The state is (level above the floor, queue, 1), and the control (next level, new contracts).

    The wind's departure from its mean is taken off the contract now due, so it needs no entry.
    """

    def __init__(self, problem: ContractMarket, stiffness: float = 1.0) -> None:
        self.problem, self.coefficients = problem, coefficients_of(problem, stiffness)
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

    def decide(self, seen: Observation) -> tuple[Array, Array]:
        """The affine policy's contracts and next level in MWh, before they are clipped."""
        problem = self.problem
        phases = phase_of(problem, seen)
        news = wind_news(problem, seen)
        state = self.state_of(seen, news)
        controls = np.zeros((1 + problem.bids, len(phases)))
        for phase in np.unique(phases):
            gain = self.solution.gains[phase]
            rows = phases == phase
            controls[: len(gain), rows] = gain @ state[:, rows]
        return controls[1:] + news[-problem.bids :], controls[0] + problem.floor_mwh

    def state_of(self, seen: Observation, news: Array) -> Array:
        problem = self.problem
        surprise = seen.wind_mwh - problem.market.wind_mean[phase_of(problem, seen)]
        level, due = seen.level_mwh - problem.floor_mwh, seen.contracts_mwh[0] - surprise
        return np.vstack([level, due, queue_net_of(news, problem, seen), np.ones(len(level))])


quadratic_model = lru_cache(maxsize=4)(QuadraticModel)


class Affine(PairedPolicy):
    """The affine policy of a linear-quadratic approximation, which ignores the prices that it sees."""

    def __init__(self, problem: ContractMarket) -> None:
        super().__init__(problem)
        self.model = quadratic_model(problem)

    def decide(self, seen: Observation) -> tuple[Array, Array]:
        return self.model.decide(seen)


def _quadratic(one: Array, linear: Array, cost: float, departure: Array) -> Array:
    """The matrix of linear·z − cost·(departure·z)², where one·z = 1."""
    return (np.outer(one, linear) + np.outer(linear, one)) / 2 - cost * np.outer(departure, departure)
