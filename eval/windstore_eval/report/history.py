"""A backtest in words, tables and charts."""

import numpy as np

from windstore_env.core.statistics import storage_value
from windstore_env.history.times import HOUR, format_times
from windstore_eval.backtesting.result import Backtest, Dispatch
from windstore_eval.report import streams
from windstore_eval.report.dispatch import dispatch_chart, steps_shown
from windstore_eval.report.figures import COLOURS, money_axis, new_figure
from windstore_eval.report.parts import Chart, Section, Table, money, percent
from windstore_eval.sizing.sizes import Size

_WITHOUT = "(no storage)"


def headline(result: Backtest) -> str:
    problem = result.case.problem
    period = f"Over {result.hours:,} hours from {format_times(result.times[0])}"
    plant = str(Size(problem.battery.energy_mwh, problem.battery.power_mw, None))
    if (line_mw := problem.connection_mw) is not None:
        plant += f" on a line of {line_mw:g} MW"
    if not result.dispatch:
        without = f"the {money(result.no_storage)} that the farm earns without a battery"
        return f"{period}, no policy was run against {without}."
    best = max(result.dispatch, key=result.gain)
    gain = result.gain(best)
    change = f"adds {money(gain)} to" if round(gain, 2) >= 0 else f"loses {money(-gain)} of"
    runner = best
    if len(result.dispatch) > 1:
        earns_most = result.profit(best) == max(map(result.profit, result.dispatch))
        runner += ", the best policy," if earns_most else ", which makes the most of the battery,"
    earner = "it" if result.leads(best) else "the farm"
    without = f"the {money(result.profit(best) - gain)} that {earner} earns without a battery"
    said = f"{period}, with {plant}, {runner} {change} {without}. {_share(result, best)}"
    if (bids_gain := result.gains_without_battery.get(best, 0.0)) <= -1:
        said += f" That counts a loss of {money(-bids_gain)} from its bids, which is not the battery's doing."
    if result.own_prices:
        said += (
            f" The trading price is a stand-in: at the history's own {result.own_prices}, the same trades "
            f"add {money(result.resettled_gain(best))} to {money(result.resettled(result.baseline(best)))}."
        )
    return f"{streams.earnings_sentence(result, best)} {said}" if streams.splits_its_gain(result) else said


def _share(result: Backtest, name: str) -> str:
    captured = result.captured(name)
    if captured is None:
        return "With perfect foresight a battery would add nothing, so there is no share to give."
    reason = (
        ", which has no forecast errors to cover" if captured > 1.001 and _foresight_leads(result) else ""
    )
    return (
        f"That is {percent(captured)} of the {money(result.storage_value)} that the battery would add with "
        f"perfect foresight{reason}."
    )


def _foresight_leads(result: Backtest) -> bool:
    return storage_value(result.perfect_foresight_no_storage, result.no_storage) is not None


def _bare(name: str) -> str:
    return f"({name}, no storage)"


def profit_table(result: Backtest) -> Table:
    """What a battery adds is its row's profit less that of its own row without storage, or the common one."""
    header = ["Policy", "Captured", "Battery adds", "Profit", "Cycles", "Curtailed (MWh)", "Imbalance (MWh)"]
    if result.own_prices:
        header += [f"Adds at {result.own_prices}", f"Profit at {result.own_prices}"]

    def row(name: str, profit: float, gain: float) -> list[str]:
        share = None if result.storage_value is None else gain / result.storage_value
        return [name, percent(share), money(gain), money(profit)]

    def traded_row(name: str, dispatch: Dispatch, baseline: Dispatch) -> list[str]:
        profit = float(dispatch["profit"].sum())
        cells = row(name, profit, profit - float(baseline["profit"].sum()))
        cells += [f"{value:,.0f}" for value in result.usage(dispatch).values()]
        if result.own_prices:
            resettled = result.resettled(dispatch)
            cells += [money(resettled - result.resettled(baseline)), money(resettled)]
        return cells

    foreseen = result.perfect_foresight, result.perfect_foresight - result.perfect_foresight_no_storage
    rows = []
    for name in result.names:
        if name not in result.dispatch:
            rows.append(row(name, *foreseen))
            continue
        baseline = result.baseline(name)
        rows.append(traded_row(name, result.dispatch[name], baseline))
        if result.leads(name):
            rows.append(traded_row(_bare(name), baseline, baseline))
    rows.append(traded_row(_WITHOUT, result.no_storage_dispatch, result.no_storage_dispatch))
    rows.append(row("(perfect foresight)", *foreseen))
    if money(result.perfect_foresight_no_storage) != money(result.no_storage):
        rows.append(row(_bare("perfect foresight"), result.perfect_foresight_no_storage, 0.0))
    return Table(header, [cells + [""] * (len(header) - len(cells)) for cells in rows])


