"""Figure 7: both policies on two-month windows of a history, in six-hour blocks."""

from typing import Any

import numpy as np

from windstore_baselines.catalogue import PERFECT_FORESIGHT
from windstore_env.case import fit_before
from windstore_env.contracts.problem import DayAhead
from windstore_eval.report import Chart, Section, new_figure
from windstore_eval.reproduce.chowdhury.study import METHODS, MPC, SIMILAR_GAIN, SMALL, in_blocks
from windstore_eval.reproduce.contract_curves import (
    WINDOW_DAYS,
    Curves,
    Results,
    Trial,
    curve_jobs,
    whole_windows,
)
from windstore_eval.reproduce.experiment import Findings, Setup
from windstore_eval.reproduce.sampled import Measured, ratio, sampled_claim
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
        **curve_jobs(_CALM, trial._replace(history=calm), [PERFECT_FORESIGHT], [0.0, sizes[-1]]),
    }


def findings(setup: Setup, results: Results) -> Findings:
    (trial, sizes), curves = _trial(setup), Curves(results, _REAL)
    relative_gain = Measured.of(ratio(curves.gains(SMALL, sizes[0]), curves.gains(MPC, sizes[0])))
    rises = curves.rises(SMALL)
    clearest_fall = max((rise.below(0) for rise in rises), key=lambda fall: fall.lowest)
    # The clairvoyant also earns from the forward and real-time prices without any battery.
    (arbitrage,) = Curves(results, _CALM).rises(PERFECT_FORESIGHT)
    claims = [
        sampled_claim(
            f"The small-battery policy's gain from {sizes[0]:g} MWh, against stochastic MPC's",
            "quite good",
            relative_gain.as_percent,
            f"above {SIMILAR_GAIN[0]:.0%}",
            [relative_gain.above(SIMILAR_GAIN[0])],
        ),
        sampled_claim(
            "The small-battery policy's profit as the battery grows",
            "does not always rise",
            f"falls at {sum(rise.value < 0 for rise in rises)} of {len(rises)} steps; "
            f"the clearest fall is {clearest_fall.as_amount}",
            "falls at least once",
            [clearest_fall],
            "The paper's policy stores every surplus and covers every shortfall, whatever the price. Ours is "
            "its Program 1, which first compares the price with the worth of stored energy.",
        ),
        sampled_claim(
            f"The clairvoyant's gain from {sizes[-1]:g} MWh with no wind at all",
            "positive, as real prices allow arbitrage",
            arbitrage.as_amount,
            "above zero",
            [arbitrage],
            basis="construction",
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
