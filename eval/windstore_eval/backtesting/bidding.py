"""Tomorrow's bids for a HybridPlant: the very ones that a backtest would make at that gate."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from windstore_baselines.catalogue import catalogue_of, solve
from windstore_env.case import Case, Source, Trading, build_case
from windstore_env.core.errors import InputError
from windstore_env.core.rollout import OneEpisode
from windstore_env.episodes.starting import asked_level_mwh
from windstore_env.history import read_history
from windstore_env.history.times import format_times, parse_day
from windstore_env.hybrid.live import gate_of
from windstore_env.hybrid.on_history import on_history
from windstore_env.hybrid.plant import PRODUCTS
from windstore_env.hybrid.problem import HybridPlant
from windstore_eval.notes.assumptions import assumed_in, opening
from windstore_eval.scoring.doubts import seen_hours
from windstore_eval.scoring.policies import can_act, checked_policies
from windstore_train.run_folder import RECORD, read_run

_ENV_ID = "HybridPlant-v0"


def bid(
    history: Any, day: Any, level_mwh: float, *, policy: Any = "planner", model: Any = None, **settings: Any
) -> pd.DataFrame:
    """A local day's bids, from what was known at its gate.

    Args:
        history: A path, a DataFrame or a History. It needs the day's forecast, if it has that column, and the
            prices of the day before. Nothing that came out after the gate is read.
        day: The day of delivery on the market's clock, such as "2025-03-01".
        level_mwh: The battery's level that is expected when that day begins.
        policy: A method, a run's folder, or a policy of your own. A run brings its own plant.
        model: A saved model, for its plant.
        settings: HybridPlant's parameters, such as `preset="germany"`.

    Returns:
        A row for each step: `time` in UTC, `battery_mw` with discharge positive, `offer_mw` with its
        `limit_price`, and `reserve_mw`, `reserve_up_mw` and `reserve_down_mw`. `attrs` holds the `gate`, the
        `last_level_mwh` that is expected, and the `caveats`.

    Raises:
        InputError: A setting or the level is not valid, the history lacks what the bids need, or the policy
            cannot act on this plant.
    """
    date = parse_day(day)
    if model is None and isinstance(policy, str | Path) and (Path(policy) / RECORD).is_file():
        is_method = policy in catalogue_of(HybridPlant()).methods
        model = None if is_method else read_run(Path(policy)).problem
    case = build_case(_ENV_ID, settings, model)
    assert isinstance(case.problem, HybridPlant)
    first_mwh = asked_level_mwh(case.problem, {"level_mwh": level_mwh})
    problem, known, replay = gate_of(
        case.problem, read_history(history, "native"), date, settings if model is None else None
    )
    (player,) = checked_policies({"policy": policy}, problem).values()
    player = solve(problem, player) if isinstance(player, str) else player
    if not can_act(player):
        raise InputError(f"{policy} is a bound, and makes no bids: choose a policy, such as planner.")

    gate = replay.scenario.rows_of(0)[0]
    episode = OneEpisode(problem, replay.scenario, problem.state_with_level(gate, first_mwh))
    next(episode.play(player))
    times = replay.times[replay.timed]
    bids = problem.latest_bids(episode.state)
    battery_mw, *reserves_mw = (each[: len(times)] for each in bids[:4])
    room_mw = problem.export_mw - reserves_mw[0] - reserves_mw[1] - battery_mw
    offer_mw = np.minimum(replay.scenario["forecast_mw"][1:-1, 0], room_mw) * problem.is_day_ahead
    columns = {
        "battery_mw": battery_mw,
        "offer_mw": offer_mw,
        "limit_price": np.full(len(times), problem.limit_price),
    }
    columns |= {f"{product}_mw": amounts for product, amounts in zip(PRODUCTS, reserves_mw, strict=True)}
    table = pd.DataFrame({name: values.round(6) + 0.0 for name, values in columns.items()})
    table.insert(0, "time", pd.to_datetime(times.astype("datetime64[s]"), utc=True))

    by_history: dict[str, Source] = {} if model or "export_mw" in settings else {"export_mw": "history"}
    trading = Trading(known, known.index_of(times[0]), replay, settings)
    placed = Case(problem, trading, {**(case.sources or {}), **by_history})
    table.attrs = {
        "gate": str(format_times(on_history(problem).calendar.gate_of(date))),
        "last_level_mwh": float(episode.state[1]),
        "caveats": [
            *opening(placed, assumed_in(placed, [], len(times))),
            *seen_hours(str(policy), player, trading),
            *on_history(problem).forecast_caveats(known),
            *_about_the_market(problem),
        ],
    }
    return table


def _about_the_market(problem: HybridPlant) -> list[str]:
    found = []
    if not problem.is_day_ahead:
        found.append("In real time no energy is bid ahead, so battery_mw and offer_mw are zero.")
    if problem.timezone == "UTC":
        found.append("The day and its gate are those of UTC: set preset or timezone to the market's.")
    if problem.sold:
        found.append("Every reserve that is offered is taken to be sold, at this one gate.")
    return found
