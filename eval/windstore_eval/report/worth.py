"""A sizing in words, as a table and as charts."""

from windstore_eval.notes.assumptions import listed
from windstore_eval.report import investment
from windstore_eval.report.figures import COLOURS, money_axis, new_figure
from windstore_eval.report.parts import Chart, Section, Table, money, percent
from windstore_eval.sizing.result import Sizing
from windstore_eval.sizing.tried import Tried


def headline(result: Sizing) -> str:
    best = result.best
    said = _about_the_best(result, best) if best else _about_none(result)
    featured = best or result.nearest
    if featured and featured.gains.resettled is not None:
        said.append(
            f"The trading price is a stand-in: at the history's own {result.own_prices}, its trades add "
            f"{money(featured.gains.resettled)} a year, for a value of "
            f"{money(featured.npv_at(featured.gains.resettled))}."
        )
    if foreseen := result.best_with_foresight:
        claim = money(foreseen.foresight.npv)
        said.append(f"Perfect foresight would claim a value of {claim}, with {result.name(foreseen)}.")
    else:
        said.append(f"None pays with perfect foresight{'' if best else ' either'}.")
    return " ".join(said)


def _about_the_best(result: Sizing, best: Tried) -> list[str]:
    payback = best.policy.payback_years
    said = [
        f"The best size is {result.name(best)}. Run by {result.policy}, it adds "
        f"{money(best.policy.gain_per_year, best.gains.half_width)} a year, for a net present value of "
        f"{money(best.policy.npv, best.npv_half_width)}"
        + (f" and a payback of {payback:.1f} years." if payback else ".")
    ]
    if best.policy.irr is not None:
        said.append(f"Its rate of return is {percent(best.policy.irr)}.")
    for line_alone in result.tried:
        if best.size.energy_mwh and line_alone.size == (0, 0, best.size.line_mw):
            said.append(
                f"Of that gain, the line alone brings {money(line_alone.gains.policy)} and the battery "
                f"{money(best.gains.policy - line_alone.gains.policy)}."
            )
    if best.sign_is_unsettled:
        said.append("The sign of that value is unsettled, as its interval holds zero.")
    if result.edges:
        said.append(f"It has {listed(f'the {edge} {axis}' for axis, edge in result.edges.items())} tried.")
    return said


def _about_none(result: Sizing) -> list[str]:
    said = [f"No battery pays at these costs when run by {result.policy}: the best size is none."]
    if nearest := result.nearest:
        said.append(
            f"The nearest is {result.name(nearest)}, which breaks even at an all-in cost of "
            f"{money(nearest.policy.break_even_per_mwh)} per MWh."
        )
    if unsettled := sum(each.sign_is_unsettled for each in result.tried):
        sizes = "one size" if unsettled == 1 else f"{unsettled} sizes"
        said.append(f"That none pays is unsettled, as the value's interval holds zero for {sizes}.")
    return said


def size_table(result: Sizing) -> Table:
    def cells(each: Tried) -> dict[str, str]:
        found = _size_cells(result, each) | {
            "Investment": money(each.investment),
            "Gain a year": money(each.gains.policy, each.gains.half_width),
        }
        if result.costs.upkeep:
            battery_cost = result.costs.investment(each.size.energy_mwh, each.size.power_mw, 0)
            found["Upkeep a year"] = money(result.costs.upkeep * battery_cost)
        found |= {
            "NPV": money(each.policy.npv, each.npv_half_width),
            **({"NPV at P90": money(each.npv_p90)} if each.gains.gain_by_year else {}),
            "Rate of return": percent(each.policy.irr),
            "Payback (years)": _payback(each),
            "Break-even per MWh": money(each.policy.break_even_per_mwh),
            "Cycles a year": f"{each.gains.cycles:,.0f}",
            "Foresight: gain": money(each.gains.foresight),
            "Foresight: NPV": money(each.foresight.npv),
        }
        if each.gains.resettled is not None:
            found[f"Gain at {result.own_prices}"] = money(each.gains.resettled)
            found[f"NPV at {result.own_prices}"] = money(each.npv_at(each.gains.resettled))
        return found

    return _table([cells(each) for each in result.tried])


