"""The linear programme of `mpc`, kept in HiGHS between solves."""

from functools import cached_property
from typing import Any

import numpy as np

from windstore_baselines.contracts.lq import quadratic_model
from windstore_baselines.contracts.mpc_kernel import next_level
from windstore_baselines.contracts.rule import plant_of
from windstore_baselines.linear import LinearProgramme, maximised
from windstore_env.contracts.base import ContractMarket
from windstore_env.contracts.market import midpoints
from windstore_env.core.ops import Array

_TERMINAL_PIECES = 8


class Plan:
    """The programme for one step of the day. Node 0 is this step; the rest are (later step, sample)."""

    def __init__(self, problem: ContractMarket, phase: int, surprises: Array) -> None:
        self.problem, self.surprises = problem, surprises
        _, later, samples = surprises.shape
        self.lead = np.append(0, np.arange(1, later + 1).repeat(samples))
        nodes = np.arange(len(self.lead))
        self.weight = problem.discount**self.lead / np.where(self.lead, samples, 1)
        made_in = self.lead - problem.market.lead[(phase + self.lead) % problem.period]
        self.open, self.on_offer = nodes[made_in > 0], nodes[made_in == 0]
        self.paid_weight = problem.discount ** made_in[self.open] / samples
        middles = problem.usable_mwh * midpoints(_TERMINAL_PIECES)
        worth = quadratic_model(problem).level_worth((phase + later + 1) % problem.period, middles)
        self.last_slopes = problem.discount ** (later + 1) / samples * worth
        self.plant = plant_of(problem)
        self.is_simple = samples == 1 and not len(self.on_offer) and problem.rate_mwh > 0

    @cached_property
    def highs(self) -> Any:
        problem, samples, nodes = self.problem, self.surprises.shape[2], np.arange(len(self.lead))
        lp = LinearProgramme()
        self.start = lp.columns(1, 0, 0)
        self.bids = lp.columns(problem.bids, 0, problem.max_contract_mwh)
        self.levels = lp.columns(len(nodes), problem.floor_mwh, problem.floor_mwh + problem.usable_mwh)
        # The wind less the contracts already made is a fixed column, as all those can be set in one call.
        self.supply, self.surplus, self.shortfall = (lp.columns(len(nodes), 0, np.inf) for _ in range(3))
        self.contracts = lp.columns(len(self.open), 0, problem.max_contract_mwh)
        lp.rows(len(nodes), 0, 0, (self.supply, -1), (self.surplus, 1), (self.shortfall, -1))
        lp.enter(self.open, (self.contracts, 1))
        lp.enter(self.on_offer, (self.bids[self.lead[self.on_offer] - problem.delay], 1))
        self._add_battery(lp, nodes, samples)

        gains = self.last_slopes.repeat(samples)
        pieces = lp.columns(len(gains), 0, problem.usable_mwh / _TERMINAL_PIECES, gains).reshape(-1, samples)
        lp.rows(samples, problem.floor_mwh, problem.floor_mwh, (self.levels[-samples:], 1), (pieces, -1))
        return lp.loaded()

    def solve(self, level: float, queue: Array, offers: Array, present: Array, future: Array) -> Array:
        """This step's contracts, then its next level."""
        problem = self.problem
        wind, buy, sell, forward = np.column_stack([np.append(present, 0.0), future.reshape(4, -1)])
        due = np.append(queue, np.zeros(self.lead[-1] + 1 - len(queue)))[self.lead]
        level = min(max(level, problem.floor_mwh), problem.floor_mwh + problem.usable_mwh)
        # At a negative price the programme may burn energy, by charging and discharging at once.
        if self.is_simple and (problem.lossless or sell.min() >= 0):
            steps = np.array([wind - due, np.maximum(buy, sell), sell, sell, self.weight])
            steps[3, self.open] = forward[self.open] * self.paid_weight / self.weight[self.open]
            chosen = np.zeros(problem.bids + 1)
            above_floor = next_level(self.plant, level - problem.floor_mwh, steps, self.last_slopes)
            chosen[-1] = problem.floor_mwh + above_floor
            return chosen

        highs = self.highs
        fixed, amounts = np.append(self.start, self.supply), np.append(level, wind - due)
        highs.changeColsBounds(len(fixed), fixed, amounts, amounts)
        priced = np.concatenate([self.bids, self.surplus, self.shortfall, self.contracts])
        real_time = self.weight * sell, -self.weight * np.maximum(buy, sell)
        highs.changeColsCost(
            len(priced), priced, np.concatenate([offers, *real_time, self.paid_weight * forward[self.open]])
        )
        # The start, the bids and this step's level are the first columns.
        return maximised(highs)[1 : problem.bids + 2]

    def _add_battery(self, lp: LinearProgramme, nodes: Array, samples: int) -> None:
        problem = self.problem
        before = np.append(self.start, self.levels[np.maximum(nodes[1:] - samples, 0)])
        if problem.lossless and not problem.wear_per_mwh and problem.rate_mwh == problem.usable_mwh:
            lp.enter(nodes, (self.levels, 1), (before, -1))
            return
        charges = lp.columns(len(nodes), 0, problem.rate_mwh)
        discharges = lp.columns(len(nodes), 0, problem.rate_mwh, -problem.wear_per_mwh * self.weight)
        lp.enter(nodes, (charges, 1 / problem.charge_efficiency), (discharges, -problem.discharge_efficiency))
        lp.rows(len(nodes), 0, 0, (self.levels, 1), (before, -1), (charges, -1), (discharges, 1))
