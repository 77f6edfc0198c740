"""A sizing in words, as a table and as charts."""

from windstore_eval.report.figures import COLOURS, new_figure
from windstore_eval.report.parts import Chart, Section, Table, money
from windstore_eval.sizing.search import Sizing, Tried

_NORMAL_95 = 1.96


def headline(result: Sizing) -> str:
    best, foreseen = result.best, result.best_with_foresight
    if best:
        payback = best.policy.payback_years
        said = (
            f"The best size is {_name(result, best)}. Run by {result.policy}, it adds "
            f"{money(best.policy.gain_per_year)} a year, for a net present value of {money(best.policy.npv)}"
        ) + (f" and a payback of {payback:.1f} years." if payback else ".")
    else:
        said = f"No battery pays at these costs when run by {result.policy}: the best size is none."
        batteries = [each for each in result.tried if (each.policy.break_even_per_mwh or 0) > 0]
        if batteries:
            nearest = max(batteries, key=lambda each: _break_even_share(result, each))
            said += (
                f" The nearest is {_name(result, nearest)}, which breaks even at an all-in cost of "
                f"{money(nearest.policy.break_even_per_mwh)} per MWh."
            )
    if foreseen is None:
        return f"{said} None pays with perfect foresight{'' if best else ' either'}."
    claim = money(foreseen.foresight.npv)
    return f"{said} Perfect foresight would claim a value of {claim}, with {_name(result, foreseen)}."


def size_table(result: Sizing) -> Table:
    with_line = _lines_vary(result)
    rows = [
        (
            f"{each.size.energy_mwh:,.6g}",
            f"{each.size.power_mw:,.4g}",
            *([f"{each.size.line_mw:,.6g}"] if with_line else []),
            money(each.investment),
            money(each.gains.policy, _NORMAL_95 * (each.gains.stderr or 0.0)),
            money(each.policy.npv),
            "n/a" if each.policy.payback_years is None else f"{each.policy.payback_years:,.1f}",
            money(each.policy.break_even_per_mwh),
            f"{each.gains.cycles:,.0f}",
            money(each.gains.foresight),
            money(each.foresight.npv),
        )
        for each in result.tried
    ]
    size = "MWh", "MW", *(["Line (MW)"] if with_line else [])
    worth = "Investment", "Gain a year", "NPV", "Payback (years)", "Break-even per MWh", "Cycles a year"
    return Table((*size, *worth, "Foresight: gain", "Foresight: NPV"), rows)


def sections(result: Sizing) -> list[Section]:
    source = (
        "They come from a backtest of each size, in which no policy sees ahead."
        if result.case.trading
        else "They are estimates on common scenarios of the model; ± is a 95% interval."
    )
    method = (
        f"Gains are over the farm as it stands, after wear and before upkeep. {source} NPV is the net "
        f"present value over {result.costs.lifetime:g} years at {result.costs.interest:.1%}. Payback is "
        "undiscounted, and n/a if it never comes. Break-even is the battery's whole cost, power included, "
        "per MWh of capacity at which it just pays for itself on that line. Foresight knows all wind and "
        "prices in advance, with the battery and without it."
    )
    return [
        Section("What each size is worth", _chart(result), size_table(result), method),
        Section("What to bear in mind", *result.caveats),
    ]


def _chart(result: Sizing) -> Chart:
    figure, (gain, npv) = new_figure(1, 2, height=3.9)
    curves = _curves(result)
    for index, (label, points) in enumerate(curves.items()):
        colour, energies = COLOURS[index % len(COLOURS)], [each.size.energy_mwh for each in points]
        for worths, style in (
            ([each.policy for each in points], {"marker": "o", "markersize": 3.5}),
            ([each.foresight for each in points], {"linestyle": "--", "linewidth": 1, "marker": "_"}),
        ):
            gain.plot(energies, [worth.gain_per_year for worth in worths], color=colour, **style)
            npv.plot(energies, [worth.npv for worth in worths], color=colour, **style)
        gain.lines[-2].set_label(label)
    npv.axhline(0, color="black", linewidth=0.8)
    best = result.best
    starred = (best.size.energy_mwh, best.policy.npv) if best else (0, 0)
    npv.plot(*starred, "*", color="black", markersize=13)
    if best:
        # The losses of oversized batteries would flatten the part that matters.
        top = max(max(each.policy.npv, each.foresight.npv) for each in result.tried)
        npv.set_ylim(max(npv.get_ylim()[0], -2 * top), 1.15 * top)
    for axis, label in ((gain, "Gain a year"), (npv, "Net present value")):
        axis.set(xlabel="Energy (MWh)", ylabel=label)
        axis.yaxis.set_major_formatter("{x:,.0f}")
    figure.legend(loc="outside upper center", ncols=min(len(curves), 4), fontsize=9, frameon=False)
    return Chart(figure, f"Solid: {result.policy}. Dashed: perfect foresight. The star is the best size.")


def _curves(result: Sizing) -> dict[str, list[Tried]]:
    """A curve for each line and power, or for each line and duration if that makes fewer."""
    by_power: dict[str, list[Tried]] = {}
    by_hours: dict[str, list[Tried]] = {}
    for each in result.tried:
        energy, power, line = each.size
        if energy > 0:
            suffix = f", line {line:g} MW" if _lines_vary(result) else ""
            line_alone = [other for other in result.tried if other.size == (0, 0, line)]
            by_power.setdefault(f"{power:,.4g} MW{suffix}", [*line_alone]).append(each)
            by_hours.setdefault(f"{energy / power:.3g} h{suffix}", [*line_alone]).append(each)
    return min(by_power, by_hours, key=len) or {"no battery": list(result.tried)}


def _break_even_share(result: Sizing, tried: Tried) -> float:
    cost = result.costs.investment(tried.size.energy_mwh, tried.size.power_mw, 0)
    return (tried.policy.break_even_per_mwh or 0.0) * tried.size.energy_mwh / (cost or 1.0)


def _lines_vary(result: Sizing) -> bool:
    return any(each.size.line_mw != result.case.problem.connection_mw for each in result.tried)


def _name(result: Sizing, tried: Tried) -> str:
    return f"{tried.size} on a line of {tried.size.line_mw:g} MW" if _lines_vary(result) else str(tried.size)