def sections(result: Backtest) -> list[Section]:
    found = [
        Section("Profit and use of the battery", profit_table(result), _method(result)),
        Section("What to bear in mind", *result.caveats[len(result.assumptions) :]),
    ]
    if not result.dispatch:
        return found
    if not streams.splits_its_gain(result):
        return [*found, _by_month(result), _some_days(result)]
    names = list(_best_first(result))
    earnings, cycles = streams.earnings_section(result, names), streams.cycles_section(result, names)
    return [earnings, _by_month(result), cycles, _some_days(result), *found]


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
        "What the battery adds is a row's profit less that of its own row with no storage, if it has one, "
        f"and else less that of {_WITHOUT}. Perfect foresight is a bound. A cycle is the "
        "battery's capacity discharged once. Imbalance counts both shortfall and surplus that are settled."
    )


def _best_first(result: Backtest) -> dict[str, Dispatch]:
    """One order for all charts, so that a policy keeps its colour."""
    return {name: result.dispatch[name] for name in sorted(result.dispatch, key=result.gain, reverse=True)}


def _by_month(result: Backtest) -> Section:
    dates = result.calendar.local(result.times).day
    months, members = np.unique(dates.astype("datetime64[M]"), return_inverse=True)
    best_first = _best_first(result)
    columns = {_WITHOUT: result.no_storage_dispatch}
    for name, dispatch in best_first.items():
        columns[name] = dispatch
        if result.leads(name):
            columns[_bare(name)] = result.baseline(name)
    profits = [np.bincount(members, each["profit"]) for each in columns.values()]
    labels = np.datetime_as_string(months).tolist()

    figure, (by_month, running) = new_figure(2, height=5.2)
    width = 0.8 / len(best_first)
    days = (result.times - result.times[0]) / HOUR / 24
    drawn = []
    for index, name in enumerate(best_first):
        colour = COLOURS[index % len(COLOURS)]
        places = np.arange(len(months)) + (index + 0.5) * width - 0.4
        gains = result.step_gains(name)
        drawn.append(by_month.bar(places, np.bincount(members, gains), width, color=colour))
        gain = gains.cumsum()
        running.plot(days[:: max(len(days) // 1000, 1)], gain[:: max(len(days) // 1000, 1)], color=colour)
    every = -(-len(months) // 12)
    by_month.set_xticks(range(0, len(months), every), labels[::every], fontsize=8)
    money_axis(by_month, "Added in the month")
    figure.legend(drawn, list(best_first), loc="outside upper center", ncols=4, fontsize=9, frameon=False)
    running.set_xlabel("Days traded")
    money_axis(running, "Added so far")

    hours = np.bincount(members, result.step_hours)
    rows = [
        (label, f"{hours[month]:,.0f}", *(money(each[month]) for each in profits))
        for month, label in enumerate(labels)
    ]
    table = Table((f"Month ({result.calendar.timezone})", "Hours", *columns), rows)
    caption = "Each policy's profit less the one without storage that it is measured from."
    return Section("Profit by month", Chart(figure, caption), table)


def _some_days(result: Backtest) -> Section:
    """The best policy's median stretch, since its best one would mislead."""
    problem, best = result.case.problem, max(result.dispatch, key=result.gain)
    steps = min(steps_shown(problem), len(result.times))
    gains = result.step_gains(best)
    by_stretch = gains[: len(gains) // steps * steps].reshape(-1, steps).sum(axis=1)
    first = steps * int(np.argsort(by_stretch)[len(by_stretch) // 2])
    records = {
        name: {key: values[first : first + steps] for key, values in dispatch.items()}
        for name, dispatch in _best_first(result).items()
    }
    caption = f"From {format_times(result.times[first])}, a stretch in which {best} adds its median amount."
    title = "Bids against delivery" if problem.streams else "Dispatch"
    return Section(title, dispatch_chart(problem, records, caption))
