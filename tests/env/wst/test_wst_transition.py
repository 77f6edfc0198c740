from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from windstore_env import InputError
from windstore_env.core.noise import Noise
from windstore_env.core.ops import FLOATS
from windstore_env.wst.problem import WST

efficiencies = st.floats(0.3, 1)
plants = st.builds(
    WST,
    storage_mwh=st.floats(0, 1000),
    storage_hours=st.floats(0.25, 20),
    line_mw=st.floats(0, 300),
    charge_efficiency=efficiencies,
    discharge_efficiency=efficiencies,
    line_efficiency=efficiencies,
    retention=efficiencies,
    wear_per_mwh=st.floats(0, 20),
)


def step(problem, level, wind, price, action):
    return problem.transition([level], SimpleNamespace(wind_mw=wind, price=price), action, FLOATS)


@given(plants, st.floats(0, 1), st.floats(0, 400), st.floats(-500, 3000), st.tuples(*[st.floats(-1, 1)] * 2))
def test_energy_and_money_balance_within_every_limit(problem, filled, wind, price, action):
    level = filled * problem.storage_mwh
    (after,), cash, flow = step(problem, level, wind, price, action)
    charged, discharged = flow["charged_mwh"], flow["discharged_mwh"]
    sent = flow["sold_mwh"] / problem.line_efficiency
    arrived = flow["bought_mwh"] * problem.line_efficiency
    supply = flow["generated_mwh"] + arrived + discharged * problem.discharge_efficiency
    assert supply == pytest.approx(sent + charged / problem.charge_efficiency, abs=1e-8)
    assert flow["generated_mwh"] + flow["curtailed_mwh"] == pytest.approx(wind)
    assert after == pytest.approx((level + charged - discharged) * problem.retention, abs=1e-8)
    revenue = price * (flow["sold_mwh"] - flow["bought_mwh"])
    assert cash == pytest.approx(revenue - problem.wear_per_mwh * discharged, abs=1e-6)

    assert min(value for name, value in flow.items() if name != "price") >= -1e-9
    assert charged * discharged == sent * arrived == 0
    assert max(sent, flow["bought_mwh"]) <= problem.line_mw + 1e-8
    assert max(charged, discharged) <= problem.storage_mwh / problem.storage_hours + 1e-8
    assert 0 <= after <= problem.storage_mwh


def test_a_round_trip_loses_each_efficiency_once():
    problem = WST(charge_efficiency=0.8, discharge_efficiency=0.9, line_efficiency=0.95)
    (level,), paid, _ = step(problem, 0.0, 0.0, 1.0, (1.0, 1.0))
    (left,), earned, _ = step(problem, level, 0.0, 1.0, (-1.0, 1.0))
    assert (level, left) == (60, 0)
    assert earned / -paid == pytest.approx(0.95 * 0.8 * 0.9 * 0.95)


def test_a_sample_follows_the_price_model():
    problem = WST(hours=200)
    scenarios = problem.sample(Noise.of(0, np.arange(500)))
    deviation = scenarios["price_deviation"]
    spikes = scenarios["price"] - scenarios["seasonal_price"] - deviation
    sizes, probabilities = problem.price.spikes()
    assert not deviation[0].any()
    assert spikes.mean() == pytest.approx(sizes @ probabilities, abs=4 * spikes.std() / spikes.size**0.5)
    kept = (deviation[1:] * deviation[:-1]).sum() / (deviation[:-1] ** 2).sum()
    assert kept == pytest.approx(1 - problem.price.reversion, abs=0.01)


def test_an_efficiency_in_percent_is_named():
    with pytest.raises(InputError, match=r"charge_efficiency=85 .* not a percentage"):
        WST.create({"charge_efficiency": 85})
