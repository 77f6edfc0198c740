"""The linear programme of `mpc`, kept in HiGHS between solves."""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from windstore_baselines.contracts.lq import quadratic_model
from windstore_env.contracts.base import ContractMarket
from windstore_env.contracts.market import midpoints
from windstore_env.core.errors import InputError
from windstore_env.core.ops import Array, Value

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
        self._bounds: list[tuple[float, float]] = []
        self._entries: list[tuple[Array, ...]] = []

        self.start, self.bids = (
            self._columns(1, 0, 0),
            self._columns(problem.bids, 0, problem.max_contract_mwh),
        )
        self.levels = self._columns(len(nodes), problem.floor_mwh, problem.floor_mwh + problem.usable_mwh)
        # The wind less the contracts already made is a fixed column, as all those can be set in one call.
        self.supply, self.surplus, self.shortfall = (self._columns(len(nodes), 0, np.inf) for _ in range(3))
        self.contracts = self._columns(len(self.open), 0, problem.max_contract_mwh)
        self._enter(nodes, (self.supply, -1), (self.surplus, 1), (self.shortfall, -1))
        self._enter(self.open, (self.contracts, 1))
        self._enter(self.on_offer, (self.bids[self.lead[self.on_offer] - problem.delay], 1))
        rows, discharges = self._add_battery(nodes, samples)

        width = problem.usable_mwh / _TERMINAL_PIECES
        pieces = self._columns(_TERMINAL_PIECES * samples, 0, width).reshape(-1, samples)
        self._enter(rows + np.arange(samples), (self.levels[-samples:], 1), (pieces, -1))
        sides = np.append(np.zeros(rows), np.full(samples, problem.floor_mwh))
        middles = problem.usable_mwh * midpoints(_TERMINAL_PIECES)
        worth = quadratic_model(problem).level_worth((phase + later + 1) % problem.period, middles)
        costs = np.zeros(len(self._bounds))
        costs[pieces] = problem.discount ** (later + 1) / samples * worth[:, None]
        costs[discharges] = -problem.wear_per_mwh * self.weight[: len(discharges)]
        self.highs = self._load(costs, sides)

    def solve(self, level: float, queue: Array, offers: Array, present: Array, future: Array) -> Array:
        """This step's contracts, then its next level."""
        problem, highs = self.problem, self.highs
        wind, buy, sell, forward = np.column_stack([np.append(present, 0.0), future.reshape(4, -1)])
        due = np.append(queue, np.zeros(self.lead[-1] + 1 - len(queue)))[self.lead]
        level = min(max(level, problem.floor_mwh), problem.floor_mwh + problem.usable_mwh)
        fixed, amounts = np.append(self.start, self.supply), np.append(level, wind - due)
        highs.changeColsBounds(len(fixed), fixed, amounts, amounts)
        priced = np.concatenate([self.bids, self.surplus, self.shortfall, self.contracts])
        real_time = self.weight * sell, -self.weight * np.maximum(buy, sell)
        highs.changeColsCost(
            len(priced), priced, np.concatenate([offers, *real_time, self.paid_weight * forward[self.open]])
        )
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            highs.clearSolver()
            highs.run()
        if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
            raise InputError(f"HiGHS could not plan ({status.name}): check the sizes of the wind and prices.")
        # The start, the bids and this step's level are the first columns.
        return np.array(highs.getSolution().col_value[1 : problem.bids + 2])

    def _add_battery(self, nodes: Array, samples: int) -> tuple[int, Array]:
        """Returns the rows used so far, and the columns of the discharges."""
        problem = self.problem
        before = np.append(self.start, self.levels[np.maximum(nodes[1:] - samples, 0)])
        if problem.lossless and not problem.wear_per_mwh and problem.rate_mwh == problem.usable_mwh:
            self._enter(nodes, (self.levels, 1), (before, -1))
            return len(nodes), nodes[:0]
        charges, discharges = (self._columns(len(nodes), 0, problem.rate_mwh) for _ in range(2))
        self._enter(
            nodes, (charges, 1 / problem.charge_efficiency), (discharges, -problem.discharge_efficiency)
        )
        self._enter(len(nodes) + nodes, (self.levels, 1), (before, -1), (charges, -1), (discharges, 1))
        return 2 * len(nodes), discharges

    def _columns(self, count: int, low: float, high: float) -> Array:
        self._bounds += [(low, high)] * count
        return np.arange(len(self._bounds) - count, len(self._bounds), dtype=np.int32)

    def _enter(self, rows: Array, *terms: tuple[Array, Value]) -> None:
        self._entries += [tuple(part.ravel() for part in np.broadcast_arrays(rows, *term)) for term in terms]

    def _load(self, costs: Array, sides: Array) -> Any:
        rows, columns, values = (np.concatenate(parts) for parts in zip(*self._entries, strict=True))
        matrix = sparse.csc_array((values.astype(float), (rows, columns)), shape=(len(sides), len(costs)))
        model, highs = highspy.HighsLp(), highspy.Highs()
        model.num_row_, model.num_col_ = matrix.shape
        model.sense_, model.col_cost_ = highspy.ObjSense.kMaximize, costs
        model.col_lower_, model.col_upper_ = np.array(self._bounds, dtype=float).T
        model.row_lower_ = model.row_upper_ = sides
        model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
        model.a_matrix_.value_ = matrix.data
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("presolve", "off")
        highs.passModel(model)
        return highs
