"""The most that could be earned knowing all wind and prices in advance.

The papers solve a linear programme. With the future known, each delivery's contract can be chosen with
its battery move, so the level is the only state, and `foresight_kernel` solves that exactly.

For the infinite horizon, time is cut into stretches. Letting each stretch buy its first level, and sell
its last, at one fixed price relaxes the link between them, and all stretches after the first are alike.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from windstore_baselines.contracts.foresight_kernel import best_profits
from windstore_baselines.contracts.policy import warn_of_arbitrage, whole_days
from windstore_baselines.solution import Kind, Solution
from windstore_env.contracts.base import ContractMarket
from windstore_env.core.noise import reserved_seed
from windstore_env.core.ops import Array
from windstore_env.core.problem import scenario_batches
from windstore_env.core.scenarios import Scenarios
from windstore_env.core.statistics import Estimate, mean_of

_STRETCH_STEPS = 960
# Deliveries are several copies of a batch, and gain nothing from a large one.
_BATCH_STEPS = 250_000


class Deliveries(NamedTuple):
    """Scenarios by delivery step, each of shape (steps, count), with prices discounted to step 0."""

    wind_mwh: Array
    buy_price: Array
    sell_price: Array
    forward_price: Array
    cap_mwh: Array
    wear: Array


class PerfectForesight(Solution):
    """A bound: knows all wind and prices. With losses it may charge and discharge at once."""

    kind: Kind = "bound"
    problem: ContractMarket

    def __init__(self, problem: ContractMarket) -> None:
        super().__init__(problem)
        warn_of_arbitrage(problem)

    def profits(self, scenarios: Scenarios, discount: float) -> Array:
        return self._best(deliveries_of(self.problem, scenarios, discount))

    @cached_property
    def estimate(self) -> Estimate:
        problem, discount = self.problem, self.problem.discount
        stretch, settling = (whole_days(problem, steps) for steps in (_STRETCH_STEPS, problem.queue_length))
        longer, price = problem.replace(episode_steps=stretch + settling), problem.market.forward_mean.mean()
        fade, totals = discount**stretch, []
        episodes = self.simulated_steps // stretch
        for scenarios in scenario_batches(longer, episodes, reserved_seed("solve"), _BATCH_STEPS):
            deliveries = deliveries_of(longer, scenarios, discount)
            total = self._best(Deliveries(*(part[:stretch] for part in deliveries)), np.inf, price * fade)
            if fade > 0:
                later, start = Deliveries(*(part[settling:] for part in deliveries)), discount**settling
                total += fade / start / (1 - fade) * self._best(later, price * start, price * start * fade)
            totals.append(total)
        return mean_of(np.concatenate(totals))

    def details(self) -> dict[str, Any]:
        limit = average_profit_limit(self.problem)
        return {"average_profit_limit": limit.per_step, "average_profit_limit_is_proven": limit.proven}

    def _best(self, deliveries: Deliveries, first_price: float = np.inf, last_price: float = 0.0) -> Array:
        problem = self.problem
        battery = (
            problem.usable_mwh,
            problem.rate_mwh,
            problem.charge_efficiency,
            problem.discharge_efficiency,
        )
        paths = np.stack([part.T for part in deliveries], axis=-1)
        return best_profits(np.ascontiguousarray(paths), *battery, float(first_price), float(last_price))


class AverageLimit(NamedTuple):
    per_step: float
    # False where the prices allow the arbitrage that the lemma rules out.
    proven: bool


def average_profit_limit(problem: ContractMarket) -> AverageLimit:
    """Lemma 1 of Chowdhury et al.: no battery earns more a step than the mean wind at the top forward price.

    It limits the long-run average, not the discounted value. It is proven if no purchase is cheaper, and
    no sale dearer, than that price.
    """
    market, ends = problem.market, np.array([[0.0], [1.0]])
    forward = market.forward_at(market.phases, ends)
    buy, sell = market.imbalance_at(market.phases, forward, ends, ends)
    top = max(float(forward.max()), 0.0)
    return AverageLimit(float(market.wind_mean.mean()) * top, bool(sell.max() <= top <= buy.min()))


def deliveries_of(problem: ContractMarket, scenarios: Scenarios, discount: float) -> Deliveries:
    """Contracts that would fall due after the last step are left out, as they are from every score."""
    ledger = problem.ledger(scenarios)
    weight = discount ** np.arange(scenarios.steps)[:, None]
    step, column = np.nonzero(ledger.bidding)
    # Indexed by the hour on the market's clock, which a change of the clocks skips or repeats.
    size = (ledger.clock.max() + problem.queue_length + 1, scenarios.count)
    price, offered = np.zeros(size), np.zeros(size, dtype=bool)
    first_slot = ledger.clock[step, column] + problem.delay
    for k, paid in enumerate(ledger.paid):
        price[first_slot + k, column] = weight[step, 0] * paid[step, column]
        offered[first_slot + k, column] = True
    at_steps = ledger.clock * scenarios.count + np.arange(scenarios.count)
    repeats = np.bincount(at_steps.ravel(), minlength=price.size)
    return Deliveries(
        wind_mwh=ledger.wind_mwh,
        buy_price=weight * ledger.buy_price,
        sell_price=weight * ledger.sell_price,
        forward_price=price.take(at_steps) / repeats[at_steps],
        cap_mwh=problem.max_contract_mwh * offered.take(at_steps),
        wear=np.broadcast_to(weight * problem.wear_per_mwh, at_steps.shape),
    )
