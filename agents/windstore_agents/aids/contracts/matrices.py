"""The observation as one matrix, whether its columns are floats, arrays or tensors.

A queue of 24 contracts would take hundreds of small tensor operations a step. So recursions over it run in
NumPy, and `linearised` hands their derivatives to torch.
"""

from typing import Any

import numpy as np

from windstore_env.core.ops import ARRAYS, FLOATS, Array, Ops, Value, Values


class Matrices:
    """Matrices of shape (entries, batch), of the kind that goes with `xp`."""

    def __init__(self, xp: Ops) -> None:
        self._single = xp is FLOATS
        self.xp = ARRAYS if self._single else xp

    def stack(self, columns: Values) -> Value:
        return np.array(columns, dtype=np.float32).reshape(len(columns), -1)

    def join(self, matrices: Values) -> Value:
        return np.concatenate(matrices)

    def columns(self, matrix: Value) -> Values:
        return matrix[:, 0].tolist() if self._single else list(matrix)

    def plain(self, matrix: Value) -> Array:
        return matrix

    def constant(self, array: Array) -> Value:
        return array

    def running_max(self, matrix: Value) -> Value:
        return np.maximum.accumulate(matrix)

    def linearised(self, value: Array, slopes: Array, inputs: Value) -> Value:
        """`value`, as a function of `inputs` with these derivatives."""
        return value


class _Tensors(Matrices):
    def __init__(self, xp: Ops) -> None:
        import torch

        super().__init__(xp)
        self._torch: Any = torch

    def stack(self, columns: Values) -> Value:
        return self._torch.stack(list(columns))

    def join(self, matrices: Values) -> Value:
        return self._torch.cat(list(matrices))

    def columns(self, matrix: Value) -> Values:
        return matrix.unbind()

    def plain(self, matrix: Value) -> Array:
        return matrix.detach().numpy()

    def constant(self, array: Array) -> Value:
        return self._torch.from_numpy(np.ascontiguousarray(array, dtype=np.float32))

    def running_max(self, matrix: Value) -> Value:
        return matrix.cummax(0).values

    def linearised(self, value: Array, slopes: Array, inputs: Value) -> Value:
        change = self.constant(slopes) * (inputs - inputs.detach())
        return self.constant(value) + (change if change.shape == value.shape else change.sum(0))


def matrices_for(xp: Ops) -> Matrices:
    return Matrices(xp) if xp is FLOATS or xp is ARRAYS else _Tensors(xp)
