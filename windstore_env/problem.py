"""Pickles from release 1 name this module."""

from windstore_env.core.problem import Observed

__all__ = ["Observed"]
