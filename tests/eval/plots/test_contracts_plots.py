import pytest

from windstore_baselines import solve
from windstore_env.contracts.problem import DayAhead, DayAheadAuction, TwoSettlement
from windstore_eval.plots.contracts import sections


@pytest.mark.parametrize("kind", [TwoSettlement, DayAhead, DayAheadAuction])
def test_the_plots_show_the_queue_the_contracts_and_the_thresholds(kind):
    problem = kind.create({"constant_prices": True})
    contracts, thresholds = sections(problem, {"small-battery": solve(problem, "small-battery")})
    assert contracts.parts[0].figure.axes[0].images[0].get_array().shape[0] == problem.queue_length
    # At constant prices this policy stores all that it can, and never buys to charge.
    upper, lower = (patch.get_data().values for patch in thresholds.parts[0].figure.axes[0].patches)
    assert upper == pytest.approx(problem.storage_mwh, abs=0.01) and lower == pytest.approx(0, abs=0.01)


def test_no_battery_has_no_thresholds():
    problem = TwoSettlement().without_storage()
    assert [section.title for section in sections(problem, {"dp": solve(problem)})] == ["Contracts"]
