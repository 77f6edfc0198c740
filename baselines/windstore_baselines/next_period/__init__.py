"""The methods for NextPeriodBid."""

from windstore_baselines.catalogue import NO_STORAGE, PERFECT_FORESIGHT, Catalogue
from windstore_baselines.next_period.dp import OptimalPolicy
from windstore_baselines.next_period.references import NoStorage, PerfectForesight, Persistence
from windstore_env.next_period.problem import NextPeriodBid


def catalogue(problem: NextPeriodBid) -> Catalogue:
    return Catalogue(
        methods={
            "dp": OptimalPolicy,
            "persistence": Persistence,
            NO_STORAGE: NoStorage,
            PERFECT_FORESIGHT: PerfectForesight,
        },
        optimum="dp",
        leading=("dp", "persistence"),
        leading_on_history=("dp", "persistence"),
    )
