"""A sizing as an investment: the answer in figures, a map of value, the gain's sources and the cash flow."""

import numpy as np

from windstore_env.core.currency import whole, with_unit
from windstore_eval.report.figures import COLOURS, money_axis, new_figure
from windstore_eval.report.parts import Chart, Section, Table, percent
from windstore_eval.sizing.cash_flow import cash_flow
from windstore_eval.sizing.result import Sizing
from windstore_eval.sizing.tried import Tried

_MOVERS_SHOWN = 3
# A larger map has no room for its figures.
_LABELLED_ROWS, _LABELLED_COLUMNS = 12, 8


def answer(result: Sizing) -> Section:
    tried = result.featured
    npv, half_width = tried.policy.npv, tried.npv_half_width
    figures = {"Cost": whole(tried.investment), "Value (NPV)": whole(npv)}
    figures["95% range"] = (
        "n/a" if half_width is None else f"{whole(npv - half_width)} to {whole(npv + half_width)}"
    )
    if tried.npv_p90 is not None:
        figures["Value at P90"] = whole(tried.npv_p90)
    figures["Rate of return"] = percent(tried.policy.irr)
    if result.without_reserves is not None:
        figures["Value without reserves"] = whole(result.without_reserves.worth.npv)
    movers = [(*each[:2], whole(each.change)) for each in result.movers[:_MOVERS_SHOWN]]
    return Section(
        "The answer" if result.best else "None pays. This comes nearest",
        Table(("Size", result.name(tried)), list(figures.items())),
        Table(("What moves it most", "If it were", "Change in value"), movers),
        *result.doubts,
    )


