import numpy as np
import pytest

from windstore_agents.aids.base import ChosenAids
from windstore_baselines import solve
from windstore_env.core.noise import Noise
from windstore_env.core.ops import ARRAYS, stack_columns
from windstore_env.core.rollout import Episodes
from windstore_env.core.statistics import share_captured
from windstore_env.intraday.problem import Intraday


def run_with_a_choice_of_zero(problem, scenarios):
    aids, episodes = ChosenAids(problem), Episodes(problem, scenarios)
    profit, rewards, features = 0.0, 0.0, []
    while not episodes.over:
        observed = list(episodes.observe().T.astype(float))
        features.append(aids.feature_rows(np.array(observed)))
        cash, info = episodes.advance(stack_columns(aids.action(observed, [0.0], ARRAYS), scenarios.count))
        after = list(episodes.observe().T.astype(float))
        profit, rewards = (
            profit + cash,
            rewards + aids.reward(observed, cash, info, after, episodes.over, ARRAYS),
        )
    return profit, rewards / aids.scaled_cash(1.0), np.array(features)


@pytest.mark.parametrize(
    "settings", [{}, {"outlook": True}, {"storage_mwh": 4, "storage_hours": 4, "charge_efficiency": 0.85}]
)
def test_the_action_map_starts_out_sensible_and_rewards_add_up_to_the_gain(settings):
    problem = Intraday.create(settings)
    scenarios = problem.sample(Noise.of(0, np.arange(1000)))
    profit, rewards, features = run_with_a_choice_of_zero(problem, scenarios)
    idle, best = (solve(problem, method).profits(scenarios, 1.0) for method in ("no-storage", "dp"))
    assert 0.6 < share_captured(profit, idle, best).value < 1
    assert rewards == pytest.approx(profit - idle, abs=1e-3)
    assert np.abs(features).max() < 4


def test_a_plant_with_nothing_in_it_has_finite_features():
    problem = Intraday.create(
        {"storage_mwh": 0, "day_ahead_price": 0, "price.volatility": 0, "production.volatility": 0}
    )
    profit, _, features = run_with_a_choice_of_zero(problem, problem.sample(Noise.of(0, [0, 1])))
    assert np.isfinite(features).all()
    assert profit == pytest.approx(0)
