"""Learning curves."""

from collections.abc import Mapping, Sequence

import numpy as np

from windstore_env.core.ops import Value
from windstore_eval.report.figures import COLOURS, new_figure, percent_tick
from windstore_eval.report.parts import Chart, percent
from windstore_train.run_folder import Run

_TICKS = (-100, -10, -2, 0, 0.7, 0.9, 0.97, 0.99, 1)
# The scale is even within about this much of 100%, and logarithmic in the gap beyond it.
_EVEN_GAP = 0.01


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
            label=f"{name}, {run.settings.track}",
        )
        if points:
            axis.plot(run.best.step / 1e6, run.best.captured, "o", color=colour, markersize=4)
    axis.set(
        xlabel="Environment steps (millions)", ylabel="Share captured (stretched near 100%)", xlim=(0, None)
    )
    # The untrained shares stay in view, so what training later adds would be flat on an even scale.
    axis.set_yscale("function", functions=(_stretched, _unstretched))
    low = min((point.captured or 0.0 for run in runs.values() for point in run.curve), default=0.0)
    high = max((point.captured or 0.0 for run in runs.values() for point in run.curve), default=1.0)
    axis.set_ylim(_unstretched(_stretched(min(low, 0.9)) - 0.2), max(high, 1.0) + 0.004)
    axis.set_yticks([tick for tick in _TICKS if tick >= axis.get_ylim()[0]])
    axis.yaxis.set_major_formatter(percent_tick)
    axis.legend(fontsize=8, frameon=False, loc="lower right")
    starts = [
        f"{name} {percent(run.curve[0].captured)}"
        for name, run in runs.items()
        if run.curve[0].step == 0 and run.curve[0].captured is not None
    ]
    caption = "Learning curves on validation scenarios of the model. A dot marks the checkpoint kept."
    return Chart(figure, f"{caption} Untrained: {', '.join(starts)}." if starts else caption)


def _stretched(share: Value) -> Value:
    return np.arcsinh((share - 1) / _EVEN_GAP)


def _unstretched(place: Value) -> Value:
    return 1 + _EVEN_GAP * np.sinh(place)
