"""The few functions that let one transition run on floats, NumPy arrays and torch tensors.

A *block* is many quantities in one array, such as a day of bids. In a batch its last axis is the batch's.
"""

import math
import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
# One quantity: a float for one environment, or an array or tensor with an entry for each of many.
Value: TypeAlias = Any
Values: TypeAlias = Sequence[Value]
_SINGLE = np.dtype(np.float32)


@dataclass(frozen=True, slots=True)
class Ops:
    minimum: Callable[[Value, Value], Value]
    maximum: Callable[[Value, Value], Value]
    clip: Callable[[Value, Value, Value], Value]
    where: Callable[[Value, Value, Value], Value]
    sin: Callable[[Value], Value]
    cos: Callable[[Value], Value]
    exp: Callable[[Value], Value]
    asinh: Callable[[Value], Value]
    # lookup(table, index) reads a one-dimensional table at a whole number held as a float.
    lookup: Callable[[Array, Value], Value]
    # One block of some quantities. A block stays as it is.
    stack: Callable[[Values], Value]
    # join(quantities, block) puts the quantities before the block's own.
    join: Callable[[Values, Value], Value]
    # pick(table, index) gives `table[:, index]`, where each environment has its own table and index.
    pick: Callable[[Value, Value], Values]
    # when(flag, work, inputs, otherwise) gives `work(*inputs, xp)` where the flag is set, for work that is
    # rare and costly. It gets a batch of just those environments, and returns as many results as `otherwise`.
    when: Callable[[Value, Callable[..., Values], Values, Values], Values]


@dataclass(frozen=True, slots=True)
class BatchOps(Ops):
    """What the work of `when` may also use. Each acts along a block's first axis."""

    concatenate: Callable[[Values], Value]
    flip: Callable[[Value], Value]
    running_max: Callable[[Value], Value]
    least: Callable[[Value], Value]
    # gather(block, indices) reads each environment's own entries, at whole numbers held as floats.
    gather: Callable[[Value, Value], Value]
    constant: Callable[[Array], Value]

    def clipped_sums(self, changes: Value, most: float) -> Value:
        """A running sum that is clipped to [0, most] after each change, with no loop over them.

        A stretch of such steps is itself a shift and a clip, so stretches are joined, doubling their length.
        """
        sums = changes.cumsum(0)
        # Each stretch's lower and upper bound, less the plain sum so far.
        bounds = self.stack([-sums, most - sums]).swapaxes(0, 1)
        length = 1
        while length < len(changes):
            joined = self.clip(bounds[:-length], bounds[length:, :1], bounds[length:, 1:])
            bounds = self.concatenate([bounds[:length], joined])
            length *= 2
        return self.clip(sums + self.clip(0.0 * sums, bounds[:, 0], bounds[:, 1]), 0.0, most)


class _BatchOfOne(BatchOps):
    def clipped_sums(self, changes: Value, most: float) -> Value:
        total = 0.0
        sums = []
        for change in changes[:, 0].tolist():
            total += change
            total = most if total > most else 0.0 if total < 0.0 else total
            sums.append(total)
        return np.array(sums)[:, None]


class _BlocksOfOne:
    """One environment reads the same page all day, and each column of its book twice, so the last are kept.

    No block is ever changed in place.
    """

    def __init__(self) -> None:
        self._joined: tuple[Any, ...] = None, 0, None, None
        self._picked: tuple[Any, ...] = None, 0.0, None

    def join(self, values: Values, block: Array) -> Array:
        """In single precision, as an observation is. NumPy would take twice as long to convert the floats."""
        last_block, count, blank, pack = self._joined
        if block is not last_block or len(values) != count:
            blank = np.empty(len(values) + len(block), _SINGLE)
            blank[len(values) :] = block
            pack = _packing(len(values))
            self._joined = block, len(values), blank, pack
        joined = blank.copy()
        pack(joined, 0, *values)
        return joined

    def pick(self, table: Array, index: float) -> Values:
        last_table, last_index, column = self._picked
        if table is not last_table or index != last_index:
            column = table[:, int(index)].tolist()
            self._picked = table, index, column
        return column


