"""The few functions that let one transition run on floats, NumPy arrays and torch tensors."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
# One quantity: a float for one environment, or an array or tensor with an entry for each of many.
Value: TypeAlias = Any
Values: TypeAlias = Sequence[Value]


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
)

ARRAYS = Ops(
    minimum=np.minimum,
    maximum=np.maximum,
    clip=lambda x, low, high: np.minimum(np.maximum(x, low), high),
    where=np.where,
    sin=np.sin,
    cos=np.cos,
    exp=np.exp,
    asinh=np.arcsinh,
    lookup=lambda table, index: table.take(np.asarray(index).astype(np.intp), mode="clip"),
)


def stack_columns(columns: Values, rows: int) -> Array:
    """A float32 matrix from columns, any of which may be one number for all rows."""
    matrix = np.empty((rows, len(columns)), dtype=np.float32)
    for index, column in enumerate(columns):
        matrix[:, index] = column
    return matrix
