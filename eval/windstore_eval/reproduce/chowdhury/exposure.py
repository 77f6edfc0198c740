"""Figures 4 and 5: how much each policy trades in real time, and what it contracts."""

from typing import Any

import numpy as np

from windstore_baselines.catalogue import PERFECT_FORESIGHT, solve
from windstore_env.core.rollout import Episodes
from windstore_env.core.scenarios import Scenarios
from windstore_eval.report import Chart, Section, Table, money, new_figure
from windstore_eval.reproduce.chowdhury.study import METHODS, MPC, POLICIES, SMALL, in_blocks, sizes_mwh
from windstore_eval.reproduce.contract_curves import Results, Trial
from windstore_eval.reproduce.experiment import Claim, Findings, Setup
from windstore_train.jobs import Job

_NUDGE = 1e-6
_TRACE_MWH, _TRACE_STEPS = 30.0, 21


def traded(trial: Trial, method: str) -> dict[str, float]:
    """The discounted real-time cash flows without their signs, and the discounted energy contracted."""
    problem, scenarios = trial.problem, trial.scenarios()
    solution, ledger = solve(problem, method), problem.ledger(scenarios)
    if solution.kind == "bound":
        # The bound gives no dispatch, but its derivative by a price is the amount traded at that price.
        def slope(**changes: Any) -> float:
            nudged = {name: scenarios[name] + _NUDGE * change for name, change in changes.items()}
            profits = [
                solution.profits(each, problem.discount)
                for each in (scenarios, Scenarios(scenarios.channels | nudged))
            ]
            return float((profits[1] - profits[0]).mean() / _NUDGE)

        buy, sell = scenarios["settled_buy_price"], scenarios["settled_sell_price"]
        exposure = -slope(settled_buy_price=abs(buy), settled_sell_price=-abs(sell))
        return {"exposure": exposure, "contracted_mwh": slope(paid_0=scenarios["paid_0"] != 0)}
    record, weights = (
        Episodes(problem, scenarios).dispatch(solution),
        problem.discount ** np.arange(scenarios.steps),
    )
    imbalance = record["imbalance_mwh"]
    cash = imbalance * np.where(imbalance < 0, ledger.buy_price, ledger.sell_price)
    return {
        "exposure": float((weights @ np.abs(cash)).mean()),
        "contracted_mwh": float((weights @ record["contracted_mwh"]).mean()),
    }


def jobs(setup: Setup) -> dict[Any, Job]:
    return {
        (method, size): Job(
            f"Trades of {method}, {size:g} MWh",
            traded,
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
    cuts = {method: 1 - exposure[method][-1] / exposure[method][0] for method in POLICIES}
    shares = contracted[MPC] / contracted[PERFECT_FORESIGHT]
    span = f"from {sizes[0]:g} to {sizes[-1]:g} MWh"
    claims = [
        Claim(
            f"Fall in real-time exposure {span}",
            "larger for stochastic MPC",
            f"{cuts[MPC]:.0%} for stochastic MPC, {cuts[SMALL]:.0%} for the small-battery policy",
            "the first is larger",
            bool(cuts[MPC] > cuts[SMALL]),
        ),
        Claim(
            f"The small-battery policy's discounted contracts {span}",
            "do not change",
            f"{contracted[SMALL][0]:,.0f} to {contracted[SMALL][-1]:,.0f} MWh",
            "within 0.1%",
            bool(np.ptp(contracted[SMALL]) <= 1e-3 * contracted[SMALL][0]),
        ),
        Claim(
            f"Stochastic MPC's discounted contracts {span}, as a share of the clairvoyant's",
            "converge to them",
            f"{shares[0]:.1%} to {shares[-1]:.1%}",
            "ends closer than it starts, and within 3%",
            bool(abs(shares[-1] - 1) <= min(abs(shares[0] - 1), 0.03)),
        ),
    ]
    figure, axes = new_figure(1, 2, height=3.2)
    labels = "Real-time exposure (thousands)", "Contracts (GWh)"
    for axis, curves, label in zip(axes, (exposure, contracted), labels, strict=True):
        for method, values in curves.items():
            axis.plot(sizes, values / 1000, "k--" if method == PERFECT_FORESIGHT else ".-", label=method)
        axis.set(xlabel="Battery (MWh)", ylabel=label)
    axes[0].legend(fontsize=8)
    caption = (
        "Discounted sums at constant prices and periodic wind, with D = 4. Exposure adds what is paid for "
        "shortfall to what is earned for surplus. No contract is due on the first day."
    )
    rows = [
        (f"{size:g}", *(money(exposure[method][index]) for method in METHODS))
        for index, size in enumerate(sizes)
    ]
    table = Table(("Battery (MWh)", *METHODS), rows, folded_as="Real-time exposure")
    return Findings(claims, [Section("Real-time exposure and contracts", Chart(figure, caption), table)])


def trace(trial: Trial, method: str) -> dict[str, list[float]]:
    """One run, without the last steps, in which no contract is paid."""
    problem, scenarios = trial.problem, trial.scenarios()
    record = Episodes(problem, scenarios).dispatch(solve(problem, method)) | {"price": scenarios["paid_0"]}
    shown = ("price", "wind_mwh", "contracted_mwh", "level_mwh")
    return {name: record[name][: problem.steps - problem.delay, 0].tolist() for name in shown}


def trace_jobs(setup: Setup) -> dict[Any, Job]:
    trial = Trial(in_blocks(setup, storage_mwh=_TRACE_MWH).problem.replace(episode_steps=120), 1)
    return {method: Job(f"Trace of {method}", trace, (trial, method)) for method in POLICIES}


def trace_findings(setup: Setup, results: Results) -> Findings:
    prices = results[MPC]["price"]
    slopes = {method: np.polyfit(prices, results[method]["contracted_mwh"], 1)[0] for method in POLICIES}
    claim = Claim(
        f"MWh contracted per unit rise of the forward price, at {_TRACE_MWH:g} MWh",
        "stochastic MPC contracts more when the price is high",
        f"{slopes[MPC]:.2f} for stochastic MPC, {slopes[SMALL]:.2f} for the small-battery policy",
        "the first least-squares slope is larger",
        bool(slopes[MPC] > slopes[SMALL]),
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
