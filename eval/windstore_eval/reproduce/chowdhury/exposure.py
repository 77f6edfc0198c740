"""Figures 4 and 5: how much each policy trades in real time, and what it contracts."""

from typing import Any

import numpy as np

from windstore_baselines.catalogue import PERFECT_FORESIGHT, solve
from windstore_env.core.ops import Array
from windstore_env.core.rollout import Episodes
from windstore_env.core.scenarios import Scenarios
from windstore_eval.report import Chart, Section, Table, money, new_figure
from windstore_eval.reproduce.chowdhury.study import METHODS, MPC, POLICIES, SMALL, in_blocks, sizes_mwh
from windstore_eval.reproduce.contract_curves import Results, Trial
from windstore_eval.reproduce.experiment import Findings, Setup
from windstore_eval.reproduce.sampled import Measured, ratio, sampled_claim
from windstore_train.jobs import Job

_NUDGE = 1e-6
_TRACE_MWH, _TRACE_STEPS = 30.0, 21


def trades_by_run(trial: Trial, method: str) -> dict[str, Array]:
    """The discounted real-time cash flows without their signs, and the discounted energy contracted."""
    problem, scenarios = trial.problem, trial.scenarios()
    solution, ledger = solve(problem, method), problem.ledger(scenarios)
    if solution.kind == "bound":
        # The bound gives no dispatch, but its derivative by a price is the amount traded at that price.
        def slope(**changes: Any) -> Array:
            nudged = {name: scenarios[name] + _NUDGE * change for name, change in changes.items()}
            profits = [
                solution.profits(each, problem.discount)
                for each in (scenarios, Scenarios(scenarios.channels | nudged))
            ]
            return (profits[1] - profits[0]) / _NUDGE

        buy, sell = scenarios["settled_buy_price"], scenarios["settled_sell_price"]
        exposure = -slope(settled_buy_price=abs(buy), settled_sell_price=-abs(sell))
        return {"exposure": exposure, "contracted_mwh": slope(paid_0=scenarios["paid_0"] != 0)}
    record = Episodes(problem, scenarios).dispatch(solution)
    weights = problem.discount ** np.arange(scenarios.steps)
    imbalance = record["imbalance_mwh"]
    cash = imbalance * np.where(imbalance < 0, ledger.buy_price, ledger.sell_price)
    # As in the bound, the last contracts do not count: they are never delivered.
    delivered = slice(-problem.delay)
    contracted_mwh = weights[delivered] @ record["contracted_mwh"][delivered]
    return {"exposure": weights @ np.abs(cash), "contracted_mwh": contracted_mwh}


def jobs(setup: Setup) -> dict[Any, Job]:
    return {
        (method, size): Job(
            f"Trades of {method}, {size:g} MWh",
            trades_by_run,
            (in_blocks(setup, constant_prices=True, storage_mwh=size), method),
        )
        for method in METHODS
        for size in sizes_mwh(setup)
    }


def findings(setup: Setup, results: Results) -> Findings:
    sizes = sizes_mwh(setup)
    exposure, contracted = (
        {method: np.array([results[method, size][name] for size in sizes]) for method in METHODS}
        for name in ("exposure", "contracted_mwh")
    )
    cuts = {method: 1 - ratio(exposure[method][-1], exposure[method][0]) for method in POLICIES}
    first = ratio(contracted[MPC][0], contracted[PERFECT_FORESIGHT][0])
    last = ratio(contracted[MPC][-1], contracted[PERFECT_FORESIGHT][-1])
    closing = np.sign(first.mean() - 1) * (first - 1) - np.sign(last.mean() - 1) * (last - 1)
    span = f"from {sizes[0]:g} to {sizes[-1]:g} MWh"
    claims = [
        sampled_claim(
            f"Fall in real-time exposure {span}",
            "larger for stochastic MPC",
            _of_both({method: Measured.of(cut).as_percent for method, cut in cuts.items()}),
            "both fall, and the first by more",
            [Measured.of(cuts[SMALL]), Measured.of(cuts[MPC] - cuts[SMALL])],
        ),
        sampled_claim(
            f"Stochastic MPC's discounted contracts {span}, as a share of the clairvoyant's",
            "converge to them",
            f"{Measured.of(first).as_percent} to {Measured.of(last).as_percent}",
            "ends closer than it starts, and within 3%",
            [Measured.of(closing), *Measured.of(last).between(0.97, 1.03)],
        ),
    ]
    figure, axes = new_figure(1, 2, height=3.2)
    labels = "Real-time exposure (thousands)", "Contracts (GWh)"
    for axis, curves, label in zip(axes, (exposure, contracted), labels, strict=True):
        for method, values in curves.items():
            style = "k--" if method == PERFECT_FORESIGHT else ".-"
            axis.plot(sizes, values.mean(axis=1) / 1000, style, label=method)
        axis.set(xlabel="Battery (MWh)", ylabel=label)
    axes[0].legend(fontsize=8)
    caption = (
        "Discounted sums at constant prices and periodic wind, with D = 4. Exposure adds what is paid for "
        "shortfall to what is earned for surplus. No contract is due on the first day."
    )
    rows = [
        (f"{size:g}", *(money(exposure[method][index].mean()) for method in METHODS))
        for index, size in enumerate(sizes)
    ]
    table = Table(("Battery (MWh)", *METHODS), rows, folded_as="Real-time exposure")
    return Findings(claims, [Section("Real-time exposure and contracts", Chart(figure, caption), table)])


