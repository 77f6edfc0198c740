"""What a WST battery is worth and why: equation (5) and section 5.2 of Zhou et al.

Each policy of a ladder adds one use of the battery. The naive policy saves curtailed wind, the
dual-threshold policy also sells it at better hours, and the triple-threshold policy also buys to resell.
"""

from typing import NamedTuple

from windstore_baselines.wst.flows import Flows
from windstore_baselines.wst.rules import Naive, NoStorage
from windstore_baselines.wst.thresholds import DualThreshold, TripleThreshold
from windstore_env.wst.problem import WST


class StorageValue(NamedTuple):
    no_storage: Flows
    naive: Flows
    dual_threshold: Flows
    triple_threshold: Flows

    @property
    def parts(self) -> dict[str, float]:
        """In money. The last can be negative, as the triple-threshold policy sells at negative prices."""
        return {
            "curtailment": self.naive.value - self.no_storage.value,
            "time-shifting": self.dual_threshold.value - self.naive.value,
            "arbitrage": self.triple_threshold.value - self.dual_threshold.value,
        }


def storage_value(problem: WST) -> StorageValue:
    return StorageValue(
        NoStorage(problem).flows,
        Naive(problem).flows,
        DualThreshold(problem).flows,
        TripleThreshold(problem).flows,
    )
