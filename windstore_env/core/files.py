"""Writing files whole or not at all, and the envelope of windstore's own JSON formats."""

import errno
import glob
import json
import os
import uuid
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from windstore_env.core.errors import InputError

MAX_DOCUMENT_BYTES = 20_000_000


def write_atomically(path: Path, content: str | bytes) -> None:
    """A kill or a full disk leaves the earlier file as it was."""
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    try:
        _require_plain_file(path)
        target = Path(os.path.realpath(path))
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.parent / f"{_draft_start(target)}{uuid.uuid4().hex[:8]}.tmp"
        try:
            with draft.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot write {path}: {reason_for(error)}.") from error


def check_replaceable(path: Path) -> None:
    """Refuse a file that `write_atomically` could not write, before the slow work that would fill it."""
    try:
        _require_plain_file(path)
        check_writable(Path(os.path.realpath(path)).parent if path.is_symlink() else path.parent)
        if path.exists():
            path.open("r+b").close()
    except InputError:
        raise
    except (OSError, ValueError) as error:
        # Renaming replaces a read-only file, except on Windows, where an open one is refused in the same way.
        if os.name == "nt" or getattr(error, "errno", None) != errno.EACCES:
            raise InputError(f"Cannot write {path}: {reason_for(error)}.") from error


def remove_drafts(path: Path) -> None:
    """Remove what killed writes of this file left behind. Nobody else may be writing it."""
    for draft in path.parent.glob(f"{glob.escape(_draft_start(path))}{'[0-9a-f]' * 8}.tmp"):
        with suppress(OSError):
            draft.unlink()


def _draft_start(path: Path) -> str:
    return f".{path.name[:40]}."


def _require_plain_file(path: Path) -> None:
    if path.is_dir():
        raise ValueError("it is a folder, so move it or choose another name")
    # Renaming would put a plain file in the place of a device or a link.
    if path.exists() and not path.is_file():
        raise ValueError("it is a device or a pipe, so name a file")


def read_limited(path: Path, max_bytes: int) -> bytes:
    try:
        if path.stat().st_size <= max_bytes:
            with path.open("rb") as file:
                # A pipe or a device reports no size.
                content = file.read(max_bytes + 1)
            if len(content) <= max_bytes:
                return content
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {reason_for(error)}.") from error
    raise InputError(f"{path} is larger than the limit of {max_bytes / 1e6:,.0f} MB.")


def write_document(path: Path, kind: str, version: int, body: Mapping[str, Any]) -> None:
    document = {"format": f"windstore-{kind}", "version": version, **body}
    write_atomically(path, json.dumps(document, indent=2, allow_nan=False) + "\n")


def read_document(path: Path, kind: str, newest_version: int) -> tuple[int, dict[str, Any]]:
    """The version and the body of a file written by `write_document`."""
    content = read_limited(path, MAX_DOCUMENT_BYTES)
    try:
        body = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged or is not a windstore {kind} file: {error}.") from None
    if not isinstance(body, dict) or body.pop("format", None) != f"windstore-{kind}":
        raise InputError(f"{path} is not a windstore {kind} file.")
    version = body.pop("version", None)
    if type(version) is not int or version < 1:
        raise InputError(f"{path} is damaged: it has no format version.")
    if version > newest_version:
        raise InputError(
            f"{path} has format version {version}, and this windstore reads up to {newest_version}: "
            "upgrade windstore."
        )
    return version, body


def reason_for(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)


def check_writable(folder: Path) -> None:
    """Refuse a folder before the slow work whose results would go there."""
    nearest = next(each for each in (folder, *folder.absolute().parents) if each.exists())
    if not nearest.is_dir():
        raise InputError(f"Cannot write to {folder}: {nearest} is a file, not a folder.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write to {folder}: permission denied.")
