"""HybridPlant's plot: what each policy bids for one day of the model."""

from collections.abc import Mapping

import numpy as np

from windstore_env.core.noise import Noise
from windstore_env.core.policy import Predictor
from windstore_env.core.rollout import OneEpisode
from windstore_env.hybrid.problem import HybridPlant
from windstore_eval.report import Chart, Section, new_figure


def sections(problem: HybridPlant, policies: Mapping[str, Predictor]) -> list[Section]:
    if not problem.bids:
        return []
    day = problem.replace(days=1).sample(Noise.of(0, 0))
    steps = 24 * problem.hour_steps
    edges = np.linspace(0, 24, steps + 1)
    labels = ["Battery (MW)"] * problem.is_day_ahead + ["All reserves (MW)"] * bool(problem.sold)
    figure, (prices, *panels) = new_figure(1 + len(labels), height=1.7 * len(labels) + 2.2, sharex=True)
    prices.stairs(
        day.row(0).page[problem.page_places["expected_price"]][:steps, 0], edges, baseline=None, color="black"
    )
    prices.set_ylabel("Expected price")
    for policy in policies.values():
        episode = OneEpisode(
            problem, day, problem.state_with_level(day.rows_of(0)[0], problem.storage_mwh / 2)
        )
        next(episode.play(policy))
        bids = problem.latest_bids(episode.state)
        series = [bids.battery_mw] * problem.is_day_ahead + [np.sum(bids[1:4], axis=0)] * bool(problem.sold)
        for axis, amounts_mw in zip(panels, series, strict=True):
            axis.plot(edges, amounts_mw[: steps + 1], drawstyle="steps-post", linewidth=1.3)
    for axis, label in zip(panels, labels, strict=True):
        axis.set_ylabel(label)
    panels[-1].set(xlabel="Hour of the day", xlim=(0, 24))
    figure.legend(panels[0].lines, list(policies), loc="outside right upper", frameon=False, fontsize=9)
    caption = "For one synthetic day that begins with the battery half full. Discharge is positive."
    return [Section("Bids at a gate", Chart(figure, caption))]
