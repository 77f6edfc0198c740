"""The methods for WST."""

from windstore_baselines.catalogue import NO_STORAGE, PERFECT_FORESIGHT, Catalogue
from windstore_baselines.wst.dp import OptimalPolicy
from windstore_baselines.wst.foresight import PerfectForesight
from windstore_baselines.wst.rolling_plan import RollingPlan
from windstore_baselines.wst.rules import Naive, NoStorage
from windstore_baselines.wst.short_sighted import RollingHorizon, TwoPeriod
from windstore_baselines.wst.thresholds import DualThreshold, EnhancedThreshold, TripleThreshold
from windstore_env.wst.problem import WST


def catalogue(problem: WST) -> Catalogue:
    return Catalogue(
        methods={
            "dp": OptimalPolicy,
            "triple-threshold": TripleThreshold,
            "enhanced-threshold": EnhancedThreshold,
            "dual-threshold": DualThreshold,
            "two-period": TwoPeriod,
            "rolling-horizon": RollingHorizon,
            "rolling-plan": RollingPlan,
            "naive": Naive,
            NO_STORAGE: NoStorage,
            PERFECT_FORESIGHT: PerfectForesight,
        },
        optimum="dp",
        leading=("dp", "naive"),
        leading_on_history=("rolling-plan", "dp", "naive"),
    )
