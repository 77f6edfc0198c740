"""Rao et al.: Figure 2, the discrete, affine and look-ahead policies against the genie."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from windstore_baselines.catalogue import PERFECT_FORESIGHT
from windstore_env.case import fit_before
from windstore_env.contracts.problem import TwoSettlement
from windstore_env.core.ops import Array
from windstore_env.history import History
from windstore_eval.report import Chart, Section, new_figure
from windstore_eval.reproduce.contract_curves import (
    WINDOW_DAYS,
    Curves,
    Results,
    Trial,
    curve_jobs,
    profits_of,
    share_range,
    whole_windows,
)
from windstore_eval.reproduce.experiment import Basis, Claim, Experiment, Findings, Setup
from windstore_eval.reproduce.sampled import Measured, sampled_claim, weakest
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
    claims = [
        *_rising(varying, ("dp", PERFECT_FORESIGHT)),
        *_rising(constant, ("dp", PERFECT_FORESIGHT)),
        _arbitrage(varying, constant),
        *_policy_claims(varying, Curves(results, _COARSE)),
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


def _rising(curves: Curves, optima: Sequence[str]) -> list[Claim]:
    """An optimum cannot fall with a larger battery, so only the other methods put the paper to the test."""

    def claim(methods: Sequence[str], explanation: str, basis: Basis) -> Claim:
        least = {method: weakest(curves.rises(method)) for method in methods}
        return sampled_claim(
            f"{curves.label}: weakest rise in profit from one battery to the next, of {', '.join(methods)}",
            "rises",
            "; ".join(f"{method} {rise.as_amount}" for method, rise in least.items()),
            "above zero at every step",
            [rise for method in methods for rise in curves.rises(method)],
            explanation,
            basis,
        )

    heuristics = [method for method in _METHODS if method not in optima]
    return [
        claim(heuristics, "A heuristic may use a larger battery worse.", "published"),
        claim(optima, "", "construction"),
    ]


def _arbitrage(varying: Curves, constant: Curves) -> Claim:
    more = {
        method: [
            Measured.of(varying.gains(method, size) - constant.gains(method, size))
            for size in varying.sizes_mwh()[1:]
        ]
        for method in _METHODS
    }
    not_more = [method for method, margins in more.items() if weakest(margins).lowest <= 0]
    return sampled_claim(
        "A battery's gain at varying prices less its gain at constant ones, at the weakest size",
        "evidently lower at constant prices",
        "; ".join(f"{method} {weakest(margins).as_amount}" for method, margins in more.items()),
        "above zero for every method and size",
        [margin for margins in more.values() for margin in margins],
        "lq answers only to each block's mean price, so varying prices give it little to exploit."
        if not_more == ["lq"]
        else "",
    )


def _mean_share(curves: Curves, method: str) -> Array:
    """Of the genie's profit, over the sizes with a battery."""
    return np.mean([curves.share_of_foresight(method, size) for size in curves.sizes_mwh()[1:]], axis=0)


def _policy_claims(curves: Curves, coarse: Curves) -> list[Claim]:
    sizes = curves.sizes_mwh()[1:]
    discrete = [Measured.of(curves.share_of_foresight("dp", size)) for size in sizes]
    lookahead_gap = 1 - _mean_share(curves, "lookahead")
    affine_gap = 1 - _mean_share(curves, "lq")
    lead = curves.lead("lookahead", "dp", sizes[-1])
    coarse_lead = Measured.of(curves.runs("lookahead", sizes[-1]) - coarse.runs("dp", sizes[-1]))
    return [
        sampled_claim(
            "The discrete policy with a battery, as a share of the genie's profit",
            "fairly close",
            share_range(discrete),
            f"above {_CLOSE:.0%} at every size",
            [share.above(_CLOSE) for share in discrete],
            "dp is the exact optimum, so the whole gap is the worth of knowing the future.",
        ),
        sampled_claim(
            "Mean gap to the genie, of the look-ahead and the affine policy",
            "look-ahead much closer",
            f"{Measured.of(lookahead_gap).as_percent} and {Measured.of(affine_gap).as_percent}",
            "below two thirds of the affine policy's",
            [Measured.of(2 / 3 * affine_gap - lookahead_gap)],
            "The paper does not give its quadratic coefficients, on which both policies depend.",
        ),
        sampled_claim(
            f"Lead of the look-ahead policy over the discrete one at {sizes[-1]:,g} MWh",
            "positive with a large battery",
            lead.as_amount,
            "above zero",
            [lead],
            "The paper blames its grid, which coarsens as the battery grows. Ours keeps its step and stays "
            f"exact. Against dp on three battery levels, the lead is {coarse_lead.as_amount}.",
        ),
    ]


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
    shares = {method: _mean_share(real, method) for method in _POLICIES}
    on_model = {method: _mean_share(model, method) for method in _POLICIES}
    losses = {method: Measured.of(on_model[method]).less(Measured.of(shares[method])) for method in _POLICIES}
    worse_for_dp = [
        Measured.of(on_model["dp"] - on_model[other]).less(Measured.of(shares["dp"] - shares[other]))
        for other in _POLICIES
        if other != "dp"
    ]
    own_grid = (
        "Our dp balances the real wind with a continuous battery level, and rounds only the queue. The "
        "paper's rounds the whole state to coarse levels, which it names as a cause of its loss."
    )
    claims = [
        *_rising(real, (PERFECT_FORESIGHT,)),
        sampled_claim(
            "Fall in the share of the genie's profit, from the model to real data",
            "lower on real data",
            "; ".join(f"{method} {loss.as_percent}" for method, loss in losses.items()),
            "above zero for every policy, as a mean over sizes",
            losses.values(),
        ),
        sampled_claim(
            "The policy that real data costs the most",
            "dp",
            max(losses, key=lambda method: losses[method].value),
            "dp's fall exceeds each other's",
            worse_for_dp,
            own_grid,
        ),
        sampled_claim(
            "Look-ahead and discrete policies on real data, as shares of the genie's profit",
            "look-ahead much better",
            f"{Measured.of(shares['lookahead']).as_percent} and {Measured.of(shares['dp']).as_percent}",
            "look-ahead higher, as a mean over sizes",
            [Measured.of(shares["lookahead"] - shares["dp"])],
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
