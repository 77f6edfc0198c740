"""Building a linear programme from arrays of columns and rows, and maximising it with HiGHS."""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from windstore_env.core.errors import InputError
from windstore_env.core.ops import Array, Value

# Some columns, and what each is multiplied by in its row.
Term = tuple[Array, Value]


class LinearProgramme:
    def __init__(self) -> None:
        self.column_count = self.row_count = 0
        self._columns: list[Array] = []
        self._rows: list[Array] = []
        self._entries: list[list[Array]] = []

    def columns(self, count: int, low: Value, high: Value, gain: Value = 0.0) -> Array:
        """New variables, by their indices."""
        self._columns.append(np.array([np.broadcast_to(each, count) for each in (low, high, gain)], float))
        self.column_count += count
        return np.arange(self.column_count - count, self.column_count, dtype=np.int32)

    def rows(self, count: int, low: Value, high: Value, *terms: Term) -> Array:
        """New constraints on sums of terms, by their indices."""
        self._rows.append(np.array([np.broadcast_to(each, count) for each in (low, high)], float))
        self.row_count += count
        rows = np.arange(self.row_count - count, self.row_count)
        self.enter(rows, *terms)
        return rows

    def enter(self, rows: Array, *terms: Term) -> None:
        self._entries += [[part.ravel() for part in np.broadcast_arrays(rows, *term)] for term in terms]

    def loaded(self) -> Any:
        """A HiGHS that holds the programme, and keeps its basis from one solve to the next."""
        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.csc_array(
            (values.astype(float), (rows, columns)), (self.row_count, self.column_count)
        )
        matrix.eliminate_zeros()
        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = matrix.shape
        model.sense_ = highspy.ObjSense.kMaximize
        model.col_lower_, model.col_upper_, model.col_cost_ = np.hstack(self._columns)
        model.row_lower_, model.row_upper_ = np.hstack(self._rows)
        model.a_matrix_.start_ = matrix.indptr
        model.a_matrix_.index_ = matrix.indices
        model.a_matrix_.value_ = matrix.data
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("presolve", "off")
        highs.passModel(model)
        return highs


def start_from(highs: Any, columns: Array, rows: Array) -> None:
    """Begin at the basis in which each of these columns is solved for from one of these rows."""
    statuses = np.array([highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kBasic], object)
    basis = highspy.HighsBasis()
    basis.col_status = statuses[np.bincount(columns, minlength=highs.getNumCol())].tolist()
    basis.row_status = statuses[1 - np.bincount(rows, minlength=highs.getNumRow())].tolist()
    highs.setBasis(basis)


def maximised(highs: Any) -> Array:
    """Every variable's value at the optimum. Raises InputError if HiGHS finds none."""
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        highs.clearSolver()
        highs.run()
    if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
        raise InputError(f"HiGHS could not plan ({status.name}): check the sizes of the wind and prices.")
    return np.array(highs.getSolution().col_value)
