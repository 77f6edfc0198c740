"""DelayedBid's plots: each policy's feedback, and the solution of the HJB equation."""

from collections.abc import Mapping

import numpy as np

from windstore_baselines.delayed_bid.dp import OptimalPolicy
from windstore_env.core.ops import Array
from windstore_env.core.policy import Predictor
from windstore_env.core.rollout import response
from windstore_env.delayed_bid.problem import DelayedBid
from windstore_eval.report import Chart, Section, new_figure

# As multiples of the mean speed.
_SPEEDS_SHOWN = (0.75, 1.25, 1.75)


def sections(problem: DelayedBid, policies: Mapping[str, Predictor]) -> list[Section]:
    found = [Section("Bids", _feedback_chart(problem, policies))]
    optima = [
        each for each in policies.values() if isinstance(each, OptimalPolicy) and each.problem == problem
    ]
    return found + [Section("The HJB solution", _solution_chart(optimum)) for optimum in optima[:1]]


def _balances_mwh(problem: DelayedBid) -> Array:
    margin = 0.5 * (problem.delay + 2) * problem.step_hours * problem.capacity_mw
    return np.linspace(-margin, problem.storage_mwh + margin, 200)


def _feedback_chart(problem: DelayedBid, policies: Mapping[str, Predictor]) -> Chart:
    balances = _balances_mwh(problem)
    speeds = problem.wind.mean_speed * np.array(_SPEEDS_SHOWN)
    figure, axes = new_figure(1, len(speeds), sharey=True)
    for axis, speed, wind_mw in zip(axes, speeds, problem.farm_mw(speeds), strict=True):
        state = balances, *[wind_mw] * problem.delay
        now = {"wind_speed": speed, "wind_mw": wind_mw}
        for policy in policies.values():
            axis.plot(balances, response(problem, policy, state, now)["bid_mw"])
        axis.axvspan(0, problem.storage_mwh, color="grey", alpha=0.12, linewidth=0)
        axis.set(title=f"{wind_mw:,.1f} MW of wind", xlabel="Balance (MWh)")
    axes[0].set_ylabel("Bid (MW)")
    figure.legend(axes[0].lines, list(policies), loc="outside right upper", frameon=False, fontsize=9)
    return Chart(figure, "With every pending bid at the present power. No fine is due in the shaded range.")


def _solution_chart(optimum: OptimalPolicy) -> Chart:
    problem, solved = optimum.problem, optimum.solved
    rows = solved.grid.speeds <= 2.5 * problem.wind.mean_speed
    balances, speeds = _balances_mwh(problem), solved.grid.speeds[rows]
    transit_mwh = problem.delay * problem.step_hours * solved.grid.wind_mw[rows]
    figure, axes = new_figure(1, 2, sharey=True)
    for axis, table, title in zip(
        axes, (solved.bids_mw, solved.values), ("Bid (MW)", "Value Φ"), strict=True
    ):
        shown = [
            np.interp(balances - pending, solved.grid.balances, row)
            for pending, row in zip(transit_mwh, table[rows], strict=True)
        ]
        figure.colorbar(axis.pcolormesh(balances, speeds, shown, shading="gouraud", rasterized=True), ax=axis)
        axis.set(title=title, xlabel="Balance (MWh)")
        axis.grid(False)
    axes[0].set_ylabel("Wind speed (m/s)")
    return Chart(figure, "The optimal bid and the value of all bids from now on, with pending bids as above.")
