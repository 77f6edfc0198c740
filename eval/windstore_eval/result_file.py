"""`result.json`: what a command printed with `--json`, kept beside its report."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from windstore_env.core.files import read_document, write_document
from windstore_env.core.versions import versions

VERSION = 1
NAME = "result.json"


def save_result(folder: Path, command: str, result: Mapping[str, Any]) -> None:
    write_document(folder / NAME, "result", VERSION, {"command": command, **result, "versions": versions()})


def load_result(path: str | Path) -> dict[str, Any]:
    """The figures that a command stored.

    Args:
        path: Its `result.json`, or the folder that holds it.

    Returns:
        What the command prints with `--json`, without the files' paths, and with `command` and `versions`.

    Raises:
        InputError: The file is missing, damaged, over 20 MB, or from a newer release.
    """
    path = Path(path)
    return read_document(path / NAME if path.is_dir() else path, "result", VERSION)[1]
