"""Numba compilation. Import this only from kernel modules, so that `import windstore_env` stays quick."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(**options: Any) -> Callable[[Function], Function]:
    """`numba.njit`, cached on disk where any cache folder is writable.

    Numba notices a change only in the kernel's own file: after editing a kernel that another file's
    kernel calls, delete the caller's `__pycache__`.
    """

    def decorate(function: Function) -> Function:
        settings = {"nogil": True, "error_model": "numpy", **options}
        try:
            return cast(Function, numba.njit(cache=True, **settings)(function))
        except RuntimeError:
            return cast(Function, numba.njit(**settings)(function))

    return decorate
