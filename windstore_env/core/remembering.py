"""Keeping the latest results of slow work on arrays, which `lru_cache` cannot hash."""

import hashlib
import io
import pickle
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def remembered(count: int, key: Callable[..., Any] | None = None) -> Callable[[Function], Function]:
    """Callers share a result, so none may change it. `key` picks all that it depends on."""

    def decorate(function: Function) -> Function:
        # The latest one used comes last.
        kept: dict[bytes, Any] = {}

        @wraps(function)
        def remembering(*arguments: Any) -> Any:
            digest = _digest(key(*arguments) if key else arguments)
            result = kept.pop(digest, None)
            kept[digest] = result = function(*arguments) if result is None else result
            for old in list(kept)[:-count]:
                kept.pop(old, None)
            return result

        return cast(Function, remembering)

    return decorate


def _digest(value: Any) -> bytes:
    written = io.BytesIO()
    pickler = pickle.Pickler(written)
    # Or equal values would differ by which of their parts are one object.
    pickler.fast = True
    pickler.dump(value)
    return hashlib.sha256(written.getbuffer()).digest()
