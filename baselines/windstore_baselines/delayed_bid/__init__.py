"""The methods for DelayedBid."""

from windstore_baselines.catalogue import NO_STORAGE, PERFECT_FORESIGHT, Catalogue
from windstore_baselines.delayed_bid.dp import NoStorage, OptimalPolicy
from windstore_baselines.delayed_bid.references import PerfectForesight, Persistence
from windstore_env.delayed_bid.problem import DelayedBid


def catalogue(problem: DelayedBid) -> Catalogue:
    return Catalogue(
        methods={
            "dp": OptimalPolicy,
            "persistence": Persistence,
            NO_STORAGE: NoStorage,
            PERFECT_FORESIGHT: PerfectForesight,
        },
        optimum="dp",
        leading=("dp", "persistence"),
        leading_on_history=(),
    )
