"""What holds for HybridPlant under any actions, on days of 23 and 25 hours too."""

import numpy as np
import pandas as pd
import pytest

from hybrid_market import AUTUMN, BERLIN, RESERVES, SPRING, Erratic, market, plant, settled
from windstore_env.core.rollout import Episodes, OneEpisode

pytestmark = pytest.mark.filterwarnings("ignore::windstore_env.WindstoreWarning")
PLANTS = {
    "defaults": {},
    "no imports": {
        "import_mw": 0,
        "premium_per_mwh": 20,
        "support_at_negative_prices": True,
        "reserve_fine": 3,
    },
    "a thin line": {"export_mw": 30, "import_mw": 10, "import_fee_per_mwh": 8, "strike_price": 40},
    "a warranty": {
        "max_cycles_per_day": 0.6,
        "reserve_block_hours": 1,
        "reserve_hours": 1,
        "reserve_power": 1.34,
    },
    "slow and lossy": {"storage_hours": 9, "charge_efficiency": 0.7, "reserve_up_hours": 0, "gate_hour": 0},
    "no reserves": {"reserves": False, "storage_mw": 300, "max_cycles_per_day": 2},
}
CLOCKS = [(60, SPRING), (60, AUTUMN), (15, AUTUMN), (5, SPRING)]
CASES = [(name, *CLOCKS[(index + shift) % 4]) for index, name in enumerate(PLANTS) for shift in (0, 2)]
COPIES = 12
TOLERANCE = 1e-7


def flows_of(market_name, name, minutes, first, error_mw):
    frame = market(first, 14, minutes, error_mw)
    settings = {"market": market_name, "export_mw": 80, **PLANTS[name]}
    env = plant(frame, pd.Timestamp(first) + pd.Timedelta(days=10), **settings)
    problem, replay = env.unwrapped.problem, env.unwrapped.case.trading.replay
    record = Episodes(problem, replay.scenario.repeated(COPIES)).dispatch(Erratic(env))
    assert not record["profit"][~replay.timed].any()
    flows = {key: values[replay.timed] for key, values in record.items()}
    times = pd.to_datetime(replay.times[replay.timed].astype("datetime64[s]"), utc=True)
    return problem, flows, times, frame, settings


def at_most(smaller, larger):
    assert (smaller - larger).max() <= TOLERANCE


