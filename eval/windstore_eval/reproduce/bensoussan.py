"""Bensoussan and Brouste: value and bid against battery size, the best size, and the delayed model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import i0e

from windstore_baselines import solve
from windstore_baselines.delayed_bid.dp import OptimalPolicy
from windstore_env.case import build_case
from windstore_env.delayed_bid.problem import DelayedBid
from windstore_env.history import History
from windstore_env.next_period.problem import NextPeriodBid
from windstore_eval.plots.next_period import size_chart, size_curves
from windstore_eval.report import Chart, Section, Table, money, new_figure, percent
from windstore_eval.reproduce.experiment import Claim, Experiment, Findings, Setup
from windstore_eval.sizing.economics import Costs
from windstore_train.jobs import Job

Results = Mapping[Any, Any]
# Section 4's text has no discount, and the caption of its Figure 2 has 0.9.
_DISCOUNTS = (1.0, 0.9)
_PUBLISHED_SIZES_MWH = (4.0, 6.0)
_COSTS_PER_KWH = (1, 10, 30, 100, 300, 1000)
_HALF_STEP_MWH = 0.01
_DELAYED_SIZES_MWH = (0.0, 5.0, 20.0)


def _sizes_mwh(setup: Setup) -> list[float]:
    return np.linspace(0, 7, 29 if setup.quick else 141).tolist()


def _curves(discount: float, sizes_mwh: list[float]) -> dict[str, list[float]]:
    return size_curves(NextPeriodBid(discount=discount), np.array(sizes_mwh))


def _size_jobs(setup: Setup) -> dict[Any, Job]:
    return {each: Job(f"Sizes at α = {each:g}", _curves, (each, _sizes_mwh(setup))) for each in _DISCOUNTS}


def _size_findings(setup: Setup, results: Results) -> Findings:
    values, bids = np.array(results[0.9]["value"]), np.array(results[0.9]["bid_mwh"])
    claims = [
        Claim(
            "Payoff as the battery grows from 0 to 7 MWh, at α = 0.9",
            "rises",
            f"€{values[0]:,.0f} to €{values[-1]:,.0f}",
            "no step falls, and it ends higher",
            bool(np.diff(values).min() >= -1e-9 * values[0] and values[-1] > values[0]),
            basis="construction",
        ),
        Claim(
            "Bid S at z = 3 MWh as the battery grows from 0 to 7 MWh, at α = 0.9",
            "falls",
            f"{bids[0]:.2f} to {bids[-1]:.2f} MWh",
            "no step rises, and it ends at least 5% lower",
            bool(np.diff(bids).max() <= 1e-9 and bids[-1] <= 0.95 * bids[0]),
        ),
    ]
    curves = {f"α = {discount:g}": results[discount] for discount in _DISCOUNTS}
    caption = "A day of 48 periods in euros, from an empty battery and a last production of 3 MWh."
    return Findings(
        claims, [Section("Payoff and bid", size_chart(np.array(_sizes_mwh(setup)), curves, caption))]
    )


def _marginal_values(discount: float) -> list[float]:
    """What one more MWh adds in a day, at each published size."""
    sizes = [size + side * _HALF_STEP_MWH for size in _PUBLISHED_SIZES_MWH for side in (-1, 1)]
    return (np.diff(_curves(discount, sizes)["value"])[::2] / (2 * _HALF_STEP_MWH)).tolist()


def _cost_jobs(setup: Setup) -> dict[Any, Job]:
    margins = {
        ("margin", each): Job(f"Margins at α = {each:g}", _marginal_values, (each,)) for each in _DISCOUNTS
    }
    return _size_jobs(setup) | margins


def _cost_range(lowest: float, highest: float) -> str:
    return f"€{max(lowest, 0):,.2f} to €{highest:,.2f}"


def _cost_findings(setup: Setup, results: Results) -> Findings:
    """The payoff is concave in the size, so the best size is where one more MWh just pays for itself."""
    terms, sizes = Costs(), np.array(_sizes_mwh(setup))
    per_kwh = 365 * terms.annuity_factor / 1000
    best = {
        discount: [
            sizes[np.argmax(results[discount]["value"] - cost / per_kwh * sizes)] for cost in _COSTS_PER_KWH
        ]
        for discount in _DISCOUNTS
    }
    ranges = []
    for discount in _DISCOUNTS:
        highest, lowest = results["margin", discount]
        daily, purchase = (_cost_range(lowest * unit, highest * unit) for unit in (1, per_kwh))
        ranges.append((f"{discount:g}", f"{daily} per MWh a day", f"{purchase} per kWh"))
    claim = Claim(
        "Best battery size, once its cost is counted",
        "4 to 6 MWh",
        f"4 to 6 MWh at {ranges[0][2]}",
        "the paper gives no cost",
        None,
        f"At €300 per kWh the best size is {best[1.0][_COSTS_PER_KWH.index(300)]:.2f} MWh. Our law is "
        "assumed from the paper's forecast error, and its normal tails leave a large battery little to do.",
    )
    rows = [
        (f"{cost:,}", *(f"{best[discount][index]:.2f}" for discount in _DISCOUNTS))
        for index, cost in enumerate(_COSTS_PER_KWH)
    ]
    section = Section(
        "The cost at which 4 to 6 MWh is best",
        f"A day's gain is earned 365 times a year for {terms.lifetime:g} years, at {terms.interest:.0%} "
        "interest. Only α = 1 counts a day's cash: 0.9 a half-hour all but ignores the afternoon.",
        Table(("α", "Daily cost", "Purchase cost"), ranges),
        Table(("Cost (€ per kWh)", *(f"Best MWh at α = {discount:g}" for discount in _DISCOUNTS)), rows),
    )
    return Findings([claim], [section])


def _tariff_on_all_wind(problem: DelayedBid) -> float:
    """(38) over whole steps, by quadrature of the speed's exact law, which is Rice's."""
    wind, hours = problem.wind, problem.step_hours * np.arange(1, 3 * problem.steps)[:, None]
    speeds = np.linspace(0, wind.top_speed, 1001)
    centre = wind.first_speed * np.exp(-wind.reversion * hours)
    variance = -(wind.scale**2) * np.expm1(-2 * wind.reversion * hours)
    density = speeds * np.exp(-((speeds - centre) ** 2) / (2 * variance)) * i0e(speeds * centre / variance)
    later_mw = density @ problem.farm_mw(speeds) / density.sum(axis=1)
    mean_mw = np.append(problem.farm_mw(np.array(wind.first_speed)), later_mw)
    return float(problem.price * problem.step_hours * problem.discount ** np.arange(len(mean_mw)) @ mean_mw)


def _without_delay(penalty: float) -> dict[str, float]:
    problem = DelayedBid(delay=0, penalty=penalty)
    optimum, speeds = OptimalPolicy(problem), np.linspace(4, 16, 49)
    owing, overfull = (optimum.bid_mw(np.array([balance]), speeds) for balance in (-10.0, 15.0))
    return {
        "value": optimum.value,
        "formula": _tariff_on_all_wind(problem),
        "owing_gap_mw": float(owing.max()),
        "overfull_gap_mw": float(np.abs(overfull - problem.farm_mw(speeds) - problem.overbid_mw).max()),
    }


def _zero_delay_jobs(setup: Setup) -> dict[Any, Job]:
    penalties = {"usual": DelayedBid().penalty, "low": 5.0}
    return {key: Job(f"No delay, ϖ = {each:g}", _without_delay, (each,)) for key, each in penalties.items()}


def _zero_delay_findings(setup: Setup, results: Results) -> Findings:
    usual, low = results["usual"], results["low"]
    gap_mw = max(usual["owing_gap_mw"], usual["overfull_gap_mw"])
    return Findings(
        [
            Claim.near(
                "Value without delay, against (38) on our wind",
                usual["formula"],
                usual["value"],
                15,
                "€{:,.0f}",
                basis="computed",
            ),
            Claim.near(
                "Bid without delay, off (34) by at most", 0, gap_mw, 0.01, "{:.2f} MW", basis="computed"
            ),
            Claim.near(
                "Bid without delay at a fine of €5 per MWh and hour, off (34) by",
                0,
                low["owing_gap_mw"],
                0.01,
                "{:.2f} MW",
                "(34) needs ϖ > αp, which the paper leaves unsaid. Below that, owing energy for ever costs "
                "less than giving up sales to repay it.",
                basis="computed",
            ),
        ]
    )


def _delayed_value(delay: int, storage_mwh: float, resolution: float) -> float:
    problem = DelayedBid(delay=delay, storage_mwh=storage_mwh)
    return OptimalPolicy(problem, resolution).solved.value_at_reset


def _delay_jobs(setup: Setup) -> dict[Any, Job]:
    delays, resolution = ((0, 2, 4, 8), 0.25) if setup.quick else ((0, 1, 2, 4, 6, 8), 1)
    return {
        (size, delay): Job(f"Delay {delay}, {size:g} MWh", _delayed_value, (delay, size, resolution))
        for size in _DELAYED_SIZES_MWH
        for delay in delays
    }


def _delay_findings(setup: Setup, results: Results) -> Findings:
    figure, axis = new_figure(narrow=True)
    delays = sorted({delay for _, delay in results})
    for size in _DELAYED_SIZES_MWH:
        values = [results[size, delay] for delay in delays]
        axis.plot(np.multiply(delays, DelayedBid().step_hours), values, marker="o", label=f"{size:g} MWh")
    axis.set(xlabel="Delay (h)", ylabel="Value (€)")
    axis.legend(frameon=False, fontsize=9)
    caption = "The HJB equation (32) on DelayedBid's defaults. The paper poses it and gives no numbers."
    return Findings(sections=[Section("The cost of a delay", Chart(figure, caption))])


def _traded(history: History, share: float) -> dict[str, float]:
    """The second half, traded with a battery of `share` of an hour's full production."""
    case = build_case("NextPeriodBid-v0", {}, history=history)
    assert case.trading and isinstance(case.problem, NextPeriodBid)
    problem = case.problem.replace(storage_mwh=share * case.problem.production.max_mwh)
    dp, bound = (
        float(solve(problem, method).profits(case.trading.replay.scenario, 1.0)[0])
        for method in ("dp", "perfect-foresight")
    )
    return {"storage_mwh": problem.storage_mwh, "profit": dp, "bound": bound}


