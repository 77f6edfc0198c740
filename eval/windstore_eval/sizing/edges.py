"""Where a size lies on the edge of those tried, so that a better one may lie beyond."""

from collections.abc import Sequence

from windstore_env.core.problem import Problem
from windstore_eval.sizing.sizes import Size

_BEYOND = {"highest": "a higher one", "lowest": "a lower one", "only": "another"}


def edges_of(size: Size, tried: Sequence[Size], problem: Problem) -> dict[str, str]:
    """For each axis on whose edge `size` lies: "highest", "lowest" or "only".

    Powers are compared at one energy, which serves for a grid of hours too.
    """
    axes: dict[str, tuple[float, set[float]]] = {}
    if size.energy_mwh:
        axes["energy"] = size.energy_mwh, {each.energy_mwh for each in tried if each.energy_mwh}
    if size.energy_mwh and not problem.battery.ideal:
        axes["power"] = size.power_mw, {each.power_mw for each in tried if each.energy_mwh == size.energy_mwh}
    lines = {each.line_mw for each in tried if each.line_mw is not None}
    if size.line_mw is not None and lines != {problem.connection_mw}:
        axes["line"] = size.line_mw, lines
    found = {}
    for axis, (value, values) in axes.items():
        if len(values) == 1:
            found[axis] = "only"
        elif value in (min(values), max(values)):
            found[axis] = "highest" if value == max(values) else "lowest"
    return found


def edge_notes(subject: str, size: Size, edges: dict[str, str], step_hours: float) -> list[str]:
    found = []
    for axis, edge in edges.items():
        remedy = f"{_BEYOND[edge]} may pay more. Give more values to --{axis}"
        if axis == "energy":
            amount = f"{size.energy_mwh:,.6g} MWh"
        elif axis == "line":
            amount = f"{size.line_mw:,.6g} MW"
        else:
            hours = size.energy_mwh / size.power_mw
            amount = f"{size.power_mw:,.4g} MW, which fills it in {hours:.3g} h"
            remedy += " or --hours"
            if edge == "highest" and hours <= step_hours * (1 + 1e-9):
                remedy = "that is one step, so this market can show nothing faster"
        found.append(f"{subject} has the {edge} {axis} tried, {amount}: {remedy}.")
    return found
