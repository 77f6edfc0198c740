import numpy as np
import pytest

from small_market import market
from windstore_baselines import solve
from windstore_env.delayed_bid.problem import DelayedBid
from windstore_env.history import read_history
from windstore_env.next_period.problem import NextPeriodBid
from windstore_eval.plots import delayed_bid, next_period
from windstore_eval.reproduce import bensoussan
from windstore_eval.reproduce.experiment import Setup

QUICK = Setup(quick=True, history=read_history(market()))


def run(experiment):
    return {key: job.function(*job.arguments) for key, job in experiment.jobs(QUICK).items()}


def test_the_next_period_charts_show_each_policys_bid_and_the_batterys_gain():
    problem = NextPeriodBid()
    policies = {name: solve(problem, name) for name in ("dp", "no-storage", "persistence")}
    bids, sizes = next_period.sections(problem, policies)
    first, last = ([line.get_ydata() for line in axis.lines] for axis in bids.parts[0].figure.axes)
    assert first[2] == pytest.approx(np.linspace(0, 7, 100), abs=1e-5)
    assert (first[0] < first[1]).all()
    assert last[0] == pytest.approx(last[1], abs=1e-5)
    gain = np.interp(5, *sizes.parts[0].figure.axes[0].lines[0].get_data())
    assert gain == pytest.approx(policies["dp"].value - policies["no-storage"].value)


def test_the_delayed_charts_show_the_feedback_and_only_this_problems_solution():
    problem = DelayedBid(delay=0, discount=0.9)
    bids, solution = delayed_bid.sections(problem, {"dp": solve(problem)})
    balances, bid_mw = bids.parts[0].figure.axes[1].lines[0].get_data()
    assert np.interp([-3.7, 2.5, 8], balances, bid_mw) == pytest.approx([0, 7.82, 15.32], abs=1e-4)
    assert solution.title == "The HJB solution"
    assert len(delayed_bid.sections(problem, {"no-storage": solve(problem, "no-storage")})) == 1


def test_the_verdicts_on_size_follow_the_figures():
    experiment = bensoussan.EXPERIMENTS[0]
    results = run(experiment)
    assert [claim.agrees for claim in experiment.findings(QUICK, results).claims] == [True, True]
    backwards = {key: {name: row[::-1] for name, row in curves.items()} for key, curves in results.items()}
    assert [claim.agrees for claim in experiment.findings(QUICK, backwards).claims] == [False, False]


def test_the_best_size_lies_in_the_published_range_just_at_the_reported_costs():
    experiment = bensoussan.EXPERIMENTS[1]
    _, ranges, best = experiment.findings(QUICK, run(experiment)).sections[0].parts
    low, high = (float(word[1:]) for word in ranges.rows[0][2].split() if word.startswith("€"))
    for cost, size, _ in best.rows:
        if float(size) != 4:
            assert (4 < float(size) <= 6) == (low <= float(cost.replace(",", "")) <= high)
    assert float(best.rows[-1][1]) < 4 < float(best.rows[0][1])


def test_the_zero_delay_solution_holds_unless_the_fine_is_low():
    experiment = bensoussan.EXPERIMENTS[2]
    assert [claim.agrees for claim in experiment.findings(QUICK, run(experiment)).claims] == [
        True,
        True,
        False,
    ]


def test_the_last_two_experiments_rank_the_batteries():
    by_delay, on_history = bensoussan.EXPERIMENTS[3:]
    lines = by_delay.findings(QUICK, run(by_delay)).sections[0].parts[0].figure.axes[0].lines
    assert (np.diff([line.get_ydata()[-1] for line in lines]) > 0).all()
    table = on_history.findings(QUICK, run(on_history)).sections[0].parts[1]
    shares = [float(row[3].rstrip("%")) for row in table.rows]
    assert shares[0] < shares[1] <= shares[2] <= 100