@pytest.mark.parametrize("market_name", ["day-ahead", "real-time"])
@pytest.mark.parametrize(("name", "minutes", "first"), CASES)
def test_every_limit_the_energy_balance_and_the_cash_hold(market_name, name, minutes, first):
    problem, flows, times, frame, settings = flows_of(market_name, name, minutes, first, error_mw=15)
    energy, (power, export, most_import), hours = problem.storage_mwh, problem.limits, minutes / 60
    charge, discharge, generated = flows["charge_mw"], flows["discharge_mw"], flows["generated_mw"]
    both, up, down = (flows[f"{each}_mw"] for each in RESERVES)
    net = generated + discharge - charge
    after = flows["level_mwh"]
    before = np.vstack([np.zeros(COPIES), after[:-1]])
    given = frame.set_index("time").loc[times]
    assert len(times) in (95 * 60 // minutes, 97 * 60 // minutes)

    stored = hours * (problem.charge_efficiency * charge - discharge / problem.discharge_efficiency)
    np.testing.assert_allclose(after - before, stored, atol=TOLERANCE)
    assert not (charge * discharge).any()
    assert min(each.min() for each in (charge, discharge, generated, both, up, down)) >= 0
    at_most(generated, (given.wind_mw.clip(lower=0) + given.solar_mw).to_numpy()[:, None])
    at_most(discharge - charge + problem.reserve_power * both + up, power)
    at_most(charge - discharge + problem.reserve_power * both + down, power)
    at_most(net + both + up, export)
    at_most(both + down - net, most_import)
    for level in (before, after):
        at_most(
            (both * problem.reserve_hours + up * problem.reserve_up_hours) / problem.discharge_efficiency,
            level,
        )
        at_most(
            level
            + (both * problem.reserve_hours + down * problem.reserve_down_hours) * problem.charge_efficiency,
            energy,
        )

    local = times.tz_convert(BERLIN)
    if problem.max_cycles_per_day is not None:
        taken = pd.DataFrame(discharge * hours / problem.discharge_efficiency).groupby(local.date).sum()
        assert taken.max().max() == pytest.approx(problem.max_cycles_per_day * energy)
    for each in RESERVES:
        sold = pd.DataFrame(flows[f"{each}_sold_mw"]).groupby(
            [local.date, local.hour // problem.reserve_block_hours]
        )
        assert (sold.max() == sold.min()).all().all()
        at_most(flows[f"{each}_mw"], flows[f"{each}_sold_mw"])
    assert (both + up + down).any() == problem.reserves

    for copy in range(2):
        rows = pd.DataFrame({key: values[:, copy] for key, values in flows.items()}).assign(time=times)
        np.testing.assert_allclose(rows.profit, settled(rows, frame, settings), atol=1e-6)
        np.testing.assert_allclose(rows.profit, rows[list(problem.streams.values())].sum(axis=1), atol=1e-6)
    # Where the grid can always charge it, nothing that is sold depends on the wind.
    if most_import >= power:
        at_most(flows["fine"], 0)


@pytest.mark.parametrize("market_name", ["day-ahead", "real-time"])
@pytest.mark.parametrize(("name", "minutes", "first"), CASES[::2])
def test_with_exact_forecasts_no_action_opens_an_imbalance_or_drops_a_reserve(
    market_name, name, minutes, first
):
    _, flows, *_ = flows_of(market_name, name, minutes, first, error_mw=0)
    at_most(np.abs(flows["signed_imbalance_mwh"]), 0)
    for each in RESERVES:
        at_most(flows[f"{each}_sold_mw"], flows[f"{each}_mw"])
    assert flows["discharge_mw"].max() > 1


def test_the_battery_leaves_its_schedule_only_to_lessen_the_imbalance_or_to_store_a_surplus():
    _, flows, *_ = flows_of("day-ahead", "defaults", 60, SPRING, error_mw=15)
    off_mw = flows["battery_mw"] - flows["battery_bid_mw"]
    # What the plant has beyond its schedule if the battery follows its bid.
    surplus_mw = flows["available_mw"] + flows["battery_bid_mw"] - flows["schedule_mw"]
    at_most(off_mw, np.maximum(-surplus_mw, 0))
    at_most(-off_mw, np.maximum(surplus_mw, 0))
    assert off_mw.min() < -1 and off_mw.max() > 1


def test_a_reserve_that_the_wind_lets_down_is_unpaid_and_fined():
    _, flows, *_ = flows_of("day-ahead", "no imports", 60, SPRING, error_mw=30)
    assert flows["fine"].max() > 1


def test_bids_that_can_be_delivered_stay_as_they_are():
    env = plant(market(), "2024-03-29", charge_efficiency=1, discharge_efficiency=1, export_mw=500).unwrapped
    problem = env.problem
    levels_mwh = np.array([30, 60, 60, 60, *[55, 50, 45, 50] * 5, 0.0])[:, None]
    offers_mw = {
        "reserve": [0, 8, 0, 8, 0, 8],
        "reserve_up": [0, 20, 10, 0, 30, 5],
        "reserve_down": [10, 0, 20, 5, 30, 0],
    }
    action = problem.action_for(
        np.zeros(1),
        -np.diff(levels_mwh, axis=0, prepend=0),
        {key: np.c_[each] for key, each in offers_mw.items()},
    )
    episode = OneEpisode(problem, env.case.trading.replay.scenario)
    episode.advance(action.T)
    bids = problem.latest_bids(episode.state)
    assert bids.battery_mw == pytest.approx([*-np.diff(levels_mwh[:24, 0], prepend=0), 0], abs=1e-9)
    for name, offered_mw in offers_mw.items():
        assert getattr(bids, f"{name}_mw")[:24] == pytest.approx(np.repeat(offered_mw, 4))


def test_one_empty_price_voids_its_block_and_no_other():
    frame = market()
    holed = frame.assign(reserve_down_price=frame.reserve_down_price.mask(frame.time == "2024-03-29T08:00Z"))
    sold_mw = []
    for each in (frame, holed):
        env = plant(each, "2024-03-29")
        env.reset(seed=0)
        action = np.zeros(env.action_space.shape, np.float32)
        steps = [env.step(action)[4] for _ in range(13)]
        sold_mw.append(np.array([info["reserve_down_sold_mw"] for info in steps[1:]]))
    assert sold_mw[0][8:].min() > 1
    assert sold_mw[1] == pytest.approx([*sold_mw[0][:8], 0, 0, 0, 0])
