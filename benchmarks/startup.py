"""The time from starting an interpreter to its end, beside that of the library each program rests on."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.timing import Row, best_seconds


def startup() -> Iterator[Row]:
    yield _row("windstore --help", [str(Path(sys.executable).with_name("windstore")), "--help"], "typer", 0.5)
    yield _row("import windstore_env", [sys.executable, "-c", "import windstore_env"], "gymnasium", 1.0)


def _row(work: str, command: list[str], library: str, most_seconds: float) -> Row:
    run = partial(subprocess.run, check=True, stdout=subprocess.DEVNULL)
    ours, peer = best_seconds(
        partial(run, command), partial(run, [sys.executable, "-c", f"import {library}"]), repeats=5
    )
    shown = f"{ours:.2f} s", f"`import {library}`: {peer:.2f} s", f"{ours:.2f} s"
    return Row(f"`{work}`", *shown, f"< {most_seconds:g} s", ours < most_seconds)
