"""A backtest in words, tables and charts."""

from collections.abc import Mapping

import numpy as np

from windstore_env.core.ops import Array
from windstore_env.history.times import HOUR, format_times
from windstore_eval.backtesting.result import Backtest, Dispatch
from windstore_eval.report.dispatch import dispatch_chart, steps_shown
from windstore_eval.report.figures import COLOURS, new_figure
from windstore_eval.report.parts import Chart, Section, Table, money, percent
from windstore_eval.sizing.sizes import Size

_WITHOUT, _FORESIGHT = "(no storage)", "(perfect foresight)"


def headline(result: Backtest) -> str:
    problem = result.case.problem
    period = f"Over {result.hours:,} hours from {format_times(result.times[0])}"
    plant = str(Size(problem.battery.energy_mwh, problem.battery.power_mw, None))
    if (line_mw := problem.connection_mw) is not None:
        plant += f" on a line of {line_mw:g} MW"
    without = f"the {money(result.no_storage)} that the farm earns without a battery"
    if not result.dispatch:
        return f"{period}, no policy was run against {without}."
    best = max(result.dispatch, key=result.gain)
    gain = result.gain(best)
    change = f"adds {money(gain)} to" if gain >= 0 else f"loses {money(-gain)} of"
    runner = f"{best}, the best policy," if len(result.dispatch) > 1 else best
    said = f"{period}, with {plant}, {runner} {change} {without}."
    if result.storage_value is None:
        return f"{said} With perfect foresight a battery would add nothing, so there is no share to give."
    return (
        f"{said} That is {percent(result.captured(best))} of the {money(result.storage_value)} that the "
        "battery would add with perfect foresight."
    )


def profit_table(result: Backtest) -> Table:
    def row(
        name: str, profit: float, gain: float, share: float | None, dispatch: Mapping[str, Array] | None
    ) -> list[str]:
        usage = [f"{value:,.0f}" for value in result.usage(dispatch).values()] if dispatch else [""] * 3
        return [name, percent(share), money(gain), money(profit), *usage]

    rows = [
        row(name, result.profit(name), result.gain(name), result.captured(name), result.dispatch.get(name))
        for name in result.names
    ]
    none, whole = (None, None) if result.storage_value is None else (0.0, 1.0)
    rows.append(row(_WITHOUT, result.no_storage, 0.0, none, result.no_storage_dispatch))
    rows.append(row(_FORESIGHT, result.perfect_foresight, result.storage_value or 0.0, whole, None))
    header = "Policy", "Captured", "Battery adds", "Profit", "Cycles", "Curtailed (MWh)", "Imbalance (MWh)"
    return Table(header, rows)


def sections(result: Backtest) -> list[Section]:
    found = [
        Section("Profit and use of the battery", profit_table(result), _method(result)),
        Section("What to bear in mind", *result.caveats),
    ]
    return [*found, _by_month(result), _some_days(result)] if result.dispatch else found


def _method(result: Backtest) -> str:
    fitting = "The model was given, and not fitted here."
    if result.fits == 1:
        fitting = "The model was fitted once, to the hours before trading."
    elif result.fits:
        fitting = (
            f"Every {result.refit_days} days the model was fitted to all earlier hours and each method was "
            "solved again. Trained agents stayed as they were."
        )
    return (
        f"{fitting} Profits are undiscounted, and exact for this history: another year would give others. "
        "The battery starts empty. Perfect foresight is a bound, and what its battery adds is measured from "
        f"the {money(result.perfect_foresight_no_storage)} that it earns without one. A cycle is the "
        "battery's capacity discharged once. Imbalance counts both shortfall and surplus that are settled."
    )


def _best_first(result: Backtest) -> dict[str, Dispatch]:
    """One order for all charts, so that a policy keeps its colour."""
    return {name: result.dispatch[name] for name in sorted(result.dispatch, key=result.gain, reverse=True)}


def _by_month(result: Backtest) -> Section:
    months, members = np.unique(result.times.astype("datetime64[M]"), return_inverse=True)
    without = np.bincount(members, result.no_storage_dispatch["profit"])
    profits = {name: np.bincount(members, each["profit"]) for name, each in _best_first(result).items()}
    labels = np.datetime_as_string(months).tolist()

    figure, (by_month, running) = new_figure(2, height=5.2)
    width, days = 0.8 / len(profits), (result.times - result.times[0]) / HOUR / 24
    drawn = []
    for index, (name, monthly) in enumerate(profits.items()):
        colour = COLOURS[index % len(COLOURS)]
        places = np.arange(len(months)) + (index + 0.5) * width - 0.4
        drawn.append(by_month.bar(places, monthly - without, width, color=colour))
        gain = (result.dispatch[name]["profit"] - result.no_storage_dispatch["profit"]).cumsum()
        running.plot(days[:: max(len(days) // 1000, 1)], gain[:: max(len(days) // 1000, 1)], color=colour)
    every = -(-len(months) // 12)
    by_month.set_xticks(range(0, len(months), every), labels[::every], fontsize=8)
    by_month.set_ylabel("Added in the month")
    figure.legend(drawn, list(profits), loc="outside upper center", ncols=4, fontsize=9, frameon=False)
    running.set(xlabel="Days traded", ylabel="Added so far")
    for axis in (by_month, running):
        axis.yaxis.set_major_formatter("{x:,.0f}")

    hours = np.bincount(members, result.step_hours)
    rows = [
        (label, f"{hours[month]:,.0f}", *(money(each[month]) for each in (without, *profits.values())))
        for month, label in enumerate(labels)
    ]
    table = Table(("Month (UTC)", "Hours", _WITHOUT, *profits), rows)
    return Section("Profit by month", Chart(figure, "Each policy's profit less that of no storage."), table)


def _some_days(result: Backtest) -> Section:
    """The best policy's median stretch, since its best one would mislead."""
    problem, best = result.case.problem, max(result.dispatch, key=result.gain)
    steps = min(steps_shown(problem), len(result.times))
    gains = result.dispatch[best]["profit"] - result.no_storage_dispatch["profit"]
    by_stretch = gains[: len(gains) // steps * steps].reshape(-1, steps).sum(axis=1)
    first = steps * int(np.argsort(by_stretch)[len(by_stretch) // 2])
    records = {
        name: {key: values[first : first + steps] for key, values in dispatch.items()}
        for name, dispatch in _best_first(result).items()
    }
    caption = f"From {format_times(result.times[first])}, a stretch in which {best} adds its median amount."
    return Section("Dispatch", dispatch_chart(problem, records, caption))
