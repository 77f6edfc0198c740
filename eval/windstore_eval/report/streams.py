"""Where a battery's earnings come from, and how hard it worked, for a problem that splits its cash."""

import numpy as np

from windstore_env.core.currency import whole
from windstore_env.history.times import HOURS_A_YEAR
from windstore_eval.backtesting.result import Backtest
from windstore_eval.notes.assumptions import listed
from windstore_eval.report.figures import COLOURS, date_axis, money_axis, new_figure
from windstore_eval.report.parts import Chart, Section, Table


def splits_its_gain(result: Backtest) -> bool:
    return bool(result.case.problem.streams and result.dispatch and result.case.problem.battery.power_mw)


def earnings_sentence(result: Backtest, name: str) -> str:
    streams = _per_mw_year(result, name)
    parts = [f"{stream} {whole(amount)}" for stream, amount in streams.items() if round(amount)]
    split = f": {listed(parts)}" if parts else ""
    return f"Run by {name}, the battery earned {whole(sum(streams.values()))} for each MW and year{split}."


def earnings_table(result: Backtest, names: list[str]) -> Table:
    header = ("For each MW and year", *map(str.capitalize, result.case.problem.streams), "Total")
    by_name = {name: list(_per_mw_year(result, name).values()) for name in names}
    return Table(
        header, [(name, *(whole(each) for each in (*row, sum(row)))) for name, row in by_name.items()]
    )


def earnings_section(result: Backtest, names: list[str]) -> Section:
    streams = [*result.case.problem.streams, "total"]
    figure, axis = new_figure(height=2.9)
    width = 0.8 / len(names)
    bars = []
    for index, name in enumerate(names):
        amounts = list(_per_mw_year(result, name).values())
        places = np.arange(len(streams)) + (index + 0.5) * width - 0.4
        bars.append(axis.bar(places, [*amounts, sum(amounts)], width, color=COLOURS[index % len(COLOURS)]))
    axis.axhline(0, color="black", linewidth=0.8)
    axis.set_xticks(range(len(streams)), streams)
    money_axis(axis, "For each MW and year")
    figure.legend(bars, names, loc="outside upper center", ncols=4, fontsize=9, frameon=False)
    how = (
        f"Each stream is the plant's cash less that without a battery, over the battery's "
        f"{result.case.problem.battery.power_mw:,.6g} MW, and scaled from the {result.hours:,} hours traded "
        f"to a year of {HOURS_A_YEAR:,.0f}. Energy counts the output that the battery displaced from the "
        "connection, and reserves are after fines."
    )
    return Section("What the battery earned", earnings_table(result, names), Chart(figure, how))


def cycles_section(result: Backtest, names: list[str]) -> Section:
    dates, day = np.unique(result.calendar.local(result.times).day, return_inverse=True)
    energy_mwh = result.case.problem.battery.energy_mwh
    figure, axis = new_figure(height=2.7)
    rows = []
    for name in names:
        cycles = np.bincount(day, result.dispatch[name]["discharged_mwh"]) / energy_mwh
        axis.plot(dates, cycles, ".", markersize=3.5)
        total = cycles.sum()
        a_year = total * HOURS_A_YEAR / result.hours
        rows.append((name, f"{total:,.1f}", f"{a_year:,.0f}", f"{cycles.max():.2f}"))
    axis.set(ylabel="Cycles in the day", ylim=(0, None))
    date_axis(axis)
    figure.legend(axis.lines, names, loc="outside upper center", ncols=4, fontsize=9, frameon=False)
    table = Table(("Policy", "Cycles", "A year", "Most in a day"), rows)
    return Section("Cycles", table, Chart(figure, "A cycle is the battery's whole energy taken out once."))


def _per_mw_year(result: Backtest, name: str) -> dict[str, float]:
    return {stream: result.per_mw_year(gain) or 0.0 for stream, gain in result.stream_gains(name).items()}
