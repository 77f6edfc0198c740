"""Where each policy loses to the optimum: its regret by situation, and its costliest decisions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from windstore_baselines.oracle import Oracle
from windstore_env.core.problem import Problem
from windstore_env.core.statistics import interval_half_width, storage_value
from windstore_eval.report.figures import COLOURS, new_figure
from windstore_eval.report.parts import Chart, Section, Table, money, percent
from windstore_eval.scoring.regret import Regrets, has_regret, oracle_of, quick_episodes, regrets_of

# A regret below this share of the optimum is rounding error.
_ROUNDING = 1e-7
# The share of the discounting's weight after an episode's cut, from which the cut shows in the figures.
_NOTICEABLE_CUT = 1e-3
_CHARTED = 3
_MOST_TICKS = 6
# Entries whose own names would not read well.
_LABELS = {
    "contract_mwh_0": "Due (MWh)",
    "contract_price_0": "Sold at",
    "contracted_mwh": "New contract (MWh)",
}
_UNITS = {"mwh": "MWh", "mw": "MW"}


def regret_sections(
    problem: Problem, policies: Mapping[str, Any], result: Mapping[str, Any], seed: int
) -> list[Section]:
    """One section, unless only a bound is known or only the optimum ran. `result` is that of `evaluate`."""
    best = oracle_of(problem)
    rivals = {name: each for name, each in policies.items() if each is not best and has_regret(each, problem)}
    if best is None or not rivals:
        return []
    episodes = min(quick_episodes(problem, rivals.values()), result["episodes"])
    found = regrets_of(rivals, best, episodes, seed)
    after_cut = 0.0 if problem.finite_horizon else problem.discount**problem.steps
    # The storage value has no horizon, so the regret of short episodes is no share of it.
    has_shares = problem.storage_mwh > 0 and after_cut < _NOTICEABLE_CUT
    worth = storage_value(result["optimum"], result["no_storage"]) if has_shares else None
    parts: list[str | Table | Chart] = [
        "A decision's regret is what it is expected to lose against the best one in the same situation. "
        "Discounted over an episode, regrets add up to the gap between the optimal profit and the policy's, "
        f"within sampling error. Both are means over the first {episodes:,} scenarios; ± is a 95% interval.",
        _totals_table(found, worth),
        *best.doubts(),
    ]
    if after_cut >= _NOTICEABLE_CUT:
        parts.append(
            f"Episodes are cut with {percent(after_cut)} of the discounting's weight still to come. Here "
            "each is credited with the optimal value of its last state, which the scores leave out."
        )
    parts += [
        f"{name} runs the plant without its battery, so its decisions have no regret here."
        for name, each in policies.items()
        if not has_regret(each, problem)
    ]
    for name, regrets in found.items():
        if regrets.total > _ROUNDING * abs(best.value):
            colour = COLOURS[list(result["policies"]).index(name) % len(COLOURS)]
            parts += [_chart(name, regrets, colour), _costliest_table(name, regrets, best)]
    return [Section("Where the policies lose", *parts)]


def _totals_table(found: Mapping[str, Regrets], worth: float | None) -> Table:
    rows = []
    for name, each in found.items():
        interval = interval_half_width(each.total_stderr, each.episodes)
        gap = money(each.gap, interval_half_width(each.gap_stderr, each.episodes))
        share = [percent(each.total / worth, interval / worth)] if worth else []
        rows.append([name, money(each.total, interval), gap, *share])
    return Table(["Policy", "Regret", "Gap", *(["Storage value lost"] if worth else [])], rows)


def _chart(name: str, regrets: Regrets, colour: str) -> Chart:
    entries = regrets.situation[:_CHARTED]
    figure, axes = new_figure(1, len(entries), height=2.3, squeeze=False)
    for axis, entry in zip(axes[0], entries, strict=True):
        _draw(axis, regrets.by(entry), colour)
        axis.set_xlabel(_label(entry), fontsize=9)
    axes[0, 0].set_ylabel("Regret", fontsize=9)
    caption = (
        f"The regret of {name}, by the situation in which it decided. The bars of each panel add up to "
        f"{money(regrets.total)}. The outermost ranges take in all that lies beyond them."
    )
    return Chart(figure, caption)


def _draw(axis: Any, groups: pd.DataFrame, colour: str) -> None:
    """Bars stand over their value, or between the ends of their range."""
    places = np.arange(len(groups))
    in_ranges = (groups["low"] < groups["high"]).any()
    axis.bar(places + 0.5 * in_ranges, groups["regret"], width=0.85, color=colour)
    labelled = places[1:] if in_ranges else places
    labelled = labelled[:: len(labelled) // _MOST_TICKS + 1]
    axis.set_xticks(labelled, [_number(value) for value in groups["low"][labelled]])
    axis.yaxis.set_major_formatter(lambda amount, _: _number(amount))
    axis.grid(False, axis="x")
    if len(groups) == 1:
        axis.set_xlim(-2, 2)


def _costliest_table(name: str, regrets: Regrets, best: Oracle) -> Table:
    header = ["Regret", *map(_label, best.situation)]
    columns = list(best.situation)
    for entry in best.decided:
        decided = _label(f"next_{entry}" if entry in best.situation else entry)
        header += [decided, f"Optimal {decided.partition(' (')[0].lower()}"]
        columns += [f"chosen_{entry}", f"optimal_{entry}"]
    rows = [
        (money(row["regret"]), *(_number(row[column]) for column in columns))
        for _, row in regrets.costliest().iterrows()
        if row["regret"] > _ROUNDING * abs(best.value)
    ]
    return Table(header, rows, folded_as=f"The costliest decisions of {name}, with undiscounted regrets")


def _label(entry: str) -> str:
    *words, last = entry.split("_")
    label = f"{' '.join(words)} ({_UNITS[last]})" if last in _UNITS else " ".join([*words, last])
    return _LABELS.get(entry, label[0].upper() + label[1:])


def _number(value: float) -> str:
    """Three digits or all whole ones, without the specks that single precision leaves."""
    return f"{value:z,.0f}" if abs(value) >= 100 else f"{round(value, 4):z.3g}"
