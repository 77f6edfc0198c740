import numpy as np
import pytest

from windstore_baselines.wst.foresight import PerfectForesight
from windstore_baselines.wst.rolling_plan import RollingPlan
from windstore_baselines.wst.rules import Naive, NoStorage
from windstore_env.case import build_case
from windstore_env.core.noise import Noise
from windstore_env.wst.problem import WST, Outlook


def captured(problem, scenarios, policy=RollingPlan):
    methods = policy, NoStorage, PerfectForesight
    profit, idle, best = (method(problem).profits(scenarios, problem.discount).sum() for method in methods)
    return (profit - idle) / (best - idle)


@pytest.mark.parametrize(
    "settings", [{}, {"wear_per_mwh": 15}, {"retention": 0.97, "discharge_efficiency": 0.9, "discount": 0.99}]
)
def test_with_a_true_outlook_it_earns_what_foresight_does(settings):
    problem = WST(hours=40, outlook_hours=48, storage_mwh=200, storage_hours=4, line_mw=70, **settings)
    wind, price = np.random.default_rng(0).uniform(0, 100, (2, 41 + 48))
    ahead = np.arange(1, 49)[:, None] + np.arange(41)
    outlook = Outlook(np.zeros(41), price[ahead], wind[ahead])
    scenario = problem.scenarios(wind[:41], 0.0, price[:41], 0.0, outlook=outlook)
    assert 0.995 < captured(problem, scenario) < 1 + 1e-6


def test_on_the_model_it_plans_on_the_season_with_or_without_an_outlook():
    plain, wide = WST(hours=96), WST(hours=96, outlook_hours=36)
    noise = Noise.of(0, np.arange(16))
    share = captured(plain, plain.sample(noise))
    assert share == pytest.approx(captured(wide, wide.sample(noise)), abs=1e-3)
    assert share > captured(plain, plain.sample(noise), Naive) + 0.3


@pytest.mark.parametrize("settings", [{"storage_mwh": 0}, {"line_mw": 0}, {"outlook_hours": 1}])
def test_odd_plants_earn_no_more_than_foresight(settings):
    problem = WST(hours=24, **settings)
    scenarios = problem.sample(Noise.of(0, np.arange(4)))
    profits, bound = (method(problem).profits(scenarios, 1.0) for method in (RollingPlan, PerfectForesight))
    assert (profits <= bound + 1e-6).all()


@pytest.mark.filterwarnings("ignore::windstore_env.WindstoreWarning")
def test_it_captures_most_of_a_real_autumn_with_negative_prices(shared_data):
    case = build_case("WST-v0", {"discount": 1}, None, shared_data / "dk1-2017.csv", "2017-10-01")
    assert 0.9 < captured(case.problem, case.trading.replay.scenario) < 1
