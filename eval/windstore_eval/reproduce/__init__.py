"""The experiments of the five papers, with each published claim beside our figure."""

from windstore_eval.reproduce.results import Reproduction
from windstore_eval.reproduce.running import reproduce

__all__ = ["Reproduction", "reproduce"]
