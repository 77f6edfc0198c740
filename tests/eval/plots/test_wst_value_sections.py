import pytest

from windstore_baselines import solve
from windstore_env.wst.problem import WST
from windstore_eval.plots import wst_value


def test_the_uses_add_up_to_what_the_triple_threshold_policy_gains():
    problem = WST(hours=24)
    (section,) = wst_value.sections(problem)
    _, uses, _, energies = section.parts
    *parts, total = (float(row[1].replace(",", "")) for row in uses.rows)
    gain = solve(problem, "triple-threshold").value - solve(problem, "no-storage").value
    assert (sum(parts), total) == pytest.approx((gain, gain), abs=2)
    curtailed, sold, bought, wind_sold = (float(row[2]) for row in energies.rows)
    assert wind_sold == pytest.approx(sold - bought, abs=0.02)
    assert curtailed < float(energies.rows[0][1])


def test_no_battery_has_no_section_and_no_wind_no_percentages():
    assert wst_value.sections(WST(hours=4, storage_mwh=0)) == []
    uses = wst_value.sections(WST(hours=4, turbines=0))[0].parts[1]
    assert {row[2] for row in uses.rows} == {"n/a"}
