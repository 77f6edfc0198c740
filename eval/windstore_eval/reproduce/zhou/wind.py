"""Section 7: the paper's checks of its wind data, made on years drawn from the model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.stats import weibull_min

from windstore_env.core.noise import Noise
from windstore_env.core.ops import Array
from windstore_env.wst.problem import WST, processes
from windstore_env.wst.wind import HOURS_A_YEAR
from windstore_env.wst.wind_fit import fit_speed, power_error_mw
from windstore_eval.reproduce.experiment import Claim, Findings, Setup
from windstore_train.jobs import Job

_YEARS = 16


def jobs(setup: Setup) -> dict[str, Job]:
    return {"years": Job("years of wind", draw_and_fit)}


def draw_and_fit() -> dict[str, float]:
    problem = WST(start="2007-01-01", hours=HOURS_A_YEAR)
    wind, calendar = problem.wind, processes(problem).local
    speeds = problem.sample(Noise.of(0, range(_YEARS)))["wind_speed"]
    errors = [
        power_error_mw(fit_speed(year, calendar, wind.power_curve_mw), year, calendar) for year in speeds.T
    ]

    def capacity_factor(drawn: Array) -> float:
        return float(np.interp(drawn, wind.speeds, wind.power_curve_mw).mean() / max(wind.power_curve_mw))

    variance = wind.volatility**2 / (1 - wind.persistence**2) + wind.seasonal(calendar).var()
    return {
        "capacity_factor": capacity_factor(speeds),
        "if_skewed": capacity_factor(_weibull_quantiles(wind.mean, variance)),
        "error_mw": sum(errors) / _YEARS,
    }


def _weibull_quantiles(mean: float, variance: float) -> Array:
    shape = brentq(lambda k: weibull_min.var(k) / weibull_min.mean(k) ** 2 - variance / mean**2, 0.5, 10)
    return weibull_min.ppf((np.arange(1000) + 0.5) / 1000, shape, scale=mean / weibull_min.mean(shape))


def findings(setup: Setup, results: Mapping[str, Any]) -> Findings:
    years = results["years"]
    why = (
        "The paper measured these on Buffalo's wind, which we do not have. Ours are for years drawn from "
        "its fitted model. That model's speeds are normal and real ones are skewed: Weibull speeds with the "
        f"same mean and variance have a capacity factor of {years['if_skewed']:.1%}."
    )
    return Findings(
        [
            Claim.near("Section 7.1: capacity factor", 0.33, years["capacity_factor"], 0.02, "{:.1%}", why),
            Claim.near("Table 4: error of the fit", 0.145, years["error_mw"], 0.015, "{:.3f} MW", why),
        ]
    )
