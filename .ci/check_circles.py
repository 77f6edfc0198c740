"""Fails if any files import each other in a circle, also behind TYPE_CHECKING or inside a function."""

import graphlib
import tomllib
from pathlib import Path

import grimp

settings = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))
graph = grimp.build_graph(*settings["tool"]["importlinter"]["root_packages"], cache_dir=None)
importers = {module: graph.find_modules_that_directly_import(module) for module in graph.modules}
try:
    graphlib.TopologicalSorter(importers).prepare()
except graphlib.CycleError as error:
    raise SystemExit(f"These modules import each other: {' -> '.join(error.args[1])}") from None
