"""What WST assumes of the plant and its market."""

from collections.abc import Mapping

from windstore_env.core.ops import Array
from windstore_env.core.terms import Term, battery_terms, clock_term, discount_term, number, reaches, share
from windstore_env.history import History
from windstore_env.wst.problem import WST


def terms(problem: WST, history: History | None) -> list[Term]:
    def line_is_full(dispatch: Mapping[str, Array]) -> Array:
        exporting = reaches(dispatch["sold_mwh"], problem.line_mw * problem.line_efficiency)
        return exporting | reaches(dispatch["bought_mwh"], problem.line_mw)

    leak = Term("retention", f"self-discharge of {share(1 - problem.retention)} an hour")
    found = [
        *battery_terms(problem, leak),
        Term("line_mw", f"a line of {number(problem.line_mw)} MW", binds=line_is_full),
        Term("line_efficiency", f"a line loss of {share(1 - problem.line_efficiency)}"),
    ]
    if history is None or not history.has("wind_mw"):
        farm_mw = problem.turbines * max(problem.wind.power_curve_mw)
        found.append(Term("turbines", f"a farm of {number(farm_mw)} MW"))
    if history is None:
        found.append(Term("start", f"the season that begins at {problem.start}"))
    return [*found, clock_term(problem.timezone), discount_term(problem)]
