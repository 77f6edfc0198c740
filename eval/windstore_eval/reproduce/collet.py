"""Collet et al.: the gain against capacity and spread, optimal bids, and the calibration.

The paper's days and fitted volatilities are not public. Its statements of shape are tested on the default
day, and its amounts in euros are set beside ours as not comparable.
"""

import time
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from windstore_baselines import solve
from windstore_baselines.intraday import optimal_bids
from windstore_env.case import fit_before, on_history, usable_history
from windstore_env.history import History
from windstore_env.intraday.factors import HOURS, by_hour
from windstore_env.intraday.problem import Intraday
from windstore_eval.report import COLOURS, Chart, Section, Table, money, new_figure
from windstore_eval.reproduce.experiment import Claim, Experiment, Findings, Setup
from windstore_train.jobs import Job

Results = Mapping[Any, Any]
_SPREADS = (0.1, 0.2, 0.3)
_TABLE_1 = {"8 September 2014": (46.64, 41.58, 39.28), "19 October 2014": (41.35, 38.05, 36.15)}
# The expected profit when bidding the forecast and when bidding optimally, on the same two days.
_PUBLISHED_PROFITS = ((542.12, 554.26), (1001.90, 1009.07))
_PUBLISHED_REVERSIONS = {"production": 3.85, "price": 9.6}
# Chance alone gives 24 hours a correlation of up to about 0.4.
_CLEAR_CORRELATION = 0.5
_OTHER_DAY = "The paper's curves and volatilities are not public, so ours is another day."


def _sizes_mwh(setup: Setup) -> list[float]:
    return [0.0, 0.5, 1.0, 2.0, 5.0] if setup.quick else np.linspace(0, 5, 21).tolist()


def _profits(spread: float, sizes_mwh: list[float]) -> list[float]:
    return [solve(Intraday(spread=spread, storage_mwh=size)).value for size in sizes_mwh]


def _size_jobs(setup: Setup) -> dict[Any, Job]:
    return {
        each: Job(f"Sizes at a spread of {each:.0%}", _profits, (each, _sizes_mwh(setup)))
        for each in _SPREADS
    }


def _size_findings(setup: Setup, results: Results) -> Findings:
    sizes, profits = _sizes_mwh(setup), np.array([results[spread] for spread in _SPREADS])
    day = Intraday().day
    certain = float(day.forecast_mwh @ day.day_ahead_price)
    subject = f"against the €{certain:,.0f} of a perfect forecast"
    claims = [
        Claim(
            "Expected profit as the battery grows and as the spread narrows",
            "rises",
            f"€{profits.min():,.0f} to €{profits.max():,.0f}",
            "every step rises",
            bool((np.diff(profits, axis=1) > 0).all() and (np.diff(profits, axis=0) < 0).all()),
            basis="construction",
        ),
        Claim(
            f"Profit without a battery, {subject}",
            "lower",
            _euros(profits[:, 0]),
            "lower at every spread",
            bool((profits[:, 0] < certain).all()),
            # Errors of mean zero are traded at a spread, which can only cost.
            basis="construction",
        ),
        Claim(
            f"Profit with a large battery ({sizes[-1]:g} MWh), {subject}",
            "higher",
            _euros(profits[:, -1]),
            "higher at every spread",
            bool((profits[:, -1] > certain).all()),
        ),
    ]
    figure, axis = new_figure()
    for spread, row in zip(_SPREADS, profits, strict=True):
        axis.plot(sizes, row, label=f"Spread {spread:.0%}")
    axis.axhline(certain, color="grey", linestyle=":", label="Perfect forecast, no trading")
    axis.set(xlabel="Battery (MWh)", ylabel="Expected profit (€ a day)")
    axis.legend(frameon=False, fontsize=9)
    return Findings(
        claims, [Section("Profit and capacity", Chart(figure, "The default day, bidding the forecast."))]
    )


def _calm_gains() -> list[float]:
    """With half the forecast error, the battery has less to absorb and more of its gain is arbitrage."""
    calm = Intraday().replace(production={"volatility": Intraday().production.volatility[0] / 2})
    return [solve(calm.replace(spread=spread)).details()["gain_on_chain"] for spread in _SPREADS]


def _table_jobs(setup: Setup) -> dict[Any, Job]:
    return {**_size_jobs(setup), "calm": Job("Gains with half the forecast error", _calm_gains, ())}


def _table_findings(setup: Setup, results: Results) -> Findings:
    at_one_mwh = _sizes_mwh(setup).index(1.0)
    gains = [results[spread][at_one_mwh] - results[spread][0] for spread in _SPREADS]
    claims = [
        Claim(
            "Gain from 1 MWh at spreads of 10, 20 and 30%",
            "; ".join(map(_euros, _TABLE_1.values())),
            _euros(gains),
            "none",
            None,
            _OTHER_DAY,
        ),
        Claim(
            "That gain as the spread widens",
            "falls",
            _euros(gains),
            "every step falls",
            all(wider < narrower for narrower, wider in pairwise(gains)),
            "A wider spread makes arbitrage dearer, but absorbing forecast errors worth more. The balance "
            "depends on the size of the errors, which the paper does not state: with half of ours the gains "
            f"are {_euros(results['calm'])}.",
        ),
    ]
    rows = {f"Paper, {name}": row for name, row in _TABLE_1.items()}
    cells = {**rows, "Default day": gains, "Default day, half the forecast error": results["calm"]}
    table = Table(
        ["Gain from 1 MWh (€ a day)", *(f"Spread {spread:.0%}" for spread in _SPREADS)],
        [[name, *map(money, row)] for name, row in cells.items()],
    )
    return Findings(claims, [Section("Gain and spread", table)])