@cache
def _packing(count: int) -> Callable[..., None]:
    return struct.Struct(f"{count}f").pack_into


def _when_one(flag: float, work: Callable[..., Values], inputs: Values, otherwise: Values) -> Values:
    if not flag:
        return otherwise
    results = work(*(np.asarray(each, np.float64)[..., None] for each in inputs), _BATCH_OF_ONE)
    return [each[..., 0] if each.ndim > 1 else each.item() for each in results]


def _when_many(flags: Array, work: Callable[..., Values], inputs: Values, otherwise: Values) -> Values:
    chosen = np.flatnonzero(flags)
    if not len(chosen):
        return otherwise
    given = (_stack(each) if isinstance(each, list | tuple) else each for each in inputs)
    results = work(*(_for_each(each, len(flags))[..., chosen] for each in given), ARRAYS)
    if len(chosen) == len(flags):
        return results
    merged = [np.array(_for_each(each, len(flags)), np.float64) for each in otherwise]
    for whole, part in zip(merged, results, strict=True):
        whole[..., chosen] = part
    return merged


def _for_each(value: Value, count: int) -> Array:
    return value if np.ndim(value) else np.full(count, value)


def _stack(values: Values) -> Array:
    if isinstance(values, np.ndarray):
        return values
    is_alike = len({getattr(each, "shape", None) for each in values}) == 1
    return np.array(values if is_alike else np.broadcast_arrays(*values))


def _join(values: Values, block: Array) -> Array:
    joined = np.empty((len(values) + len(block), block.shape[1]))
    for row, value in enumerate(values):
        joined[row] = value
    joined[len(values) :] = block
    return joined


_BLOCKS_OF_ONE = _BlocksOfOne()
# Conditional expressions are faster than the builtins min and max.
FLOATS = Ops(
    minimum=lambda a, b: a if a < b else b,
    maximum=lambda a, b: a if a > b else b,
    clip=lambda x, low, high: high if x > high else low if x < low else x,
    where=lambda condition, a, b: a if condition else b,
    sin=math.sin,
    cos=math.cos,
    exp=math.exp,
    asinh=math.asinh,
    lookup=lambda table, index: float(table[min(max(int(index), 0), len(table) - 1)]),
    stack=np.asarray,
    join=_BLOCKS_OF_ONE.join,
    pick=_BLOCKS_OF_ONE.pick,
    when=_when_one,
)

ARRAYS = BatchOps(
    minimum=np.minimum,
    maximum=np.maximum,
    clip=lambda x, low, high: np.minimum(np.maximum(x, low), high),
    where=np.where,
    sin=np.sin,
    cos=np.cos,
    exp=np.exp,
    asinh=np.arcsinh,
    lookup=lambda table, index: table.take(np.asarray(index).astype(np.intp), mode="clip"),
    stack=_stack,
    join=_join,
    pick=lambda table, index: table[:, index.astype(np.intp), np.arange(len(index))],
    when=_when_many,
    concatenate=np.concatenate,
    flip=lambda block: block[::-1],
    running_max=np.maximum.accumulate,
    least=np.minimum.reduce,
    gather=lambda block, indices: block[indices.astype(np.intp), np.arange(block.shape[1])],
    constant=lambda array: array,
)
_BATCH_OF_ONE = replace(
    _BatchOfOne(*(getattr(ARRAYS, each.name) for each in fields(ARRAYS))),
    gather=lambda block, indices: block.take(indices.astype(np.intp)),
)


def stack_columns(columns: Values, rows: int) -> Array:
    """A float32 matrix from columns, any of which may be one number for all rows."""
    if isinstance(columns, np.ndarray) and columns.shape[1:] == (rows,):
        return np.array(columns.T, np.float32, order="C")
    matrix = np.empty((rows, len(columns)), dtype=np.float32)
    for index, column in enumerate(columns):
        matrix[:, index] = column
    return matrix
