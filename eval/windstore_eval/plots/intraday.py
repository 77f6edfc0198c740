"""Intraday's plots: the day and its bids, and how each policy answers the price and the forecast error."""

from collections.abc import Mapping
from typing import cast

import numpy as np

from windstore_baselines.intraday.no_storage import model_bids
from windstore_env.core.ops import Array
from windstore_env.core.policy import Predictor
from windstore_env.core.rollout import response
from windstore_env.intraday.factors import HOURS
from windstore_env.intraday.problem import Intraday
from windstore_eval.report import COLOURS, Chart, Section, new_figure
from windstore_eval.scoring.policies import plant_of

# The half-width, in deviations, of a band that holds eight days in ten.
_BAND = 1.2816
_SHOWN_HOUR = 12


def sections(problem: Intraday, policies: Mapping[str, Predictor]) -> list[Section]:
    found = [Section("The day", _day_chart(problem))]
    if policies:
        found.append(Section("Trading rule", _rule_chart(problem, policies)))
    return found


def _day_chart(problem: Intraday) -> Chart:
    day, hours = problem.day, np.arange(HOURS)
    figure, axes = new_figure(1, 2)
    curves = ("Forecast", "MWh", day.forecast_mwh), ("Day-ahead price", "Price per MWh", day.day_ahead_price)
    for kind, (axis, (name, unit, curve)) in enumerate(zip(axes, curves, strict=True)):
        mean, half = day.means[:, kind], _BAND * np.sqrt(day.covariances[:, kind, kind])
        axis.fill_between(hours, mean - half, mean + half, color=COLOURS[0], alpha=0.15, linewidth=0)
        axis.plot(hours, curve, color=COLOURS[0], label=name)
        axis.set(xlabel="Hour", ylabel=unit, xticks=range(0, HOURS, 6))
    if problem.bids != "forecast":
        axes[0].step(hours, model_bids(problem), where="mid", color=COLOURS[1], label="Bid")
    for axis in axes:
        axis.legend(frameon=False, fontsize=9, loc="upper left")
    return Chart(figure, "The bands hold production and the intraday price on eight days in ten.")


def _rule_chart(problem: Intraday, policies: Mapping[str, Predictor]) -> Chart:
    figure, axes = new_figure(1, 2, sharey=True)
    for kind, (axis, channel) in enumerate(zip(axes, ("wind_mwh", "price"), strict=True)):
        now = _situations(problem, kind)
        for name, policy in policies.items():
            plant = cast(Intraday, plant_of(policy, problem))
            half_full = (plant.min_level_mwh + plant.storage_mwh) / 2
            axis.plot(now[channel], response(plant, policy, [half_full], now)["purchase_mwh"], label=name)
    axes[0].set(xlabel="Production (MWh)", ylabel="Purchase (MWh)", title="At the expected price")
    axes[1].set(xlabel="Intraday price per MWh", title="At the expected production")
    figure.legend(axes[0].lines, list(policies), loc="outside right upper", frameon=False, fontsize=9)
    return Chart(
        figure,
        f"Hour {_SHOWN_HOUR}, with the battery half full. Where the purchase is zero, the battery absorbs "
        "the forecast error and the spread is saved.",
    )


def _situations(problem: Intraday, kind: int) -> dict[str, Array]:
    """Scenario rows in which production (kind 0) or the price (kind 1) sweeps three deviations each way."""
    day, hour, z = problem.day, _SHOWN_HOUR, np.linspace(-3, 3, 121)
    variances = day.dynamics.covariances()[hour].diagonal() * day.dynamics.sums[kind]
    factors = np.outer(variances / np.sqrt(variances.sum()), z)
    production, price = day.means[hour, :, None] + day.scales[hour, :, None] * (day.dynamics.sums @ factors)
    return day.channels(production, price, factors, at=hour)
