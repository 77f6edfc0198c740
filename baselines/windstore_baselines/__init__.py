"""Exact solvers, heuristics and bounds for windstore's problems."""

from windstore_baselines.catalogue import solve
from windstore_baselines.solution import Solution

__all__ = ["Solution", "solve"]