def value_map(result: Sizing) -> list[Section]:
    """Over the sizes on the featured one's line."""
    featured = result.featured
    tried = [
        each for each in result.tried if each.size.energy_mwh and each.size.line_mw == featured.size.line_mw
    ]
    if not tried:
        return []
    by_power = [each.size.power_mw for each in tried]
    by_hours = [-round(each.size.energy_mwh / (each.size.power_mw or np.inf), 6) for each in tried]
    is_by_hours = len(set(by_hours)) < len(set(by_power))
    powers, rows = np.unique(by_hours if is_by_hours else by_power, return_inverse=True)
    energies, columns = np.unique([each.size.energy_mwh for each in tried], return_inverse=True)
    npvs = np.full((len(powers), len(energies)), np.nan)
    npvs[rows, columns] = [each.policy.npv for each in tried]

    figure, axis = new_figure(height=min(1.3 + 0.6 * len(powers), 7))
    reach = np.nanmax(np.abs(npvs)) or 1.0
    # Pale enough for the text on it.
    mesh = axis.pcolormesh(
        np.arange(len(energies) + 1) - 0.5,
        np.arange(len(powers) + 1) - 0.5,
        npvs,
        cmap="RdBu",
        vmin=-1.8 * reach,
        vmax=1.8 * reach,
    )
    if len(powers) <= _LABELLED_ROWS and len(energies) <= _LABELLED_COLUMNS:
        for each, row, column in zip(tried, rows, columns, strict=True):
            power = f"\n{each.size.power_mw:,.4g} MW" if is_by_hours else ""
            axis.text(
                column,
                row,
                f"{_mark(result, each)}{whole(each.policy.npv)}{power}",
                ha="center",
                va="center",
                fontsize=9,
            )
    else:
        figure.colorbar(mesh, label=with_unit("Net present value"), format="{x:,.0f}")
    for ticks, values in ((axis.set_xticks, energies), (axis.set_yticks, np.abs(powers))):
        every = -(-len(values) // _LABELLED_ROWS)
        ticks(range(0, len(values), every), [f"{value:,.5g}" for value in values[::every]])
    axis.set(xlabel="Energy (MWh)", ylabel="Hours to fill" if is_by_hours else "Power (MW)")
    axis.grid(False)
    line = f" on a line of {featured.size.line_mw:g} MW" if result.lines_vary else ""
    marks = "* is the best, and ≈ cannot be told from the answer"
    caption = f"The net present value{line}: blue pays, and red does not. {marks}."
    return [Section("Value over energy and power", Chart(figure, caption))]


def _mark(result: Sizing, tried: Tried) -> str:
    return (
        "* " if tried is result.best else "≈ " if any(tried is each for each in result.rivals or ()) else ""
    )


def sources(result: Sizing) -> list[Section]:
    gains = result.featured.gains
    panels = {"By year": gains.gain_by_year, "By stream": gains.gain_by_stream}
    panels = {title: amounts for title, amounts in panels.items() if amounts}
    if not panels:
        return []
    figure, (axes,) = new_figure(1, len(panels), height=3.0, sharey=True, squeeze=False)
    for axis, (title, amounts) in zip(axes, panels.items(), strict=True):
        axis.bar(list(amounts), list(amounts.values()), 0.6)
        axis.axhline(0, color="black", linewidth=0.8)
        axis.set(title=title, xlim=(-0.8, len(amounts) - 0.2))
        axis.tick_params("x", labelrotation=30 if len(amounts) > 5 else 0)
    lines = {"P50": (gains.policy, "-"), "P90": (gains.p90, "--")}
    for label, (gain, style) in lines.items():
        if gain is not None:
            axes[0].axhline(gain, color=COLOURS[1], linestyle=style, label=label)
    figure.legend(loc="outside right upper", frameon=False, fontsize=9)
    money_axis(axes[0], "Gain a year")
    rows = [
        (f"{year} ({gains.hours_by_year[year]:,} hours)", whole(gain))
        for year, gain in gains.gain_by_year.items()
    ]
    rows += [(label, whole(gain)) for label, (gain, _) in lines.items() if gain is not None]
    tables = [Table(("Year", "Gain a year"), rows)]
    if gains.gain_by_stream:
        streams = {**gains.gain_by_stream, "total": gains.policy}
        tables.append(Table(list(map(str.capitalize, streams)), [list(map(whole, streams.values()))]))
    caption = f"For {result.name(result.featured)} when new. Each year is scaled to a whole one."
    return [Section("Where the gain comes from", Chart(figure, caption), *tables)]


def cash_flow_section(result: Sizing) -> Section:
    flow = cash_flow(result.featured)
    figure, axis = new_figure(height=3.0)
    axis.bar(flow["year"], flow["net_cash"], 0.7, label="Net cash")
    axis.plot(
        flow["year"],
        flow["present_value"].cumsum(),
        color=COLOURS[1],
        marker=".",
        label="Present value so far",
    )
    axis.axhline(0, color="black", linewidth=0.8)
    axis.set_xlabel("Year")
    axis.locator_params("x", integer=True)
    money_axis(axis, "Cash")
    figure.legend(loc="outside upper center", ncols=2, frameon=False, fontsize=9)
    header = "Year", "Capacity", "Gain", "Upkeep", "Investment", "Net cash", "Present value"
    rows = [
        (f"{year:g}", percent(capacity), *map(whole, cash))
        for year, capacity, *cash in zip(*flow.values(), strict=True)
    ]
    rows.append(("Total", "", *(whole(amounts.sum()) for amounts in list(flow.values())[2:])))
    caption = (
        f"For {result.name(result.featured)}. Cash comes at each year's end, and the capacity is what is "
        "left then. cash_flow.csv has the same."
    )
    return Section("Cash flow", Chart(figure, caption), Table(header, rows))


def movers_section(result: Sizing) -> Section:
    rows = [(*each[:2], whole(each.npv), whole(each.change)) for each in result.movers]
    how = f"Each is changed alone and for the worse, for {result.name(result.featured)}."
    return Section(
        "What moves the value", Table(("Assumption", "If it were", "Value (NPV)", "Change"), rows), how
    )
