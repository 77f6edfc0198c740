"""Figure 3 and equation (16): what a battery adds, from very small to very large."""

from typing import Any

import numpy as np

from windstore_baselines.catalogue import PERFECT_FORESIGHT
from windstore_eval.report import Chart, Section, Table, money, new_figure
from windstore_eval.reproduce.chowdhury.study import (
    METHODS,
    MPC,
    PERIODIC,
    SIMILAR_GAIN,
    SMALL,
    by_the_hour,
    in_blocks,
    sizes_mwh,
)
from windstore_eval.reproduce.contract_curves import Curves, Results, Trial, curve_jobs
from windstore_eval.reproduce.experiment import Claim, Findings, Setup
from windstore_eval.reproduce.sampled import Measured, ratio, sampled_claim, weakest
from windstore_train.jobs import Job

_CONSTANT, _HOURLY, _LONG = "Constant, D = 4", "Periodic, D = 24", "Long runs"
_TINY_MWH = 0.1
_SLOPE_SIZES_MWH = (_TINY_MWH, 5.0, 10.0, 25.0, 50.0, 100.0)
_SAMPLING = (
    "Stochastic MPC plans on 40 sampled paths, each of which it then knows in full. That costs it a little "
    "at any size, while the small-battery policy's quantile is exact."
)


def _trials(setup: Setup) -> dict[str, Trial]:
    return {
        _CONSTANT: in_blocks(setup, constant_prices=True, stationary_wind=True),
        PERIODIC: in_blocks(setup),
        _HOURLY: by_the_hour(setup),
    }


def _long_trial(setup: Setup) -> Trial:
    """A year of blocks, after which the discount leaves nothing."""
    return Trial(_trials(setup)[_CONSTANT].problem.replace(episode_steps=1460), 64 if setup.quick else 400)


def slope_jobs(setup: Setup) -> dict[Any, Job]:
    return curve_jobs(_LONG, _long_trial(setup), [SMALL], _SLOPE_SIZES_MWH)


def slope_findings(setup: Setup, results: Results) -> Findings:
    trial, curves = _long_trial(setup), Curves(results, _LONG)
    market, discount = trial.problem.market, trial.problem.discount
    forward, to_delivery = market.forward_mean[0], discount**trial.problem.delay
    buy, sell = (to_delivery * float(price) for price in market.imbalance_means(0, forward))
    formula = float((forward - sell) * (buy - forward) / ((buy - sell) * (1 - discount)))

    per_mwh = {size: curves.gains(SMALL, size) / size for size in _SLOPE_SIZES_MWH}
    slopes = {size: Measured.of(runs) for size, runs in per_mwh.items()}
    kept = {size: Measured.of(ratio(runs, per_mwh[_TINY_MWH])) for size, runs in per_mwh.items()}
    claims = [
        sampled_claim(
            "Gain per MWh of a very small battery at constant prices, against (16) on our prices",
            f"{formula:,.0f}",
            slopes[_TINY_MWH].as_amount,
            "within 3%",
            slopes[_TINY_MWH].between(0.97 * formula, 1.03 * formula),
            basis="computed",
            value=slopes[_TINY_MWH].value,
        ),
        sampled_claim(
            "The small-battery policy's gain at 5 and 25 MWh, as a share of the asymptote",
            "degrades at 25 MWh",
            f"{kept[5.0].as_percent} and {kept[25.0].as_percent}",
            "above 95% at 5 MWh, and 50% to 95% at 25",
            [kept[5.0].above(0.95), *kept[25.0].between(0.5, 0.95)],
        ),
    ]
    rows = [(f"{size:g}", slopes[size].as_amount, kept[size].as_percent) for size in _SLOPE_SIZES_MWH]
    text = f"{trial.describe()} At this market's prices, equation (16) gives {money(formula)} per MWh."
    table = Table(("Battery (MWh)", "Gain per MWh", "Share of the asymptote"), rows)
    return Findings(claims, [Section("A small battery at constant prices", text, table)])


