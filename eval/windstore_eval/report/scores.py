"""The result of `evaluate` in words, as a table and as a chart."""

from collections.abc import Mapping
from typing import Any

from windstore_env.core.statistics import interval_half_width
from windstore_env.model_file import problem_from_dict
from windstore_eval.notes.tracks import track_notes
from windstore_eval.report.figures import COLOURS, new_figure, percent_tick
from windstore_eval.report.parts import Chart, Section, Table, money, percent
from windstore_eval.scoring.evaluation import share_interval

Result = Mapping[str, Any]
_SOLVER_TOLERANCE = 1e-4


def headline(result: Result) -> str:
    shares = {
        name: score["captured"]
        for name, score in result["policies"].items()
        if name != result["optimum_method"] and score["kind"] != "bound"
    }
    if any(score["captured"] is None for score in result["policies"].values()):
        gain = result["optimum"] - result["no_storage"]
        if result["optimum_kind"] == "exact" and gain > _SOLVER_TOLERANCE * abs(result["optimum"]):
            return (
                f"The battery adds {money(gain)} to the {money(result['no_storage'])} that the farm earns "
                f"without it, but nothing in these {result['episodes']:,} scenarios: score on more episodes."
            )
        return f"Storage adds nothing here: the best policy without it earns {money(result['no_storage'])}."
    at_most = "at most " if result["optimum_kind"] == "bound" else ""
    worth = (
        f"The battery adds {at_most}{money(result['optimum'] - result['no_storage'])} to the "
        f"{money(result['no_storage'])} that the farm earns without it"
    )
    ranked = [
        f"{name} {percent(shares[name])}" for name in sorted(shares, key=shares.__getitem__, reverse=True)
    ]
    return f"{worth}, and the shares of that captured are: {', '.join(ranked)}." if ranked else f"{worth}."


def references(result: Result) -> str:
    optimum, without = (_labelled(result, name) for name in ("optimum", "no_storage"))
    best = f"The optimum, by {result['optimum_method']}, is {optimum}."
    if result["optimum_kind"] == "bound":
        best = f"The optimum is unknown, so the bound of {result['optimum_method']} stands in: {optimum}."
    source = "which no learner meets" if result["seed"] is None else f"seed {result['seed']}"
    sampling = "" if result["deterministic"] else ", sampling their actions"
    return (
        f"{best} The best without storage is {without}. Policies ran on the same {result['episodes']:,} "
        f"scenarios ({source}){sampling}; ± is a 95% interval, and paired for the shares."
    )


def task(result: Result) -> str:
    """The parameters that were scored on, as far as they are not the defaults, and any wrappers."""
    problem = problem_from_dict(result["problem"])
    changed = [
        f"its own {own.name}" if isinstance(own.value, tuple) else f"{own.name}={own.value}"
        for own, default in zip(problem.described(), type(problem)().described(), strict=True)
        if own.value != default.value
    ]
    wrapped = (
        f" {name} ran behind {', '.join(score['wrappers'])}."
        for name, score in result["policies"].items()
        if score["wrappers"]
    )
    return f"Scored on {result['env']} with {', '.join(changed) or 'its defaults'}.{''.join(wrapped)}"


def score_table(result: Result) -> Table:
    episodes = result["episodes"]
    rows = [
        (
            name,
            percent(score["captured"], share_interval(score, episodes)),
            money(score["mean"], interval_half_width(score["stderr"], episodes)),
            ", ".join(filter(None, (score["kind"], score["track"]))),
        )
        for name, score in result["policies"].items()
    ]
    return Table(("Policy", "Storage value captured", "Mean profit", "Kind"), rows)


def share_chart(result: Result) -> Chart:
    scores = result["policies"]
    intervals = [share_interval(score, result["episodes"]) or 0.0 for score in scores.values()]
    shares = [score["captured"] for score in scores.values()]
    figure, axis = new_figure(narrow=True, height=max(3.0, 0.8 + 0.35 * len(scores)))
    colours = [COLOURS[index % len(COLOURS)] for index in range(len(scores))]
    bars = axis.barh(range(len(scores)), shares, xerr=intervals, color=colours, height=0.6)
    axis.bar_label(bars, [percent(share) for share in shares], padding=3, fontsize=9)
    axis.set_yticks(range(len(scores)), list(scores))
    axis.xaxis.set_major_formatter(percent_tick)
    axis.set_xlabel("Share of the storage value captured")
    # A label on the left needs more room, or its minus sign is lost in the axis.
    axis.margins(x=0.4 if min(shares, default=0) < 0 else 0.22)
    axis.invert_yaxis()
    return Chart(figure, "0% is the best policy without a battery, and 100% the optimum or its bound.")


def score_section(result: Result, *charts: Chart) -> Section:
    has_shares = all(score["captured"] is not None for score in result["policies"].values())
    shown = (share_chart(result), *charts) if has_shares else ()
    tracks = track_notes((name, score["track"]) for name, score in result["policies"].items())
    notes = references(result), task(result), *tracks, *result["caveats"]
    return Section("Share of the storage value captured", score_table(result), *notes, *shown)


def _labelled(result: Result, name: str) -> str:
    stderr = result[f"{name}_stderr"]
    error = f", standard error {money(stderr)}" if stderr else ""
    return f"{money(result[name])} ({result[f'{name}_kind']}{error})"
