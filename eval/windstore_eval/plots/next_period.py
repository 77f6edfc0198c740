"""NextPeriodBid's plots: each policy's bid, and what the battery's size does to the optimum."""

from collections.abc import Mapping

import numpy as np

from windstore_baselines.next_period.closed_form import ClosedForm, best_margin
from windstore_env.core.ops import Array
from windstore_env.core.policy import Predictor
from windstore_env.core.rollout import response
from windstore_env.next_period.problem import NextPeriodBid
from windstore_eval.report import Chart, Section, new_figure
from windstore_eval.scoring.policies import plant_of


def sections(problem: NextPeriodBid, policies: Mapping[str, Predictor]) -> list[Section]:
    found = [Section("Bids", _bids_chart(problem, policies))]
    if problem.price > 0:
        sizes = np.linspace(0, problem.production.max_mwh, 22)
        caption = "The optimum without wear. No surplus is larger than a period's full production."
        found.append(Section("Battery size", size_chart(sizes, {"": size_curves(problem, sizes)}, caption)))
    return found


def size_curves(problem: NextPeriodBid, sizes_mwh: Array) -> dict[str, list[float]]:
    """The closed form's value and first bid at each size, all on one grid so that differences are smooth."""
    plants = [problem.replace(storage_mwh=size, wear_per_mwh=0) for size in sizes_mwh]
    first, carry = np.array([problem.production.first_mwh]), problem.discount * (problem.periods > 1)
    return {
        "value": [ClosedForm(plant, 512).value for plant in plants],
        "bid_mwh": [float(best_margin(plant, first, carry)[0]) for plant in plants],
    }


def size_chart(sizes_mwh: Array, curves: Mapping[str, Mapping[str, list[float]]], caption: str) -> Chart:
    figure, (gains, bids) = new_figure(1, 2)
    for label, curve in curves.items():
        gains.plot(sizes_mwh, np.subtract(curve["value"], curve["value"][0]), label=label)
        bids.plot(sizes_mwh, curve["bid_mwh"])
    gains.set(xlabel="Battery (MWh)", ylabel="Gain in an episode")
    bids.set(xlabel="Battery (MWh)", ylabel="First bid (MWh)")
    if len(curves) > 1:
        gains.legend(frameon=False, fontsize=9)
    return Chart(figure, caption)


def _bids_chart(problem: NextPeriodBid, policies: Mapping[str, Predictor]) -> Chart:
    last_mwh = np.linspace(0, problem.production.max_mwh, 100)
    figure, axes = new_figure(1, 2, sharey=True)
    for axis, title, steps_left in zip(axes, ("First", "Last"), (problem.periods, 1), strict=True):
        now = {"steps_left": steps_left, "last_wind_mwh": last_mwh, "wind_mwh": last_mwh}
        for name, policy in policies.items():
            plant = plant_of(policy, problem)
            level_mwh = min(plant.storage_mwh / 2, last_mwh[-1] / 4)
            axis.plot(last_mwh, response(plant, policy, [level_mwh], now)["bid_mwh"] - level_mwh, label=name)
        axis.set(title=f"{title} period", xlabel="Last production (MWh)")
    axes[0].set_ylabel("Bid less battery level (MWh)")
    figure.legend(axes[0].lines, list(policies), loc="outside right upper", frameon=False, fontsize=9)
    return Chart(
        figure,
        "With the battery partly full. A low bid keeps the battery as a reserve against a shortfall, which "
        "stops paying in the last period: there the optimum is the bid without storage.",
    )
