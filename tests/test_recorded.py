"""Today's code gives the numbers that release 1 gave, and takes up its specs and its sweeps."""

import json
import pickle
import re
import shutil
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

from recording import SPEC_STEPS, SWEEPS, episode_cases, figure_cases, play, read_arrays, read_specs, swept

RECORD = Path(__file__).parent / "recorded" / "release-1"
EPISODE_CASES = episode_cases(RECORD)
FIGURE_CASES = figure_cases(RECORD)
FIGURES = json.loads((RECORD / "figures.json").read_text())
SPECS = read_specs(RECORD)
TOLERANCE = 1e-9
# Another processor may round to the neighbouring float32.
FLOAT32_TOLERANCE = 2 * float(np.finfo(np.float32).eps)
# The aids compute from float32 observations and hand on float32 actions.
AIDED_TOLERANCE = 1e-4
# On a history Intraday's observed factors come from a numerical fit, whose last step depends on rounding.
FITTED_TOLERANCE = 1e-4
# Its penalties are now better ones, drawn on other paths.
TIGHTENED = "solve-DayAhead-v0-certified"
# Release 1 credited the battery with the lead that these policies have without one.
CREDITED_WITH_A_LEAD = {
    "backtest-TwoSettlement-v0-autumn": "forecast",
    "backtest-TwoSettlement-v0-spring-refitted": "forecast",
    "backtest-DayAhead-v0-spring-refitted": "forecast",
    "backtest-DayAheadAuction-v0-spring-refitted": "forecast",
    "backtest-NextPeriodBid-v0-autumn": "persistence",
    "backtest-NextPeriodBid-v0-spring-refitted": "persistence",
}
for _case, _policy in CREDITED_WITH_A_LEAD.items():
    _figures = FIGURES[_case]["policies"][_policy]
    _figures["gain"] -= _figures["gain_without_battery"]
    # `forecast` leaves the battery idle, and NextPeriodBid has no share.
    _figures["captured"] = None if _figures["captured"] is None else 0.0

pytestmark = pytest.mark.filterwarnings("ignore::windstore_env.WindstoreWarning")


@pytest.fixture(scope="module")
def arrays():
    return read_arrays(RECORD)


def tolerance_of(case, name):
    if "-aids" in case:
        return AIDED_TOLERANCE
    is_fitted = re.search("Intraday-v0-(spring|autumn|history)", case)
    return FITTED_TOLERANCE if is_fitted and name == "observation" else TOLERANCE


def with_corrected_bounds(recorded):
    """On a history, release 1 bounded real wind and prices by ±1e12, so scaling by the bounds flattened them.

    Those bounds are now infinite. So are the ones that follow the period, to give its two parts one space.
    """
    names = recorded["observation_names"].item().decode().split()
    open_ended = (recorded["high"] > 9e11) | np.isin(names, ["hours_left", "periods_left", "seasonal_price"])
    low = np.where(open_ended, -np.inf, recorded["low"])
    high = np.where(open_ended, np.inf, recorded["high"])
    return recorded | {"low": low, "high": high}


def assert_same_steps(today, arrays, case):
    """`info` may have gained entries."""
    recorded = arrays[case]
    if re.search("-(spring|autumn)-", case):
        recorded = with_corrected_bounds(recorded)
    assert recorded.keys() - today.keys() == set()
    for name, expected in recorded.items():
        assert (today[name].shape, today[name].dtype) == (expected.shape, expected.dtype), name
        if expected.dtype.kind == "f":
            tolerance = tolerance_of(case, name)
            relative = max(tolerance, FLOAT32_TOLERANCE) if expected.dtype == np.float32 else tolerance
            np.testing.assert_allclose(today[name], expected, rtol=relative, atol=tolerance, err_msg=name)
        else:
            np.testing.assert_array_equal(today[name], expected, err_msg=name)


def leaves(value, path=""):
    """Nested JSON values as one flat dictionary, by path."""
    if not isinstance(value, dict | list):
        return {path: value}
    children = value.items() if isinstance(value, dict) else enumerate(value)
    return {place: leaf for key, child in children for place, leaf in leaves(child, f"{path}/{key}").items()}


def assert_same_figures(today, recorded):
    """A result may have gained entries."""
    expected = leaves(recorded)
    found = {path: leaf for path, leaf in leaves(today).items() if path in expected}
    assert found == {
        path: pytest.approx(leaf, rel=TOLERANCE, abs=TOLERANCE) if isinstance(leaf, float) else leaf
        for path, leaf in expected.items()
    }


def test_every_recorded_case_is_still_played(arrays):
    spec_cases = {f"spec-{Path(name).stem}" for name in SPECS}
    assert arrays.keys() == EPISODE_CASES.keys() | spec_cases
    assert FIGURES.keys() == FIGURE_CASES.keys() | {f"sweep-{name}" for name in SWEEPS}


@pytest.mark.parametrize("case", EPISODE_CASES)
def test_seeded_episodes_are_the_recorded_ones(case, arrays):
    assert_same_steps(EPISODE_CASES[case](), arrays, case)


def test_the_certified_bound_is_no_looser_than_the_recorded_one():
    today, recorded = (each["certify"] for each in (FIGURE_CASES[TIGHTENED](), FIGURES[TIGHTENED]))
    assert today["kind"] == "bound"
    assert 0.998 * recorded["value"] < today["value"] < recorded["value"] + 2 * recorded["stderr"]


@pytest.mark.parametrize("case", [case for case in FIGURE_CASES if case != TIGHTENED])
def test_optima_backtests_and_sizings_give_the_recorded_figures(case):
    assert_same_figures(FIGURE_CASES[case](), FIGURES[case])


@pytest.mark.parametrize("name", SPECS)
def test_a_recorded_spec_makes_its_environment(name, arrays):
    spec = EnvSpec.from_json(SPECS[name]) if name.endswith(".json") else pickle.loads(SPECS[name])
    env = gymnasium.make_vec(spec) if "-batch" in name else gymnasium.make(spec)
    assert_same_steps(play(env, SPEC_STEPS), arrays, f"spec-{Path(name).stem}")


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("name", SWEEPS)
def test_a_recorded_sweep_is_not_redone(name, tmp_path):
    folder = shutil.copytree(RECORD / "sweeps", tmp_path / "sweeps")
    runs_before = files_in(folder / name / "runs")
    result = swept(folder, name)
    # One training, and the scoring of that run and of one method.
    assert (result["jobs"], result["resumed_jobs"]) == (3, 3)
    assert [row["other_code"] for row in result["rows"]] == [True, True]
    assert files_in(folder / name / "runs") == runs_before
    assert_same_figures(result["rows"], FIGURES[f"sweep-{name}"])
