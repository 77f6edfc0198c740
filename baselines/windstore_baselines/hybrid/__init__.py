"""The methods for HybridPlant."""

from windstore_baselines.catalogue import NO_STORAGE, PERFECT_FORESIGHT, Catalogue
from windstore_baselines.hybrid.foresight import PerfectForesight
from windstore_baselines.hybrid.planner import Planner
from windstore_baselines.hybrid.rules import Naive, NoStorage
from windstore_env.hybrid.problem import HybridPlant


def catalogue(problem: HybridPlant) -> Catalogue:
    return Catalogue(
        methods={
            "planner": Planner,
            "naive": Naive,
            NO_STORAGE: NoStorage,
            PERFECT_FORESIGHT: PerfectForesight,
        },
        optimum=PERFECT_FORESIGHT,
        leading=("planner", "naive"),
        leading_on_history=("planner", "naive"),
    )
