"""Learning curves."""

from collections.abc import Mapping, Sequence

from windstore_eval.report.figures import COLOURS, new_figure, percent_tick
from windstore_eval.report.parts import Chart
from windstore_train.run_folder import Run


def learning_chart(runs: Mapping[str, Run], order: Sequence[str], ceiling: str) -> Chart:
    """Each run takes the colour of its place in `order`. `ceiling` names what 100% is."""
    figure, axis = new_figure(narrow=True)
    axis.axhline(1.0, color="black", linestyle="--", linewidth=1, label=ceiling)
    for name, run in runs.items():
        colour = COLOURS[order.index(name) % len(COLOURS)]
        points = [point for point in run.curve if point.captured is not None]
        axis.plot(
            [point.step / 1e6 for point in points],
            [point.captured for point in points],
            color=colour,
            label=name,
        )
        if points:
            axis.plot(run.best.step / 1e6, run.best.captured, "o", color=colour, markersize=4)
    axis.yaxis.set_major_formatter(percent_tick)
    axis.set(xlabel="Environment steps (millions)", ylabel="Share captured", xlim=(0, None))
    low, high = axis.get_ylim()
    # An untrained policy can lose many times the storage value, which would flatten all else.
    axis.set_ylim(
        max(low, min(0.0, *((run.best.captured or 0.0) - 0.2 for run in runs.values()))), min(high, 1.2)
    )
    axis.legend(fontsize=8, frameon=False, loc="lower right")
    return Chart(
        figure, "Learning curves on validation scenarios of the model. A dot marks the checkpoint kept."
    )