def jobs(setup: Setup) -> dict[Any, Job]:
    wanted: dict[Any, Job] = {}
    for label, trial in _trials(setup).items():
        wanted |= curve_jobs(label, trial, METHODS, sizes_mwh(setup))
        wanted |= curve_jobs(label, trial, [SMALL, PERFECT_FORESIGHT], [_TINY_MWH])
    return wanted


def findings(setup: Setup, results: Results) -> Findings:
    trials, sizes = _trials(setup), sizes_mwh(setup)
    panels = {label: Curves(results, label) for label in trials}
    claims = [_crossing(panels[_CONSTANT], sizes)]
    for curves in panels.values():
        claims += _policy_claims(curves, sizes)
    constant = panels[_CONSTANT].gains(MPC, sizes[-1])
    periodic = panels[PERIODIC].gains(MPC, sizes[-1])
    claims.append(
        sampled_claim(
            f"Stochastic MPC's gain from {sizes[-1]:g} MWh, at constant and at periodic prices",
            "higher where prices vary",
            f"{Measured.of(constant).as_amount} and {Measured.of(periodic).as_amount}",
            "the first is positive and the second higher",
            [Measured.of(constant), Measured.of(periodic - constant)],
        )
    )

    figure, axes = new_figure(1, 3, height=3.2)
    for axis, curves in zip(axes, panels.values(), strict=True):
        curves.draw(axis, METHODS, curves.label)
        limits = axis.get_ylim()
        slope = (curves.runs(SMALL, _TINY_MWH).mean() - curves.without_storage) / _TINY_MWH
        line = (curves.without_storage + slope * np.array([0, sizes[-1]])) / 1000
        axis.plot([0, sizes[-1]], line, "k:", label="linear bound")
        axis.set_ylim(limits)
    axes[0].legend(fontsize=8)
    caption = (
        f"D = 4: {trials[PERIODIC].describe()} D = 24: {trials[_HOURLY].describe()} The paper's upper "
        "bound is the lower of the two black lines."
    )
    tables = [curves.table((MPC, SMALL, PERFECT_FORESIGHT)) for curves in panels.values()]
    return Findings(claims, [Section("Profit against battery size", Chart(figure, caption), *tables)])


def _crossing(curves: Curves, sizes: tuple[float, ...]) -> Claim:
    leads = {size: curves.lead(MPC, SMALL, size) for size in sizes if size > 10}
    return sampled_claim(
        f"{curves.label}: stochastic MPC's lead over the small-battery policy",
        "positive beyond 10 MWh",
        "; ".join(f"{lead.as_amount} at {size:g} MWh" for size, lead in leads.items()),
        "above zero at every such size",
        leads.values(),
        _SAMPLING,
    )


def _policy_claims(curves: Curves, sizes: tuple[float, ...]) -> list[Claim]:
    small = sizes[0]
    large = sizes[-1]
    relative_gain = Measured.of(ratio(curves.gains(MPC, small), curves.gains(SMALL, small)))
    at_small = curves.share_of_foresight(MPC, small)
    at_large = curves.share_of_foresight(MPC, large)
    leads = [curves.lead(MPC, SMALL, size) for size in sizes if size > 100]
    return [
        sampled_claim(
            f"{curves.label}: stochastic MPC's gain from {small:g} MWh, against the small-battery policy's",
            "similar",
            relative_gain.as_percent,
            "{:.0%} to {:.0%}".format(*SIMILAR_GAIN),
            relative_gain.between(*SIMILAR_GAIN),
            _SAMPLING,
        ),
        sampled_claim(
            f"{curves.label}: stochastic MPC against the clairvoyant, at {small:g} and {large:g} MWh",
            "approaches it",
            f"{Measured.of(at_small).as_percent} and {Measured.of(at_large).as_percent}",
            "rises, to above 95%",
            [Measured.of(at_large - at_small), Measured.of(at_large).above(0.95)],
            "The clairvoyant knows which prices will be the highest, and no battery replaces that.",
        ),
        sampled_claim(
            f"{curves.label}: the small-battery policy's least loss to stochastic MPC beyond 100 MWh",
            "clearly suboptimal",
            weakest(leads).as_amount,
            "above zero at every such size",
            leads,
        ),
    ]