def _bidding() -> dict[str, Any]:
    bids = optimal_bids(Intraday())
    return {
        "bids": list(bids),
        "forecast": solve(Intraday()).value,
        "optimal": solve(Intraday(bids=bids)).value,
    }


def _bid_findings(setup: Setup, results: Results) -> Findings:
    result, day, hours = results["bids"], Intraday().day, np.arange(HOURS)
    correlation = float(np.corrcoef(result["bids"] - day.forecast_mwh, day.day_ahead_price)[0, 1])
    gain = result["optimal"] / result["forecast"] - 1
    published = sorted(optimal / forecast - 1 for forecast, optimal in _PUBLISHED_PROFITS)
    claims = [
        Claim(
            "Optimal bids against the forecast",
            "higher at high day-ahead prices, lower at low ones",
            f"correlation {correlation:+.2f} with the price",
            f"above {_CLEAR_CORRELATION}",
            correlation > _CLEAR_CORRELATION,
            value=correlation,
        ),
        Claim(
            "What optimal bids add to the expected profit",
            f"little: {published[0]:.2%} and {published[1]:.2%}",
            f"{gain:.2%} (€{result['optimal'] - result['forecast']:.2f})",
            "from half the smaller published share to the larger",
            published[0] / 2 <= gain <= published[1],
            _OTHER_DAY,
            gain,
        ),
    ]
    figure, (energy, prices) = new_figure(2, 1, sharex=True)
    energy.plot(hours, day.forecast_mwh, label="Forecast")
    energy.step(hours, result["bids"], where="mid", label="Optimal bid")
    energy.set(ylabel="MWh")
    energy.legend(frameon=False, fontsize=9)
    prices.plot(hours, day.day_ahead_price, color=COLOURS[2])
    prices.set(xlabel="Hour", ylabel="Day-ahead price (€/MWh)")
    return Findings(
        claims, [Section("Optimal bids", Chart(figure, "A battery of 1 MWh and a spread of 20%."))]
    )


def _quantized() -> dict[str, float]:
    # The first solve builds the chain, so the second is the backward pass alone.
    solve(Intraday(), "quantization")
    began = time.process_time()
    gain = solve(Intraday(), "quantization", levels=20).details()["gain_on_chain"]
    seconds = time.process_time() - began
    return {"seconds": seconds, "error": gain / solve(Intraday()).details()["gain_on_chain"] - 1}


def _quantization_findings(setup: Setup, results: Results) -> Findings:
    result = results["quantization"]
    claim = Claim(
        "Backward pass with 500 nodes and 20 levels",
        "about 10 s",
        f"{result['seconds']:.2f} s, with the gain {result['error']:+.1%} from dp's",
        "none",
        None,
        "Another machine. Ours takes sparse transitions, and time linear in the number of levels.",
    )
    return Findings([claim])


def _fitted(history: History) -> dict[str, Any]:
    complete = usable_history(Intraday(), history)
    return fit_before(Intraday, complete, len(complete), {}).model_dump(mode="json")


def _fit_jobs(setup: Setup) -> dict[Any, Job]:
    assert setup.history is not None
    on_history(Intraday()).columns(setup.history)
    return {"fit": Job("Fit production and the price", _fitted, (setup.history,))}


def _fit_findings(setup: Setup, results: Results) -> Findings:
    claims, (figure, axes) = [], new_figure(1, 2)
    for axis, (kind, published) in zip(axes, _PUBLISHED_REVERSIONS.items(), strict=True):
        fit = results["fit"][kind]
        reversion, reason = fit["reversion"][0], "Another farm, market and period."
        claims.append(
            Claim(
                f"Mean reversion of {kind}, per day",
                f"{published}",
                f"{reversion:.2f}",
                "none",
                None,
                reason,
                reversion,
            )
        )
        axis.plot(by_hour(fit["volatility"]))
        axis.set(xlabel="Hour", ylabel=f"Volatility of {kind}", ylim=0)
    return Findings(
        claims, [Section("Fitted volatility", Chart(figure, "One factor each, with days in UTC."))]
    )


def _euros(amounts: Any) -> str:
    return ", ".join(f"€{amount:,.2f}" for amount in amounts)


EXPERIMENTS = (
    Experiment("Figure 6: profit against capacity and spread", _size_jobs, _size_findings),
    Experiment("Table 1: the gain from 1 MWh", _table_jobs, _table_findings),
    Experiment(
        "Figure 7: optimal bids", lambda _: {"bids": Job("Optimal bids", _bidding, ())}, _bid_findings
    ),
    Experiment(
        "Section 4: optimal quantization",
        lambda _: {"quantization": Job("Quantization", _quantized, ())},
        _quantization_findings,
    ),
    Experiment("Figures 3 and 4: calibration", _fit_jobs, _fit_findings, on_history=True),
)
