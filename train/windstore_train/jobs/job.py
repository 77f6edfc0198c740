"""A job, what came of it, and running one in this process."""

import json
import sys
import traceback
import warnings
from collections.abc import Callable
from contextlib import redirect_stdout
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from windstore_env.core.errors import InputError, WindstoreWarning
from windstore_env.core.versions import code_digest

Listener = Callable[[float], None]
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


class JobError(RuntimeError):
    """A job failed for another reason than a user's mistake."""


@dataclass(frozen=True)
class Job:
    """`function(*arguments)`: a module-level function, picklable arguments and a JSON result.

    The arguments must hold all that the job reads, as a cluster's workers see none of the caller's files.
    A job that writes files names a folder as `output`, and is called with `output=` a folder to write in:
    that very one on this machine, and on a cluster a temporary one that is then copied to it.
    """

    name: str
    function: Callable[..., Any]
    arguments: tuple[Any, ...] = ()
    output: Path | None = None


@dataclass(frozen=True)
class Outcome:
    value: Any = None
    # One line on why the job failed. `trace` is empty where that was a user's mistake.
    error: str | None = None
    trace: str = ""
    warnings: tuple[str, ...] = ()
    resumed: bool = False
    # The `code_digest` where the job ran. Release 1 kept none.
    code: str | None = None

    @property
    def by_other_code(self) -> bool:
        """Whether this result may differ from what the code here would give."""
        return self.error is None and self.code != code_digest()

    @classmethod
    def crashed(cls, reason: str) -> "Outcome":
        return cls(error=reason, trace=reason)

    def result(self) -> Any:
        """The job's result, or else its failure raised here."""
        if self.error is None:
            return self.value
        raise JobError(self.trace) if self.trace else InputError(self.error)


def report_progress(fraction: float) -> None:
    """Called from within a job. It does nothing elsewhere."""
    if (listener := _listener.get()) is not None:
        listener(fraction)


def execute(job: Job, listener: Listener) -> Outcome:
    value, error, trace = None, None, ""
    code = code_digest()
    token = _listener.set(listener)
    # Standard output is kept for the caller, who may be printing JSON.
    with warnings.catch_warnings(record=True) as caught, redirect_stdout(sys.stderr):
        warnings.simplefilter("always", WindstoreWarning)
        try:
            result = job.function(*job.arguments, **({} if job.output is None else {"output": job.output}))
            # Through JSON on every route, so that a fresh result equals a resumed one.
            value = json.loads(json.dumps(result, allow_nan=False, default=_plain))
        except InputError as mistake:
            error = str(mistake)
        except Exception as fault:
            error, trace = f"{type(fault).__name__}: {fault}".splitlines()[0], traceback.format_exc()
        finally:
            _listener.reset(token)
    messages = tuple(dict.fromkeys(str(each.message) for each in caught))
    return Outcome(value, error, trace, messages, code=code)


def _plain(value: Any) -> Any:
    if not hasattr(value, "tolist"):
        raise TypeError(f"a job's result must be JSON, and a {type(value).__name__} is not")
    return value.tolist()
