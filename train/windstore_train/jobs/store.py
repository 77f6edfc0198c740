"""Finished results on disk, each in a file named after all that its job computes from."""

import dataclasses
import hashlib
from collections.abc import Iterator, Mapping, Set
from importlib.metadata import version
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from windstore_env.core.errors import InputError, warn
from windstore_env.core.files import read_document, write_document
from windstore_env.core.parameters import Parameters
from windstore_train.jobs.job import Job, Outcome

VERSION = 1
RELEASE = version("windstore")


def fingerprint(value: Any) -> str:
    """Equal for equal content, in any process. A pickle is not: it shows caches and shared objects."""
    digest = hashlib.sha256()
    for part in _parts(value):
        digest.update(len(part).to_bytes(8) + part)
    return digest.hexdigest()[:32]


def load_outcome(folder: Path, job: Job) -> Outcome | None:
    path = _path(folder, job)
    if not path.exists():
        return None
    try:
        _, body = read_document(path, "job", VERSION)
        # A job whose files were deleted or moved has to write them again.
        if job.output is not None and not all((job.output / name).is_file() for name in body["files"]):
            return None
        warnings = tuple(map(str, body["warnings"]))
        return Outcome(body["result"], warnings=warnings, resumed=True, code=body.get("code"))
    except (InputError, KeyError, TypeError, OSError):
        warn(f"{path} cannot be read, so {job.name} runs again.")
        return None


def save_outcome(folder: Path, job: Job, outcome: Outcome) -> None:
    files = [] if job.output is None else file_names(job.output)
    body = {"name": job.name, "result": outcome.value, "warnings": outcome.warnings, "files": files}
    try:
        write_document(_path(folder, job), "job", VERSION, {**body, "code": outcome.code})
    except InputError as error:
        warn(f"{error} The work goes on, but {job.name} would have to run again.")


def forget_outcome(folder: Path, job: Job) -> None:
    _path(folder, job).unlink(missing_ok=True)


def file_names(folder: Path) -> list[str]:
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


def _path(folder: Path, job: Job) -> Path:
    return folder / f"{fingerprint((RELEASE, job.function, job.arguments))}.json"


def _parts(value: Any) -> Iterator[bytes]:
    if isinstance(value, np.float64 | np.integer):
        value = value.item()
    yield type(value).__qualname__.encode()
    if value is None or isinstance(value, str | bytes | int | float | PurePath | range):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        yield from (f"{value.dtype}{value.shape}".encode(), value.tobytes())
    elif isinstance(value, list | tuple):
        yield str(len(value)).encode()
        for item in value:
            yield from _parts(item)
    elif isinstance(value, Mapping):
        yield from _parts(list(value.items()))
    elif isinstance(value, Set):
        yield from _parts(sorted(map(fingerprint, value)))
    elif isinstance(value, Parameters):
        yield from _parts(value.identity())
    elif hasattr(value, "__qualname__"):
        yield f"{value.__module__}.{value.__qualname__}".encode()
    elif dataclasses.is_dataclass(value):
        # As with parameters, a field that a release lacks counts once it leaves its default.
        values = {field: getattr(value, field.name) for field in dataclasses.fields(value)}
        yield from _parts(
            {
                f.name: v
                for f, v in values.items()
                if "added" not in f.metadata or isinstance(v, np.ndarray) or v != f.default
            }
        )
    else:
        # What pickle would store: the arguments that rebuild it, and its state.
        yield from _parts(value.__reduce_ex__(2)[1:3])
