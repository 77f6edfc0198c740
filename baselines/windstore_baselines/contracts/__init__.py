"""The methods for the contract markets."""

from windstore_baselines.catalogue import NO_STORAGE, PERFECT_FORESIGHT, Catalogue
from windstore_baselines.contracts.dp import OptimalPolicy, ThresholdPolicy
from windstore_baselines.contracts.foresight import PerfectForesight
from windstore_baselines.contracts.newsvendor import ForecastBid, Newsvendor, NoStorage
from windstore_env.contracts.base import ContractMarket


def catalogue(problem: ContractMarket) -> Catalogue:
    exact = problem.market.tied
    return Catalogue(
        methods={
            "dp": OptimalPolicy,
            "threshold": ThresholdPolicy,
            "newsvendor": Newsvendor,
            "forecast": ForecastBid,
            NO_STORAGE: NoStorage,
            PERFECT_FORESIGHT: PerfectForesight,
        },
        optimum="dp" if exact else PERFECT_FORESIGHT,
        leading=("dp",) if exact else ("newsvendor",),
        leading_on_history=("forecast",),
    )
