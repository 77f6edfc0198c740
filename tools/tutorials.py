"""`python -m tools.tutorials DIR [NAME...]` follows the tutorials in DIR, and renews their pictures.

It uses the `windstore` on the path. Their output is printed, to be copied into the pages by hand.
"""

import contextlib
import re
import shlex
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

FOLDER = Path(__file__).parents[1] / "docs" / "tutorials"
_NAMESPACES = 'xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink"'
# Each is a file that a tutorial writes, or a chart of a report by its place there.
PICTURES: dict[str, dict[str, tuple[str, int | None]]] = {
    "your-agent": {"regret.svg": ("regret.svg", None)},
    "your-plant": {"backtest.svg": ("backtest/report.html", 0), "sizing.svg": ("sizing/report.html", 0)},
}


def blocks(text: str) -> list[tuple[str, str]]:
    """The language and the content of each fenced block."""
    return re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def commands(block: str) -> Iterator[list[str]]:
    return filter(
        None, (shlex.split(line, comments=True) for line in block.replace("\\\n", " ").splitlines())
    )


def follow(text: str, run: Callable[[list[str]], object]) -> dict[str, object]:
    """Do as a reader would, in the current folder. A block that begins with a file's name is saved as it."""
    namespace: dict[str, object] = {"__name__": "__main__"}
    for language, block in blocks(text):
        if file := re.match(r"# (\w+\.py)\n", block):
            Path(file[1]).write_text(block, encoding="utf-8")
        elif language == "python":
            exec(compile(block, "the tutorial", "exec"), namespace)
        elif language == "sh":
            for command in commands(block):
                run(command)
    return namespace


def picture(source: str, place: int | None) -> str:
    text = Path(source).read_text(encoding="utf-8")
    if place is None:
        return text
    # Inside a page a chart needs no namespaces. As a file it does.
    return re.findall(r"<svg.*?</svg>", text, re.DOTALL)[place].replace("<svg", f"<svg {_NAMESPACES}", 1)


def _run(command: list[str]) -> None:
    print("$", shlex.join(command), flush=True)
    subprocess.run(command, check=True)


def main(folder: str, *names: str) -> None:
    Path(folder).mkdir(parents=True, exist_ok=True)
    sys.path.insert(0, str(Path(folder).resolve()))
    for name in names or PICTURES:
        with contextlib.chdir(folder):
            follow((FOLDER / f"{name}.md").read_text(encoding="utf-8"), _run)
            for file, source in PICTURES[name].items():
                (FOLDER / file).write_text(picture(*source), encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
