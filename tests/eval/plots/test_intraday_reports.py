import numpy as np
import pytest

from windstore_baselines import solve
from windstore_env.intraday.problem import Intraday
from windstore_eval.plots.intraday import sections
from windstore_eval.reproduce import collet
from windstore_eval.reproduce.experiment import Setup


@pytest.mark.parametrize("outlook", [False, True])
def test_the_rule_chart_shows_each_policys_purchases(outlook):
    problem = Intraday(outlook=outlook)
    _, rule = sections(problem, {name: solve(problem, name) for name in ("dp", "no-storage")})
    by_production, by_price = rule.parts[0].figure.axes
    production, purchase = by_production.lines[1].get_data()
    assert purchase == pytest.approx(problem.forecast_mwh[12] - production)
    when_cheap, as_usual, when_dear = by_price.lines[0].get_ydata()[[0, 60, -1]]
    assert (when_cheap, as_usual) == pytest.approx((0.5, 0), abs=1e-6)
    assert -0.5 <= when_dear < -0.1


def test_the_verdicts_on_capacity_follow_the_figures():
    figure_6, table_1 = collet.EXPERIMENTS[:2]

    def verdicts(experiment, slope_by_spread):
        profits = {
            s: 1100 - 300 * s + slope_by_spread(s) * np.array([0, 0.5, 1, 2, 5]) for s in (0.1, 0.2, 0.3)
        }
        findings = experiment.findings(Setup(quick=True), {**profits, "calm": [3, 2, 1]})
        return [claim.agrees for claim in findings.claims]

    assert verdicts(figure_6, lambda spread: 40) == [True, True, True]
    assert verdicts(figure_6, lambda spread: -1) == [False, True, False]
    assert verdicts(table_1, lambda spread: 40 - spread) == [None, True]
    assert verdicts(table_1, lambda spread: 40 + spread) == [None, False]


def test_optimal_bids_follow_the_price_as_published():
    experiment, setup = collet.EXPERIMENTS[2], Setup(quick=True)
    results = {key: job.function(*job.arguments) for key, job in experiment.jobs(setup).items()}
    assert [claim.agrees for claim in experiment.findings(setup, results).claims] == [True, True]