def _year_table(result: Sizing) -> Table:
    def cells(each: Tried) -> dict[str, str]:
        found = _size_cells(result, each)
        for year, gain in each.gains.gain_by_year.items():
            found[f"Gain a year: {year}"] = money(gain)
            found[f"NPV: {year}"] = money(each.npv_at(gain))
        return found

    return _table([cells(each) for each in result.tried])


def _table(rows: list[dict[str, str]]) -> Table:
    return Table(list(rows[0]), [list(row.values()) for row in rows])


def _size_cells(result: Sizing, tried: Tried) -> dict[str, str]:
    found = {"MWh": f"{tried.size.energy_mwh:,.6g}", "MW": f"{tried.size.power_mw:,.4g}"}
    return found | ({"Line (MW)": f"{tried.size.line_mw:,.6g}"} if result.lines_vary else {})


def _payback(tried: Tried) -> str:
    years = tried.policy.payback_years
    if years is None:
        return "n/a"
    return f"{years:,.1f}" + (", beyond the lifetime" if tried.pays_back_too_late else "")


def sections(result: Sizing) -> list[Section]:
    costs = result.costs
    source = (
        "They come from a backtest of each size, in which no policy sees ahead."
        if result.case.trading
        else "They are estimates on common scenarios of the model; ± is a 95% interval."
    )
    worked = f"That is {costs.annuity_factor:.6g} times a year's gain after upkeep, less the investment."
    if result.fade.fades or costs.trend:
        worked = "Gains are a new battery's, and the NPV follows them through fade and the trend."
    method = (
        f"Gains are over the farm as it stands, after wear and before upkeep. {source} NPV is the net "
        f"present value over {costs.lifetime:g} years at {costs.interest:.1%}. {worked} Payback is "
        "undiscounted, and n/a if it never comes. Break-even is the battery's whole cost, power included, "
        "per MWh of capacity at which it just pays for itself on that line. Foresight knows all wind and "
        "prices in advance, with the battery and without it."
    )
    found = [
        *investment.value_map(result),
        *investment.sources(result),
        investment.cash_flow_section(result),
        investment.movers_section(result),
        Section("What each size is worth", _chart(result), size_table(result), method),
        Section("What to bear in mind", *result.caveats[len(result.assumptions) :]),
    ]
    hours_by_year = result.featured.gains.hours_by_year
    if len(hours_by_year) > 1:
        traded = listed(f"{hours:,} hours of {year}" for year, hours in hours_by_year.items())
        how = f"Each year's gain is scaled to a whole year, and its NPV repeats it. They rest on {traded}."
        found.append(Section("Each year alone", _year_table(result), how))
    return found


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
        axis.set_xlabel("Energy (MWh)")
        money_axis(axis, label)
    figure.legend(loc="outside upper center", ncols=min(len(curves), 4), fontsize=9, frameon=False)
    return Chart(figure, f"Solid: {result.policy}. Dashed: perfect foresight. The star is the best size.")


def _curves(result: Sizing) -> dict[str, list[Tried]]:
    """A curve for each line and power, or for each line and duration if that makes fewer."""
    by_power: dict[str, list[Tried]] = {}
    by_hours: dict[str, list[Tried]] = {}
    for each in result.tried:
        energy, power, line = each.size
        if energy > 0:
            suffix = f", line {line:g} MW" if result.lines_vary else ""
            line_alone = [other for other in result.tried if other.size == (0, 0, line)]
            by_power.setdefault(f"{power:,.4g} MW{suffix}", [*line_alone]).append(each)
            by_hours.setdefault(f"{energy / power:.3g} h{suffix}", [*line_alone]).append(each)
    return min(by_power, by_hours, key=len) or {"no battery": list(result.tried)}
