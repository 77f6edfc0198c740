"""What follows from a batch of observations, with its derivatives by the level and the queue."""

from functools import cached_property

import numpy as np

from windstore_agents.aids.contracts.projection import Projection, book_value, level_after, project
from windstore_agents.aids.contracts.prospects import Almanac, Prospects
from windstore_agents.aids.contracts.rule_of_thumb import planned_contracts, thresholds
from windstore_env.core.ops import Array


class Situation:
    """Each part is computed when first asked for."""

    def __init__(self, almanac: Almanac, observed: Array) -> None:
        self.almanac, self.problem, self.observed = almanac, almanac.problem, observed
        self.seen = self.problem.view(observed)
        self.prospects = almanac.prospects(self.seen)
        self.level_mwh = self.seen.level_mwh - self.problem.floor_mwh
        queued = self.problem.queue_length
        # What the wind is expected to give towards each contract in the queue.
        self.cover_mwh = self.prospects.wind_mwh[:queued] * self.prospects.committed[:queued]

    @cached_property
    def delivery_level(self) -> tuple[Array, Array]:
        """The level when the next contract on offer is due, and its derivatives by the level and queue."""
        delay = self.problem.delay
        net = self.cover_mwh[:delay] - self.seen.contracts_mwh[:delay]
        net[0] = self.seen.wind_mwh - self.seen.contracts_mwh[0]
        level, slopes = level_after(self._project(net), delay)
        slopes[1:] *= -1
        return level, slopes

    @cached_property
    def plan(self) -> tuple[Array, Array]:
        """The running total of the rule's contracts, and its derivative by the delivery level."""
        bidding = np.flatnonzero(self.problem.bidding(self.seen.step_of_day))
        plan = np.zeros((2, self.problem.bids, len(self.level_mwh)), dtype=np.float32)
        if len(bidding):
            prospects = Prospects(*(rows.take(bidding, axis=1) for rows in self.prospects))
            planned = planned_contracts(self.almanac, prospects, self.delivery_level[0][bidding])
            plan[:, :, bidding] = np.cumsum(planned, axis=1)
        return plan[0], plan[1]

    @cached_property
    def thresholds(self) -> tuple[Array, Array]:
        return thresholds(self.almanac, self.prospects, self.seen)

    @cached_property
    def book_value(self) -> tuple[Array, Array]:
        """Before this step's wind is known, so that its luck stays out of the last step's reward."""
        net, end_price = self.cover_mwh - self.seen.contracts_mwh, self.almanac.usual_price
        end_price *= self.problem.discharge_efficiency
        value, slopes = book_value(self.problem, self._project(net), net, self.prospects, end_price)
        slopes[1:] *= -1
        return value, slopes

    def _project(self, net_mwh: Array) -> Projection:
        return project(self.problem, self.level_mwh, net_mwh, self.almanac.wind_spread_mwh)
