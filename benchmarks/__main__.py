"""Runs the named benchmarks, or all of them, and prints a Markdown table."""

import argparse
import os
import pkgutil
import platform
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path

# Named as text, so that a single benchmark waits for its own imports only.
BENCHMARKS = {
    "single": "environments:single",
    "batch": "environments:batch",
    "quantecon": "discrete_dp:against_quantecon",
    "wst": "solvers:wst",
    "first-solve": "solvers:first_solve",
    "brackets": "solvers:brackets",
    "backtest": "waiting:backtest",
    "size": "waiting:size",
    "compare": "waiting:compare",
    "two-settlement": "solvers:two_settlement",
    "hybrid-step": "environments:hybrid",
    "hybrid-commands": "hybrid:commands",
    "pypsa": "hybrid:against_pypsa",
    "ppo": "learning:ppo",
    "startup": "startup:startup",
    "import": "importing:ten_years",
}
LIBRARIES = ("gymnasium", "numpy", "numba", "quantecon", "stable-baselines3", "torch")


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    parser.add_argument("--history", type=Path, help="two hourly years, in place of simulated ones")
    given = parser.parse_args()
    names = given.names or list(BENCHMARKS)
    on_history = [name for name in names if BENCHMARKS.get(name, "").startswith("waiting:")]
    if given.history and not on_history:
        parser.error("only backtest, size and compare read --history")
    if unknown := set(names) - BENCHMARKS.keys():
        parser.error(f"unknown benchmark {min(unknown)!r}: choose from {', '.join(BENCHMARKS)}")

    _print_row(("Work", "windstore", "Peer", "Result", "Target", "Met"))
    _print_row(["---"] * 6)
    for name in names:
        arguments = [given.history] if name in on_history else []
        for row in pkgutil.resolve_name(f"benchmarks.{BENCHMARKS[name]}")(*arguments):
            _print_row((*row[:-1], "yes" if row.met else "**no**"))
    libraries = ", ".join(f"{name} {version(name)}" for name in LIBRARIES)
    print(f"\n{os.cpu_count()} cores, {platform.machine()}; Python {platform.python_version()}, {libraries}.")


def _print_row(cells: Iterable[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