def _history_jobs(setup: Setup) -> dict[Any, Job]:
    # Raises here, which leaves the experiment out, if the history cannot be fitted.
    build_case("NextPeriodBid-v0", {}, history=setup.history)
    sevenths = (0, 2, 5) if setup.quick else (0, 1, 2, 3, 4, 5, 6)
    return {each: Job(f"Real wind, size {each}", _traded, (setup.history, each / 7)) for each in sevenths}


def _history_findings(setup: Setup, results: Results) -> Findings:
    rows = [
        (
            f"{sevenths}",
            f"{result['storage_mwh']:,.1f}",
            money(result["profit"]),
            percent(result["profit"] / result["bound"] if result["bound"] else None),
        )
        for sevenths, result in results.items()
    ]
    return Findings(
        sections=[
            Section(
                "Payoff on real wind",
                "The law is fitted to the first half of the history, and the second is traded by the hour at "
                "the paper's tariff. Each battery is to the farm's full production as the paper's to 7 MWh.",
                Table(("Paper's size (MWh)", "Battery (MWh)", "Profit (€)", "Of perfect foresight"), rows),
            )
        ]
    )


EXPERIMENTS = (
    Experiment("Figure 2: payoff and bid against battery size", _size_jobs, _size_findings),
    Experiment("Section 4: the best size", _cost_jobs, _cost_findings),
    Experiment("Section 5.4: no delay", _zero_delay_jobs, _zero_delay_findings),
    Experiment("Section 5.3: value against delay", _delay_jobs, _delay_findings),
    Experiment("Real data", _history_jobs, _history_findings, on_history=True),
)
