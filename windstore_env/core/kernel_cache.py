"""Compiled kernels on disk, used only if they are whole and were compiled from today's code.

Numba's own cache looks only at a kernel's file, though the machine code also holds the kernels and constants
that it takes from other files, and it loads whatever bytes it finds. Here each file begins with a digest of
its content and of all that it was compiled from, so one comparison finds both the stale and the damaged.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import serialize, sigutils
from numba.core.caching import FunctionCache

from windstore_env.core.errors import InputError
from windstore_env.core.files import write_atomically

_DIGEST_BYTES = hashlib.sha256().digest_size
# Numba compiles its own versions of their functions.
_LIBRARIES = ("numba", "numpy")


class KernelCache(FunctionCache):
    """Keeps Numba's choice of folder and its form of a compiled function, with a file for each signature."""

    def __init__(self, function: Callable[..., Any], kernel: Any) -> None:
        super().__init__(function)
        self._kernel = kernel

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        try:
            content = self._file(sig, target_context.codegen()).read_bytes()
        except OSError:
            return None
        payload = content[_DIGEST_BYTES:]
        if content[:_DIGEST_BYTES] != self._digest(payload):
            return None
        try:
            return self._impl.rebuild(target_context, pickle.loads(payload))
        except (ImportError, AttributeError):
            # It names a module or a class that has moved since.
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        if self._impl.check_cachable(data):
            payload = serialize.dumps(self._impl.reduce(data))
            # A full disk costs only the time to compile again.
            with suppress(InputError):
                write_atomically(self._file(sig, data.codegen), self._digest(payload) + payload)

    def _file(self, signature: Any, codegen: Any) -> Path:
        argument_types = sigutils.normalize_signature(signature)[0]
        variant = [sys.implementation.cache_tag, codegen.magic_tuple(), *map(_layout, argument_types)]
        name = hashlib.sha256(repr(variant).encode()).hexdigest()[:16]
        module = self._kernel.__module__.rpartition(".")[2]
        return Path(self.cache_path, f"{module}.{self._kernel.__name__}.{name}.nbc")

    def _digest(self, payload: bytes) -> bytes:
        sources = [numba.__version__, *_sources(self._kernel, (), set())]
        return hashlib.sha256(repr(sources).encode() + payload).digest()


def _layout(numba_type: Any) -> list[Any]:
    """A named tuple's fields are compiled to positions, which its type's name does not show."""
    members = getattr(numba_type, "types", ())
    return [str(numba_type), getattr(numba_type, "fields", None), *map(_layout, members)]


def _sources(value: Any, names: Sequence[str], seen: set[Any]) -> Iterator[Any]:
    """All that `value` brings into a kernel whose code mentions `names`. Comments and lines play no part."""
    if isinstance(value, ModuleType):
        if (value, names) not in seen:
            seen.add((value, names))
            yield from _sources([vars(value)[name] for name in names if name in vars(value)], names, seen)
    elif callable(value) and str(getattr(value, "__module__", "")).partition(".")[0] in _LIBRARIES:
        yield getattr(value, "__name__", None) or repr(value)
    elif hasattr(value, "__wrapped__"):
        options = sorted(getattr(value, "targetoptions", {}).items())
        yield from _sources([options, value.__wrapped__], names, seen)
    elif isinstance(value, FunctionType):
        yield value.__module__, value.__qualname__
        if value not in seen:
            seen.add(value)
            yield from _function_sources(value, seen)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames
        yield from _sources(value.co_consts, names, seen)
    elif isinstance(value, list | tuple):
        yield len(value), getattr(value, "_fields", None)
        for item in value:
            yield from _sources(item, names, seen)
    elif isinstance(value, set | frozenset):
        yield sorted(map(repr, value))
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, value.tobytes()
    else:
        yield repr(value), getattr(value, "_fields", None), getattr(value, "_field_defaults", None)


def _function_sources(function: FunctionType, seen: set[Any]) -> Iterator[Any]:
    names = tuple(_names(function.__code__))
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    return _sources([function.__code__, function.__defaults__, used, enclosed], names, seen)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
