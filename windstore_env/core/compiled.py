"""Numba compilation. Import this only from kernel modules, so that `import windstore_env` stays quick."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from windstore_env.core.kernel_cache import KernelCache
from windstore_env.core.progress import doing

Function = TypeVar("Function", bound=Callable[..., Any])
# No kernel is called from C, and that wrapper would take time to compile.
_USUAL_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
VECTOR_MATH = {"nnan", "nsz", "contract", "arcp"}


class _Compiling(event.Listener):
    """Numba compiles under one lock, so each end belongs to the latest start."""

    def __init__(self) -> None:
        self._started: list[ExitStack] = []

    def on_start(self, _: Any) -> None:
        self._started.append(ExitStack())
        self._started[-1].enter_context(doing("Compiling, which is needed only once after installing"))

    def on_end(self, _: Any) -> None:
        # It may have begun before this listener was there.
        if self._started:
            self._started.pop().close()


event.register("numba:compile", _Compiling())


def compiled(**options: Any) -> Callable[[Function], Function]:
    """`numba.njit`, cached on disk where any cache folder is writable.

    Never give `parallel=True`: one of Numba's threading layers kills forked children, and another aborts
    under two threads. `windstore_baselines.threads` shares a kernel's work without them.
    """

    def decorate(function: Function) -> Function:
        kernel = numba.njit(**{**_USUAL_OPTIONS, **options})(function)
        # Raised where no folder is writable.
        with suppress(RuntimeError):
            kernel._cache = KernelCache(function, kernel)
        return cast(Function, kernel)

    return decorate


def inner(function: Function) -> Function:
    """A part of kernels that makes no array. It stays a plain function for Python's own calls.

    It keeps no reference counts, which every slice would cost. LLVM inlines it, in a fraction of the time
    that Numba's `inline` takes.
    """
    return cast(Function, register_jitable(fastmath=VECTOR_MATH, error_model="numpy", _nrt=False)(function))
