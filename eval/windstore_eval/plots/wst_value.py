"""What a WST battery earns its value from, and what it does to the flows of energy."""

from windstore_baselines.wst.storage_value import StorageValue, storage_value
from windstore_env.wst.problem import WST
from windstore_eval.report import COLOURS, Chart, Section, Table, money, new_figure, percent

# Three more solves over a longer horizon would cost more than the rest of a report.
_MOST_HOURS = 744
_USES = {
    "curtailment": "Saving wind that the line cannot carry, or that meets a negative price",
    "time-shifting": "Selling the farm's own energy at better hours",
    "arbitrage": "Buying in order to sell again",
}
_ENERGIES = {
    "curtailed_mwh": "Wind curtailed",
    "sold_mwh": "Energy sold",
    "bought_mwh": "Energy bought",
    "wind_sold_mwh": "Wind sold (sold less bought)",
}


def sections(problem: WST) -> list[Section]:
    if not problem.storage_mwh:
        return []
    hours = min(problem.hours, _MOST_HOURS)
    value = storage_value(problem.replace(hours=hours))
    period = f"the first {hours:,} of its {problem.hours:,}" if hours < problem.hours else f"its {hours:,}"
    return [
        Section(
            "What the battery is for",
            f"Expected values on the model, over {period} hours, computed without sampling. Each use is what "
            "one policy adds to the one before: no storage, naive, dual-threshold, triple-threshold. The "
            "last takes a negative price for zero, so the sum falls short of the optimum's gain, and where "
            "such prices are common arbitrage can show as a loss.",
            _money_table(value),
            _money_chart(value),
            _energy_table(value),
        )
    ]


def _money_table(value: StorageValue) -> Table:
    base = value.no_storage.value
    amounts = {**value.parts, "all three": sum(value.parts.values())}
    rows = [
        (use, money(amount), percent(amount / base if base > 0 else None), _USES.get(use, ""))
        for use, amount in amounts.items()
    ]
    return Table(("Use", "Adds", "Of the profit without storage", "Meaning"), rows)


def _money_chart(value: StorageValue) -> Chart:
    figure, axis = new_figure(height=1.8)
    bars = axis.barh(list(value.parts), list(value.parts.values()), color=COLOURS[:3])
    axis.bar_label(bars, [money(amount) for amount in value.parts.values()], padding=3, fontsize=9)
    axis.invert_yaxis()
    axis.margins(x=0.15)
    axis.xaxis.set_major_formatter("{x:,.0f}")
    axis.set_xlabel("Expected profit added")
    return Chart(figure, "The value of storage by its use (Zhou et al., equation 5).")


def _energy_table(value: StorageValue) -> Table:
    rows = []
    for name, label in _ENERGIES.items():
        without, stored = getattr(value.no_storage, name), getattr(value.triple_threshold, name)
        change = percent(stored / without - 1 if without > 1e-9 else None)
        rows.append((label, f"{without:z,.2f}", f"{stored:z,.2f}", change))
    return Table(("MWh in a mean hour", "No storage", "Triple-threshold", "Change"), rows)
