"""WST's plots: what each policy does at each price and battery level, and what the battery is for."""

from collections.abc import Mapping

import numpy as np

from windstore_env.core.noise import Noise
from windstore_env.core.policy import Predictor
from windstore_env.core.rollout import response
from windstore_env.wst.problem import WST
from windstore_eval.plots import wst_value
from windstore_eval.report import Chart, Section, new_figure

_CELLS = 60
_MOST_MAPS = 6


def sections(problem: WST, policies: Mapping[str, Predictor]) -> list[Section]:
    if not problem.storage_mwh:
        return []
    return [
        Section("Policy maps", _policy_maps(problem, dict(list(policies.items())[:_MOST_MAPS]))),
        *wst_value.sections(problem),
    ]


def _policy_maps(problem: WST, policies: Mapping[str, Predictor]) -> Chart:
    sample = problem.sample(Noise.of(0, np.arange(8)))
    cheap, dear = np.quantile(sample["price"], [0.002, 0.98])
    prices = np.linspace(cheap - 1, dear + 1, _CELLS)
    levels = np.linspace(0, problem.storage_mwh, _CELLS)
    speeds = np.quantile(sample["wind_speed"], [0.25, 0.9], method="nearest")
    step = problem.hours // 48 * 24 + min(8, problem.hours - 1)
    figure, axes = new_figure(2, len(policies), height=4.6, sharex=True, sharey=True, squeeze=False)
    for row, speed in zip(axes, speeds, strict=True):
        now = sample.rows_of(0)[step]._asdict()
        wind_mw = sample["wind_mw"][sample["wind_speed"] == speed][0]
        now |= {"wind_speed": speed, "wind_mw": wind_mw, "price_deviation": 0.0}
        now["price"] = np.tile(prices, _CELLS)
        for axis, (name, policy) in zip(row, policies.items(), strict=True):
            info = response(problem, policy, [levels.repeat(_CELLS)], now)
            image = axis.imshow(
                (info["charged_mwh"] - info["discharged_mwh"]).reshape(_CELLS, _CELLS),
                cmap="RdBu",
                vmin=-problem.rate_mwh,
                vmax=problem.rate_mwh,
                origin="lower",
                aspect="auto",
                extent=(*prices[[0, -1]], *levels[[0, -1]]),
            )
            axis.grid(False)
            axis.set_title(name if row[0] is axes[0, 0] else "", fontsize=10)
        row[0].set_ylabel(f"Battery (MWh)\nat {wind_mw:,.0f} MW of wind", fontsize=9)
    figure.supxlabel("Price per MWh", fontsize=10)
    figure.colorbar(image, ax=axes, label="Change of level (MWh)", shrink=0.8)
    hour = now["hour_of_day"]
    return Chart(
        figure,
        f"Blue charges and red discharges, at {hour:02.0f}:00 half way through the horizon, in light and in "
        "strong wind. The price moves as a spike would: later prices are expected at their usual level.",
    )
