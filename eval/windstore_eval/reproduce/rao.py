"""Rao et al.: Figure 2, the discrete, affine and look-ahead policies against the genie."""

from typing import Any

import numpy as np

from windstore_baselines.catalogue import PERFECT_FORESIGHT
from windstore_env.case import fit_before
from windstore_env.contracts.problem import TwoSettlement
from windstore_env.history import History
from windstore_eval.report import Chart, Section, money, new_figure
from windstore_eval.reproduce.contract_curves import (
    WINDOW_DAYS,
    Curves,
    Results,
    Trial,
    curve_jobs,
    difference,
    profits_of,
    share_range,
    whole_windows,
)
from windstore_eval.reproduce.experiment import Claim, Experiment, Findings, Setup
from windstore_train.jobs import Job

_POLICIES = ("dp", "lookahead", "lq")
_METHODS = (*_POLICIES, PERFECT_FORESIGHT)
_NAMES = "dp is the paper's discrete policy, lq its affine one, and perfect-foresight its genie."
_VARYING, _CONSTANT, _REAL, _COARSE = "Varying prices", "Constant prices", "Real data", "Three levels"
# The paper says "fairly close" and gives no figure.
_CLOSE = 0.85


def _sizes_mwh(setup: Setup, lowest_wind_mwh: float) -> list[float]:
    """Multiples of the lowest wind level, for which `dp` is exact."""
    return [lowest_wind_mwh * count for count in ((0, 4, 12) if setup.quick else (0, 1, 2, 4, 8, 16))]


def _options(setup: Setup) -> dict[str, dict[str, float]]:
    return {"lookahead": {"theta": 1.0}} if setup.quick else {}


def _model_trial(setup: Setup) -> Trial:
    return Trial(TwoSettlement(episode_steps=240 if setup.quick else 600), 20 if setup.quick else 100)


def _model_jobs(setup: Setup) -> dict[Any, Job]:
    trial = _model_trial(setup)
    sizes = _sizes_mwh(setup, TwoSettlement().wind_levels_mwh[0])
    coarse = (trial.replace(storage_mwh=sizes[-1]), "dp", {"grid_mwh": sizes[-1] / 2})
    return {
        **curve_jobs(_VARYING, trial, _METHODS, sizes, _options(setup)),
        **curve_jobs(_CONSTANT, trial.replace(constant_prices=True), _METHODS, sizes, _options(setup)),
        (_COARSE, "dp", sizes[-1]): Job("dp on three levels", profits_of, coarse),
    }


def _model_findings(setup: Setup, results: Results) -> Findings:
    varying, constant = Curves(results, _VARYING), Curves(results, _CONSTANT)
    largest = varying.sizes_mwh()[-1]
    with_battery = {method: varying.share_of_foresight(method)[1:] for method in _POLICIES}
    gaps = {method: 1 - shares.mean() for method, shares in with_battery.items()}
    lower = {method: (constant.means(method) / varying.means(method))[1:] for method in _METHODS}
    not_lower = [method for method, ratios in lower.items() if ratios.max() >= 1]
    lead = varying.lead("lookahead", "dp", largest)
    coarse = difference(varying.runs("lookahead", largest), Curves(results, _COARSE).runs("dp", largest))
    claims = [
        _rising(varying),
        _rising(constant),
        Claim(
            "Profit with a battery at constant prices, as a share of that at varying ones",
            "evidently lower",
            ", ".join(f"{method} {share_range(ratios)}" for method, ratios in lower.items()),
            "below 100% for every method and size",
            not not_lower,
            "lq ignores the price on offer, so varying prices give it nothing to exploit."
            if not_lower == ["lq"]
            else "",
        ),
        Claim(
            "The discrete policy with a battery, as a share of the genie's profit",
            "fairly close",
            share_range(with_battery["dp"]),
            f"at least {_CLOSE:.0%} at every size",
            bool(with_battery["dp"].min() >= _CLOSE),
            "dp is the exact optimum, so the whole gap is the worth of knowing the future.",
        ),
        Claim(
            "Mean gap to the genie, of the look-ahead and the affine policy",
            "look-ahead much closer",
            f"{gaps['lookahead']:.1%} and {gaps['lq']:.1%}",
            "at most two thirds of the affine policy's",
            bool(gaps["lookahead"] <= 2 / 3 * gaps["lq"]),
            "The paper does not give its quadratic coefficients, on which both policies depend.",
        ),
        Claim(
            f"Lead of the look-ahead policy over the discrete one at {largest:,g} MWh",
            "positive with a large battery",
            money(*lead),
            "above zero",
            lead[0] > 0,
            "The paper blames its grid, which coarsens as the battery grows. Ours keeps its step and stays "
            f"exact. Against dp on three battery levels, the lead is {money(*coarse)}.",
        ),
    ]
    figure, axes = new_figure(1, 2, height=3.2, sharey=True)
    for axis, curves in zip(axes, (varying, constant), strict=True):
        curves.draw(axis, _METHODS, curves.label)
    axes[1].legend(fontsize=8)
    untuned = " A quick run leaves the look-ahead policy's θ at 1." if setup.quick else ""
    chart = Chart(figure, f"{_model_trial(setup).describe()} {_NAMES}{untuned}")
    return Findings(
        claims, [Section("Profit on the model", chart, varying.table(_METHODS), constant.table(_METHODS))]
    )


