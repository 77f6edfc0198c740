"""The folder that a command's result goes to: held during the work, and then filled with that result only."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from windstore_env.core.claims import claimed_folder
from windstore_env.core.errors import InputError
from windstore_env.core.files import reason_for
from windstore_eval import result_file

REPORT = "report.html"
DISPATCH = "dispatch.csv"
TABLE = "results.csv"
CLAIMS = "claims.md"
CASH_FLOW = "cash_flow.csv"
# What each command may write beside its result and its report. Runs and jobs stay, to go on from.
_MORE_FILES = {
    "backtest": (DISPATCH,),
    "compare": (DISPATCH,),
    "reproduce": (CLAIMS,),
    "size": (CASH_FLOW,),
    "sweep": (TABLE,),
}

Writer = Callable[[Path], None]


class ResultFolder:
    """A file that cannot be written stops neither the others nor the caller, who has figures to print."""

    def __init__(self, path: Path, command: str, earlier_command: str | None) -> None:
        self.path = path
        self.failures: dict[str, str] = {}
        self._command = command
        self._earlier_files = _MORE_FILES.get(earlier_command or "", ())
        self._writers: dict[str, Writer] = {}

    def add(self, name: str, write: Writer) -> None:
        """`save` will call `write` with this file's path."""
        self._writers[name] = write

    def save(self, result: Mapping[str, Any], write_report: Writer) -> None:
        """The report goes last, so that a figure that cannot be drawn loses nothing else."""
        for name in self._earlier_files:
            if name not in self._writers:
                self._remove(name)
        self._write(result_file.NAME, lambda _: result_file.save_result(self.path, self._command, result))
        for name, write in {**self._writers, REPORT: write_report}.items():
            self._write(name, write)

    def written(self, name: str) -> str | None:
        """The file's path, or None if it could not be written."""
        return None if name in self.failures else str(self.path / name)

    def line(self, label: str, name: str) -> str:
        return f"{label}: {self.written(name) or 'not written'}"

    def _write(self, name: str, write: Writer) -> None:
        try:
            write(self.path / name)
        except InputError as error:
            outdated = " The file there is from an earlier result." if (self.path / name).is_file() else ""
            self.failures[name] = f"{error}{outdated}"

    def _remove(self, name: str) -> None:
        path = self.path / name
        try:
            if path.is_file():
                path.unlink()
        except OSError as error:
            self.failures[name] = (
                f"Cannot remove {path}, which is from an earlier result: {reason_for(error)}."
            )


@contextmanager
def result_folder(path: Path, command: str, overwrite: bool, *, new: bool = False) -> Iterator[ResultFolder]:
    """Hold the folder `path` for `command`, or with `new` a fresh one that is numbered after it.

    Raises InputError on entering if the folder is in use, cannot be written, or holds another command's
    result and `overwrite` is false; and on leaving if a file could not be written after all.
    """
    with claimed_folder(path, _files_of(command), new=new) as held:
        earlier_command = _command_in(held)
        if earlier_command not in (None, command) and not overwrite:
            what = f"the result of `{earlier_command}`" if earlier_command else f"another {result_file.NAME}"
            raise InputError(f"{held} already holds {what}: use --overwrite or another folder.")
        folder = ResultFolder(held, command, earlier_command)
        try:
            yield folder
        finally:
            # Also if the command ends with failed jobs, whose status would hide this.
            if folder.failures:
                raise InputError(" ".join(folder.failures.values()))


def check_beside_result(*paths: Path) -> None:
    """Refuse single files that would replace a part of the result in their folder."""
    for path in paths:
        command = _command_in(path.parent)
        if command and command != "calibrate" and path.name in _files_of(command):
            raise InputError(f"{path} belongs to the result of `{command}`: give -o another name.")


def _files_of(command: str) -> tuple[str, ...]:
    return result_file.NAME, REPORT, *_MORE_FILES.get(command, ())


def _command_in(folder: Path) -> str | None:
    """The command whose result is in `folder`: None if there is none, and empty if it cannot be read."""
    if (folder / result_file.NAME).exists():
        with suppress(InputError):
            return str(result_file.load_result(folder).get("command", ""))
        return ""
    # `calibrate` names its page after the model.
    is_calibration = (folder / REPORT).exists() and (folder / REPORT).with_suffix(".json").exists()
    return "calibrate" if is_calibration else None