def _of_both(figures: dict[str, str]) -> str:
    return f"{figures[MPC]} for stochastic MPC, {figures[SMALL]} for the small-battery policy"


def price_responses(trial: Trial, method: str) -> list[float]:
    """Each run's least-squares slope of the contract on its price, at a given expected wind.

    The wind is strongest when prices are low, so the slope on the price alone can hide the response.
    """
    problem = trial.problem
    scenarios = trial.scenarios()
    paid = np.arange(problem.steps - problem.delay)
    contracts_mwh = Episodes(problem, scenarios).dispatch(solve(problem, method))["contracted_mwh"][paid]
    expected_wind_mwh = problem.market.wind_mean[(paid + problem.delay) % problem.period]
    slopes = []
    for prices, contracted_mwh in zip(scenarios["paid_0"][paid].T, contracts_mwh.T, strict=True):
        regressors = np.column_stack([prices, expected_wind_mwh, np.ones(len(paid))])
        slopes.append(float(np.linalg.lstsq(regressors, contracted_mwh, rcond=None)[0][0]))
    return slopes


def trace(trial: Trial, method: str) -> dict[str, list[float]]:
    """One run, without the last steps, in which no contract is paid."""
    problem, scenarios = trial.problem, trial.scenarios()
    record = Episodes(problem, scenarios).dispatch(solve(problem, method)) | {"price": scenarios["paid_0"]}
    shown = ("price", "wind_mwh", "contracted_mwh", "level_mwh")
    return {name: record[name][: problem.steps - problem.delay, 0].tolist() for name in shown}


def trace_jobs(setup: Setup) -> dict[Any, Job]:
    trial = in_blocks(setup, storage_mwh=_TRACE_MWH)
    shown = Trial(trial.problem.replace(episode_steps=120), 1)
    wanted: dict[Any, Job] = {}
    for method in POLICIES:
        wanted[method] = Job(f"Trace of {method}", trace, (shown, method))
        wanted["slopes", method] = Job(f"Contracts of {method} by price", price_responses, (trial, method))
    return wanted


def trace_findings(setup: Setup, results: Results) -> Findings:
    slopes = {method: np.array(results["slopes", method]) for method in POLICIES}
    claim = sampled_claim(
        f"MWh contracted per unit rise of the forward price, at {_TRACE_MWH:g} MWh and a given expected wind",
        "stochastic MPC contracts more when the price is high",
        _of_both({method: Measured.of(runs).as_amount for method, runs in slopes.items()}),
        # The newsvendor's contracts rise with the price too, with no help from a battery.
        "the first is positive, and the larger",
        [Measured.of(slopes[MPC]), Measured.of(slopes[MPC] - slopes[SMALL])],
    )
    figure, axes = new_figure(4, 1, height=6.0, sharex=True)
    panels = {
        "price": "Forward price",
        "wind_mwh": "Wind (MWh)",
        "contracted_mwh": "Contract (MWh)",
        "level_mwh": "Battery (MWh)",
    }
    for axis, (name, label) in zip(axes, panels.items(), strict=True):
        if name in ("price", "wind_mwh"):
            axis.plot(results[MPC][name][:_TRACE_STEPS], "k.-")
        else:
            for method in POLICIES:
                axis.plot(results[method][name][:_TRACE_STEPS], ".-", label=method)
        axis.set_ylabel(label)
    axes[-1].set(xlabel="Six-hour block", xticks=range(0, _TRACE_STEPS, 4))
    axes[2].legend(fontsize=8)
    caption = (
        f"The first blocks with {_TRACE_MWH:g} MWh. A contract is delivered four blocks after it is made. "
        "The wind is strongest when prices are low, so contracts can fall as the price rises."
    )
    return Findings([claim], [Section("A trace of both policies", Chart(figure, caption))])
