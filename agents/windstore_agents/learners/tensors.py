"""The transition's functions for torch tensors. Any argument may also be a plain number."""

from collections.abc import Callable

import numpy as np
import torch

from windstore_env.core.ops import FLOATS, Array, Ops, Value, Values


def _minimum(a: Value, b: Value) -> Value:
    if isinstance(a, torch.Tensor):
        return torch.minimum(a, b) if isinstance(b, torch.Tensor) else a.clamp(max=b)
    return b.clamp(max=a) if isinstance(b, torch.Tensor) else min(a, b)


def _maximum(a: Value, b: Value) -> Value:
    if isinstance(a, torch.Tensor):
        return torch.maximum(a, b) if isinstance(b, torch.Tensor) else a.clamp(min=b)
    return b.clamp(min=a) if isinstance(b, torch.Tensor) else max(a, b)


def _clip(x: Value, low: Value, high: Value) -> Value:
    if isinstance(x, torch.Tensor) and isinstance(low, torch.Tensor) == isinstance(high, torch.Tensor):
        return x.clamp(low, high)
    return _minimum(_maximum(x, low), high)


def _where(condition: Value, a: Value, b: Value) -> Value:
    return torch.where(condition, a, b) if isinstance(condition, torch.Tensor) else a if condition else b


def _lookup(table: Array, index: Value) -> Value:
    if not isinstance(index, torch.Tensor):
        return FLOATS.lookup(table, index)
    return torch.from_numpy(table.take(index.detach().numpy().astype(np.intp), mode="clip")).to(index.dtype)


def _elementwise(name: str) -> Callable[[Value], Value]:
    on_tensor, on_float = getattr(torch, name), getattr(FLOATS, name)
    return lambda x: on_tensor(x) if isinstance(x, torch.Tensor) else on_float(x)


TENSORS = Ops(
    minimum=_minimum,
    maximum=_maximum,
    clip=_clip,
    where=_where,
    lookup=_lookup,
    **{name: _elementwise(name) for name in ("sin", "cos", "exp", "asinh")},
)


def as_columns(values: Values, count: int) -> list[torch.Tensor]:
    """Single-precision tensors of one length, from tensors or plain numbers."""
    return [
        value.float() if isinstance(value, torch.Tensor) else torch.full((count,), float(value))
        for value in values
    ]
