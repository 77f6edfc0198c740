"""Figure 7: both policies on two-month windows of a history, in six-hour blocks."""

from typing import Any

import numpy as np

from windstore_baselines.catalogue import PERFECT_FORESIGHT
from windstore_env.case import fit_before
from windstore_env.contracts.problem import DayAhead
from windstore_eval.report import Chart, Section, money, new_figure, percent
from windstore_eval.reproduce.chowdhury.study import METHODS, MPC, SMALL, in_blocks
from windstore_eval.reproduce.contract_curves import (
    WINDOW_DAYS,
    Curves,
    Results,
    Trial,
    curve_jobs,
    whole_windows,
)
from windstore_eval.reproduce.experiment import Claim, Findings, Setup
from windstore_train.jobs import Job

_REAL, _CALM = "Real data", "No wind"
_PAPERS_PLANT_MW = 100.0


def _trial(setup: Setup) -> tuple[Trial, list[float]]:
    """Also the sizes. They and the cap are the paper's, in proportion to the plant."""
    assert setup.history is not None
    complete, windows = whole_windows(DayAhead, setup.history, 2 if setup.quick else 12)
    paper = in_blocks(setup).problem
    plant = float(f"{complete['wind_mw'].max() / _PAPERS_PLANT_MW:.2g}")
    settings = {
        "block_hours": 6,
        "prices_known": True,
        "discount": paper.discount,
        "max_contract_mwh": plant * paper.max_contract_mwh,
        "episode_steps": 4 * (15 if setup.quick else WINDOW_DAYS),
    }
    sizes = [plant * size for size in ((10, 800) if setup.quick else (10, 100, 800))]
    return Trial(fit_before(DayAhead, complete, len(complete), settings), windows, complete), sizes


def jobs(setup: Setup) -> dict[Any, Job]:
    trial, sizes = _trial(setup)
    between = np.geomspace(sizes[0], sizes[-1], 3 if setup.quick else 7)[1:-1].tolist()
    history = trial.history
    assert history is not None
    calm = type(history)(history.name, history.start, {**history.columns, "wind_mw": 0 * history["wind_mw"]})
    return {
        **curve_jobs(_REAL, trial, METHODS, sizes),
        **curve_jobs(_REAL, trial, [SMALL, PERFECT_FORESIGHT], between),
        **curve_jobs(_CALM, trial._replace(history=calm), [PERFECT_FORESIGHT], sizes[-1:]),
    }


def findings(setup: Setup, results: Results) -> Findings:
    (trial, sizes), curves = _trial(setup), Curves(results, _REAL)
    ratio = curves.runs(SMALL, sizes[0]).mean() / curves.runs(MPC, sizes[0]).mean()
    steps = np.diff(curves.means(SMALL))
    arbitrage = Curves(results, _CALM).runs(PERFECT_FORESIGHT, sizes[-1]).mean()
    claims = [
        Claim(
            f"The small-battery policy's profit at {sizes[0]:g} MWh, against stochastic MPC's",
            "quite good",
            percent(ratio),
            "at least 98%",
            bool(ratio >= 0.98),
        ),
        Claim(
            "The small-battery policy's profit as the battery grows",
            "does not always rise",
            f"falls at {(steps < 0).sum()} of {len(steps)} steps",
            "falls at least once",
            bool(steps.min() < 0),
            "The paper's policy stores every surplus and covers every shortfall, whatever the price. Ours is "
            "its Program 1, which first compares the price with the worth of stored energy.",
        ),
        Claim(
            f"The clairvoyant's profit with {sizes[-1]:g} MWh and no wind at all",
            "positive, as real prices allow arbitrage",
            money(arbitrage),
            "above zero",
            bool(arbitrage > 0),
        ),
    ]
    figure, axis = new_figure(height=3.2)
    curves.draw(axis, METHODS, "")
    axis.legend(fontsize=8)
    caption = (
        f"{trial.describe()} As in the paper, the model is fitted to the data that is traded and prices are "
        "seen before acting, so this is no backtest. The paper's forecasts are the truth with an error of "
        "1% to 10%. Ours come from the past and from the file's wind forecast."
    )
    table = curves.table((MPC, SMALL, PERFECT_FORESIGHT))
    return Findings(claims, [Section("Profit on real data", Chart(figure, caption), table)])
