"""The methods for Intraday."""

from windstore_baselines.catalogue import NO_STORAGE, PERFECT_FORESIGHT, Catalogue
from windstore_baselines.intraday.bids import optimal_bids
from windstore_baselines.intraday.foresight import PerfectForesight
from windstore_baselines.intraday.no_storage import NoStorage
from windstore_baselines.intraday.policies import OptimalPolicy, Quantization
from windstore_env.intraday.problem import Intraday

__all__ = ["optimal_bids"]


def catalogue(problem: Intraday) -> Catalogue:
    one_factor_each = problem.production.count == problem.price.count == 1
    solver = "dp" if one_factor_each else "quantization"
    return Catalogue(
        methods={
            "dp": OptimalPolicy,
            "quantization": Quantization,
            NO_STORAGE: NoStorage,
            PERFECT_FORESIGHT: PerfectForesight,
        },
        optimum="dp" if one_factor_each else PERFECT_FORESIGHT,
        leading=(solver,),
        leading_on_history=(solver,),
    )
