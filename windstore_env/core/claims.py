"""Keeping a folder or a file to one writer at a time, and finding out early whether it can be written.

The locks are the operating system's, which it lifts however their process ends. A lock file that a killed
process left blocks nobody, and goes with the next claim.
"""

import errno
import itertools
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from windstore_env.core.errors import InputError, warn
from windstore_env.core.files import check_replaceable, check_writable, reason_for, remove_drafts

LOCK = ".windstore.lock"


@contextmanager
def claimed_folder(folder: Path, names: Iterable[str] = (), *, new: bool = False) -> Iterator[Path]:
    """Hold `folder`, in which the files `names` are to be written, and give it.

    With `new`, give the first of `folder-1`, `folder-2` and so on that does not exist. Folders that were made
    for the claim are removed if they stay empty. Raises InputError at once if another claim, of this process
    or any other, holds the folder, or if a file cannot be written.
    """
    with _made(folder, new) as made, _locked(made / LOCK, made):
        _prepare(made / name for name in names)
        yield made


@contextmanager
def claimed_files(first: Path, *beside: Path) -> Iterator[None]:
    """As `claimed_folder`, for files that are written together and may share their folder with others."""
    with _made(first.parent, new=False), _locked(first.with_name(f".{first.stem[:40]}{LOCK}"), first):
        _prepare([first, *beside])
        yield


def _prepare(paths: Iterable[Path]) -> None:
    for path in paths:
        check_replaceable(path)
        remove_drafts(path)


@contextmanager
def _made(folder: Path, new: bool) -> Iterator[Path]:
    check_writable(folder.parent if new else folder)
    missing_parents = [parent for parent in folder.parents if not parent.exists()]
    is_missing = new or not folder.exists()
    try:
        if new:
            folder = _make_numbered(folder)
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot write to {folder}: {reason_for(error)}.") from error
    try:
        yield folder
    finally:
        with suppress(OSError):
            for each in [folder, *missing_parents] if is_missing else []:
                each.rmdir()


def _make_numbered(stem: Path) -> Path:
    """Of two callers that try the same name, `mkdir` lets only one succeed."""
    stem.parent.mkdir(parents=True, exist_ok=True)
    numbers = itertools.count(1)
    while True:
        folder = stem.with_name(f"{stem.name}-{next(numbers)}")
        with suppress(FileExistsError):
            folder.mkdir()
            return folder


@contextmanager
def _locked(lock_file: Path, subject: Path) -> Iterator[None]:
    lock = FileLock(lock_file)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"{subject} is in use by another windstore command: wait for it to end, or choose another --out."
        ) from None
    except OSError as error:
        if error.errno not in (errno.ENOLCK, errno.EOPNOTSUPP):
            raise InputError(f"Cannot write {lock_file}: {reason_for(error)}.") from error
        warn(f"The disk of {subject} has no locks: start no other command that writes there.")
    try:
        yield
    finally:
        # While it is held, or this could remove the next holder's. On Windows the release removes it.
        with suppress(OSError):
            lock_file.unlink()
        lock.release()
