"""Numba compilation. Import this only from kernel modules, so that `import windstore_env` stays quick."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

from windstore_env.core.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(**options: Any) -> Callable[[Function], Function]:
    """`numba.njit`, cached on disk where any cache folder is writable.

    Never give `parallel=True`: one of Numba's threading layers kills forked children, and another aborts
    under two threads. `windstore_baselines.threads` shares a kernel's work without them.
    """

    def decorate(function: Function) -> Function:
        kernel = numba.njit(**{"nogil": True, "error_model": "numpy", **options})(function)
        # Raised where no folder is writable.
        with suppress(RuntimeError):
            kernel._cache = KernelCache(function, kernel)
        return cast(Function, kernel)

    return decorate
