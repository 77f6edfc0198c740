"""A fitted model against its data."""

import numpy as np

from windstore_env.core.ops import Array
from windstore_env.history.times import format_times
from windstore_env.registry import env_id_of
from windstore_eval.calibration import Calibration, Paths
from windstore_eval.report.figures import new_figure
from windstore_eval.report.parts import Chart, Section, Table

_LONGEST_LAG_HOURS, _EXAMPLE_HOURS = 48, 14 * 24
_PROBABILITIES = np.linspace(0.005, 0.995, 199)


def headline(fit: Calibration) -> str:
    first, last = format_times(fit.history.times[[0, -1]])
    return (
        f"{env_id_of(fit.problem)} is fitted to the {fit.history.hours:,} hours of {fit.history.name} from "
        f"{first} to {last}."
    )


def fit_table(fit: Calibration) -> Table:
    rows = [
        (
            name,
            source,
            *("n/a" if value is None else f"{value:z,.2f}" for value in paths.statistics().values()),
        )
        for name in fit.data
        for source, paths in (("data", fit.data[name]), ("model", fit.model[name]))
    ]
    return Table(("Quantity", "Source", "Mean", "Deviation", "5%", "95%", "Correlation with last step"), rows)


def sections(fit: Calibration) -> list[Section]:
    advice = (
        "The model's figures are simulated, and the data are the fitted hours (the last two years at most). "
        "Where the two differ, the model misjudges the battery: value one on the history itself, with "
        "backtest or size --history."
    )
    charts = [
        Section(name, _chart(name, fit.data[name], fit.model[name], fit.problem.step_hours))
        for name in fit.data
    ]
    return [Section("The fit in figures", fit_table(fit), advice), *charts]


def _chart(name: str, data: Paths, model: Paths, step_hours: float) -> Chart:
    panels = 3 if data.hour_of_day is None else 4
    figure, _ = new_figure(height=4.6)
    figure.clear()
    grid = figure.add_gridspec(2, panels - 1)
    axes = [figure.add_subplot(grid[0, column]) for column in range(panels - 1)]
    example = figure.add_subplot(grid[1, :])
    shortest = min(len(data.values), len(model.values))
    lags = np.arange(min(max(round(_LONGEST_LAG_HOURS / step_hours), 4), shortest // 2) + 1)
    shown = min(round(_EXAMPLE_HOURS / step_hours), shortest)
    for label, paths, colour in (("data", data, "#000000"), ("model", model, "#0072b2")):
        axes[0].plot(
            100 * _PROBABILITIES, np.quantile(paths.values, _PROBABILITIES), color=colour, label=label
        )
        correlations = [paths.autocorrelation(int(lag)) for lag in lags]
        axes[1].plot(
            lags * step_hours, [np.nan if each is None else each for each in correlations], color=colour
        )
        if paths.hour_of_day is not None:
            axes[2].plot(*_daily_mean(paths.values, paths.hour_of_day), color=colour)
        example.plot(np.arange(shown) * step_hours / 24, paths.values[:shown, 0], color=colour, linewidth=0.9)
    labels = ("Share of steps below (%)", name), ("Lag (hours)", "Correlation"), ("Hour of the day", "Mean")
    for axis, (across, up) in zip((*axes, example), (*labels[: len(axes)], ("Days", name)), strict=True):
        axis.set(xlabel=across, ylabel=up)
        axis.spines[["top", "right"]].set_visible(False)
        axis.grid(alpha=0.25)
    axes[0].legend(frameon=False, fontsize=9)
    return Chart(
        figure, "Below, the first days of the data and of one simulation: alike in character at best."
    )


def _daily_mean(values: Array, hour_of_day: Array) -> tuple[Array, Array]:
    hours, members, counts = np.unique(hour_of_day.ravel(), return_inverse=True, return_counts=True)
    return hours, np.bincount(members, values.ravel()) / counts
