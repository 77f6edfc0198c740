"""The methods for the contract markets."""

from windstore_baselines.catalogue import NO_STORAGE, PERFECT_FORESIGHT, Catalogue
from windstore_baselines.contracts.certify import Certificate
from windstore_baselines.contracts.dp import OptimalPolicy, ThresholdPolicy
from windstore_baselines.contracts.foresight import PerfectForesight
from windstore_baselines.contracts.lattice import has_dividing_lattice
from windstore_baselines.contracts.lookahead import Lookahead
from windstore_baselines.contracts.lq import Affine
from windstore_baselines.contracts.mpc import Mpc, QuantileMpc, StochasticMpc
from windstore_baselines.contracts.newsvendor import ForecastBid, Newsvendor, NoStorage
from windstore_baselines.contracts.refined_rule import RefinedRule
from windstore_baselines.contracts.rule import DecisionRule
from windstore_baselines.contracts.small_battery import LinearBound, SmallBattery
from windstore_env.contracts.base import ContractMarket


def catalogue(problem: ContractMarket) -> Catalogue:
    solvable = has_dividing_lattice(problem)
    strongest = "dp" if solvable else "decision-rule"
    return Catalogue(
        methods={
            "dp": OptimalPolicy,
            "threshold": ThresholdPolicy,
            "certify": Certificate,
            "decision-rule": DecisionRule,
            "refined-rule": RefinedRule,
            "stochastic-mpc": StochasticMpc,
            "mpc": Mpc,
            "quantile-mpc": QuantileMpc,
            "lookahead": Lookahead,
            "lq": Affine,
            "small-battery": SmallBattery,
            "newsvendor": Newsvendor,
            "forecast": ForecastBid,
            NO_STORAGE: NoStorage,
            PERFECT_FORESIGHT: PerfectForesight,
            "linear-bound": LinearBound,
        },
        optimum="dp" if solvable else "certify",
        leading=(strongest, "lookahead", "small-battery"),
        leading_on_history=("quantile-mpc", "small-battery", "forecast"),
        rough_options={} if solvable else {"paths": 6},
    )
