"""The transition's functions for torch tensors. Any argument may also be a plain number."""

from collections.abc import Callable

import numpy as np
import torch

from windstore_env.core.ops import FLOATS, Array, BatchOps, Value, Values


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


def _stack(values: Values) -> torch.Tensor:
    if isinstance(values, torch.Tensor):
        return values
    count = max(len(each) for each in values if isinstance(each, torch.Tensor))
    return torch.stack(as_columns(values, count))


def _when(flags: torch.Tensor, work: Callable[..., Values], inputs: Values, otherwise: Values) -> Values:
    chosen = flags.nonzero()[:, 0]
    if not len(chosen):
        return otherwise
    given = [_stack(each) if isinstance(each, list | tuple) else each for each in inputs]
    results = work(*(each.index_select(-1, chosen) for each in as_columns(given, len(flags))), TENSORS)
    wholes = as_columns(otherwise, len(flags))
    return [whole.index_copy(-1, chosen, part) for whole, part in zip(wholes, results, strict=True)]


def _pick(table: torch.Tensor, index: torch.Tensor) -> Values:
    return table.gather(1, index.long().expand(len(table), 1, -1))[:, 0].unbind()


TENSORS = BatchOps(
    minimum=_minimum,
    maximum=_maximum,
    clip=_clip,
    where=_where,
    lookup=_lookup,
    stack=_stack,
    join=lambda values, block: torch.cat([_stack(values), block]),
    pick=_pick,
    when=_when,
    concatenate=lambda blocks: torch.cat(list(blocks)),
    flip=lambda block: block.flip(0),
    running_max=lambda block: block.cummax(0).values,
    least=lambda block: block.min(0).values,
    gather=lambda block, indices: block.gather(0, indices.long()),
    constant=lambda array: torch.from_numpy(array).float(),
    **{name: _elementwise(name) for name in ("sin", "cos", "exp", "asinh")},
)


def as_columns(values: Values, count: int) -> list[torch.Tensor]:
    """Single-precision tensors of one length, from tensors or plain numbers."""
    return [
        value.float() if isinstance(value, torch.Tensor) else torch.full((count,), float(value))
        for value in values
    ]