def _rising(curves: Curves) -> Claim:
    falling = [method for method in _METHODS if np.diff(curves.means(method)).min() <= 0]
    best = curves.means("dp")
    return Claim(
        f"{curves.label}: profit as the battery grows",
        "rises",
        f"dp from {money(best[0])} to {money(best[-1])}" + "".join(f"; {each} falls" for each in falling),
        "at every step, for every method",
        not falling,
        "Only the optimum and the bound must rise. A heuristic may use a larger battery worse.",
    )


def _real_trial(setup: Setup, history: History) -> Trial:
    complete, windows = whole_windows(TwoSettlement, history, 3 if setup.quick else 12)
    paper = TwoSettlement()
    settings = {"discount": paper.discount, "episode_steps": WINDOW_DAYS * 4}
    fitted = fit_before(TwoSettlement, complete, len(complete), settings)
    plant = fitted.wind_levels_mwh[0] / paper.wind_levels_mwh[0]
    return Trial(fitted.replace(max_contract_mwh=plant * paper.max_contract_mwh), windows, complete)


def _real_jobs(setup: Setup) -> dict[Any, Job]:
    assert setup.history is not None
    trial = _real_trial(setup, setup.history)
    lowest_wind_mwh = float(trial.problem.market.wind_at(trial.problem.market.phases, 0.0).min())
    sizes = _sizes_mwh(setup, lowest_wind_mwh)
    on_model = Trial(trial.problem, _model_trial(setup).runs)
    return curve_jobs(_REAL, trial, _METHODS, sizes, _options(setup)) | curve_jobs(
        "Its model", on_model, _METHODS, sizes, _options(setup)
    )


def _real_findings(setup: Setup, results: Results) -> Findings:
    assert setup.history is not None
    real, model = Curves(results, _REAL), Curves(results, "Its model")
    shares = {method: real.share_of_foresight(method)[1:].mean() for method in _POLICIES}
    on_model = {method: model.share_of_foresight(method)[1:].mean() for method in _POLICIES}
    losses = {method: on_model[method] - shares[method] for method in _POLICIES}
    own_grid = (
        "Our dp balances the real wind with a continuous battery level, and rounds only the queue. The "
        "paper's rounds the whole state to coarse levels, which it names as a cause of its loss."
    )
    claims = [
        _rising(real),
        Claim(
            "Share of the genie's profit, on the model and then on real data",
            "lower on real data",
            ", ".join(f"{method} {on_model[method]:.1%} to {shares[method]:.1%}" for method in _POLICIES),
            "falls for every policy, as a mean over sizes",
            min(losses.values()) > 0,
        ),
        Claim(
            "The policy that real data costs the most",
            "dp",
            max(losses, key=lambda method: losses[method]),
            "the same",
            losses["dp"] == max(losses.values()),
            own_grid,
        ),
        Claim(
            "Look-ahead and discrete policies on real data, as shares of the genie's profit",
            "look-ahead much better",
            f"{shares['lookahead']:.1%} and {shares['dp']:.1%}",
            "look-ahead higher, as a mean over sizes",
            shares["lookahead"] > shares["dp"],
            own_grid,
        ),
    ]
    figure, axes = new_figure(1, 2, height=3.2, sharey=True)
    for axis, curves in zip(axes, (real, model), strict=True):
        curves.draw(axis, _METHODS, curves.label)
    axes[1].legend(fontsize=8)
    caption = (
        f"{_real_trial(setup, setup.history).describe()} As in the paper, the model is fitted to the data "
        "that is traded, so this is no backtest. The paper trades January and February 2004 only."
    )
    return Findings(claims, [Section("Profit on real data", Chart(figure, caption), real.table(_METHODS))])


EXPERIMENTS = (
    Experiment("Figure 2(a) and (b): profit against battery size", _model_jobs, _model_findings),
    Experiment("Figure 2(c): real wind and prices", _real_jobs, _real_findings, on_history=True),
)
