"""What the contract markets' policies share: a named observation, and a value over an infinite horizon.

A simulation is finite, so its second half stands for all that follows: by then the daily cycle has
settled, and repeating that half for ever multiplies its discounted profit by 1 / (1 − β^half).
"""

from abc import abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from windstore_baselines.solution import PolicySolution, Solution
from windstore_env.contracts.base import ContractMarket, Observation
from windstore_env.core.errors import warn
from windstore_env.core.ops import ARRAYS, Array, Value, Values
from windstore_env.core.policy import Predictor
from windstore_env.core.rollout import Episodes
from windstore_env.core.scenarios import Scenarios


class Thresholds(NamedTuple):
    """Buy to fill the battery up to `lower`, and sell what would fill it past `upper`."""

    lower_mwh: Array
    upper_mwh: Array


class ContractPolicy(PolicySolution):
    problem: ContractMarket
    simulated_steps = 1_000_000
    # Half the length of a simulated episode, unless the queue needs longer to settle.
    settling_steps = 240

    def __init__(self, problem: ContractMarket) -> None:
        super().__init__(problem)
        warn_of_arbitrage(problem)

    @abstractmethod
    def decide(self, seen: Observation) -> tuple[Values | Array, Array]:
        """The new contracts, of shape (bids, batch), and the next level, both in MWh."""

    def act(self, observed: Array) -> Values:
        return self.problem.action_for(*self.decide(self.problem.view(observed)))


def long_run(problem: ContractMarket, settling_steps: int) -> ContractMarket:
    """The problem with episodes of two halves, each of whole days."""
    return problem.replace(
        episode_steps=2 * whole_days(problem, max(settling_steps, 3 * problem.queue_length))
    )


def long_run_profits(problem: ContractMarket, policy: Predictor | Solution, scenarios: Scenarios) -> Array:
    half = scenarios.steps // 2
    weights = problem.discount ** np.arange(scenarios.steps)
    weights[half:] /= 1 - problem.discount**half
    return Episodes(problem, scenarios).profits(policy, weights)


def warn_of_arbitrage(problem: ContractMarket) -> None:
    market = problem.market
    phases, to_delivery = market.phases, problem.discount**market.lead
    forward = market.forward_at(phases, np.array([[0.0], [1.0]]))
    buy, sell = market.imbalance_means(phases, forward)
    if ((forward >= to_delivery * buy) | (forward <= to_delivery * sell)).any():
        warn(
            "These prices break the papers' no-arbitrage assumption: a forward price can lie outside the "
            "discounted selling and buying prices. Contracts then go to zero or to max_contract_mwh."
        )


def whole_days(problem: ContractMarket, steps: int) -> int:
    return -(-steps // problem.period) * problem.period


def phase_of(problem: ContractMarket, seen: Observation) -> Array:
    return np.rint(seen.step_of_day).astype(np.intp) % problem.period


def reachable(problem: ContractMarket, level: Array, wanted: Value) -> Array:
    """The nearest level to `wanted` within the battery's capacity and ramp."""
    within = ARRAYS.clip(wanted, problem.floor_mwh, problem.floor_mwh + problem.usable_mwh)
    return ARRAYS.clip(within, level - problem.rate_mwh, level + problem.rate_mwh)


def thresholds_of(
    problem: ContractMarket, seen: Observation, level_worth: Callable[[Array], Array]
) -> Thresholds:
    """Theorem 2 of Rao et al. `level_worth(p)` is the level at which one more stored MWh is worth p."""

    def threshold(price: Array) -> Array:
        # With losses or wear, the level stays put between where charging and discharging pay.
        charge_to, discharge_to = map(level_worth, break_even(problem, price))
        return ARRAYS.clip(seen.level_mwh, charge_to, discharge_to)

    return Thresholds(threshold(seen.buy_price), threshold(seen.sell_price))


def level_between(problem: ContractMarket, seen: Observation, thresholds: Thresholds) -> Array:
    """The next level: the battery takes up the imbalance, but stays between the thresholds."""
    balancing = problem.balancing_level(seen.level_mwh, seen.wind_mwh - seen.contracts_mwh[0], ARRAYS)
    return reachable(problem, seen.level_mwh, ARRAYS.clip(balancing, *thresholds))


def break_even(problem: ContractMarket, price: Value) -> tuple[Value, Value]:
    """The worth of a stored MWh above which charging pays at this price, and below which discharging does."""
    return price / problem.charge_efficiency, price * problem.discharge_efficiency - problem.wear_per_mwh


def real_time_cash(problem: ContractMarket, surplus: Value, change: Value, buy: Value, sell: Value) -> Array:
    """What a step earns beside its new contracts, given the wind's surplus and the level's change."""
    drawn = np.maximum(change / problem.charge_efficiency, change * problem.discharge_efficiency)
    imbalance = surplus - drawn
    return np.minimum(buy * imbalance, sell * imbalance) + problem.wear_per_mwh * np.minimum(change, 0)
