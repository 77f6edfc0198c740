import json
import os
import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from damage import damaged_bytes, damaged_document
from windstore_env import InputError
from windstore_env.model_file import save_model
from windstore_env.wst.problem import WST
from windstore_train.sweep_file import read_plan
from windstore_train.sweep_training import training_job

EXAMPLE = Path(__file__).parents[2] / "examples" / "sweep.toml"
START = 'env = "WST-v0"\nagents = ["ppo"]\n'


def plan_of(folder, text):
    (folder / "sweep.toml").write_text(text)
    return read_plan(folder / "sweep.toml")


def test_an_agents_axis_multiplies_its_own_trials_only():
    trials = read_plan(EXAMPLE).trials
    assert [trial.policy for trial in trials] == 3 * ["triple-threshold", *6 * ["ppo"], *3 * ["pathwise"]]
    assert {trial.problem.hours for trial in trials} == {168}
    assert {
        (trial.problem.storage_mwh, trial.settings.learning_rate, trial.settings.steps, trial.seed)
        for trial in trials
        if trial.policy == "ppo"
    } == {
        (size, rate, 300_000, seed) for size in (200, 600, 1200) for rate in (3e-4, 2e-3) for seed in range(3)
    }


def test_a_model_beside_the_file_takes_nested_settings_and_dates(tmp_path):
    save_model(WST(line_mw=77), tmp_path / "fit.json")
    grid = "[grid]\nprice.volatility = [1, 2]\nppo.tuned = [false]"
    trials = plan_of(tmp_path, f'{START}model = "fit.json"\n[set]\nstart = 2020-01-02\n{grid}').trials
    expected = WST(line_mw=77, start="2020-01-02")
    assert [trial.problem for trial in trials] == [expected.replace(price={"volatility": v}) for v in (1, 2)]
    assert not trials[0].settings.features


def test_a_runs_folder_follows_its_settings_and_not_its_place_in_the_grid(tmp_path):
    def folders(text):
        return [training_job(trial, tmp_path).output for trial in plan_of(tmp_path, START + text).trials]

    assert folders("[grid]\nline_mw = [80, 90.0]") == folders("set.line_mw = 80") + folders(
        "set.line_mw = 90"
    )
    assert len(set(folders("seeds = [0, 1]\n[grid]\nline_mw = [80, 90]\nppo.gamma = [0.9, 0.8]"))) == 8


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed = 3", "Did you mean 'seeds'"),
        ("seeds = 3", "must be a list"),
        ("seeds = [1, 1]", "lists 1 twice"),
        ("version = 2", "format version 2"),
        ("episodes = 1", "episodes=1 is not valid"),
        ("[grid]\nstorage = [1]", "Did you mean 'storage_mwh'"),
        ("[grid]\nline_mw = 1", "must be a list"),
        ("[grid]\nline_mw = [1, -1]", "line_mw=-1 is not valid"),
        ("[grid]\nline_mw = [1]\n[set]\nline_mw = 2", "both fixed and in"),
        ("[grid]\nsac.tau = [0.1]", "add it to agents"),
        ("[ppo]\ntau = 0.1", "ppo: Unknown parameter 'tau'"),
        ("[grid]\n" + "".join(f"a{axis} = [1, 2]\n" for axis in range(99)), "over 10,000 trials"),
        ("set = " + "[" * 10_000, "nested too deeply"),
        ("[grid", "not a TOML file"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        plan_of(tmp_path, START + text)


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {as_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(as_toml, value)) + "]"
    # TOML has no null, so a date stands in.
    return "2020-01-02" if value is None else repr(value) if isinstance(value, float) else json.dumps(value)


@settings(max_examples=int(os.environ.get("FUZZ_EXAMPLES", "200")))
@given(
    damaged_bytes(EXAMPLE.read_bytes())
    | damaged_document(tomllib.loads(EXAMPLE.read_text()) | {"version": 1, "scoring_seed": 0}).map(
        lambda file: "\n".join(f"{json.dumps(key)} = {as_toml(item)}" for key, item in file.items()).encode()
    )
    | st.text().map(lambda name: f"model = {json.dumps(name.replace('/', ''))}\n{START}".encode())
)
def test_a_damaged_file_is_refused_or_gives_distinct_trials(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "damaged-sweep.toml"
    path.write_bytes(content)
    try:
        trials = read_plan(path).trials
    except InputError as error:
        assert str(path) in str(error)
    else:
        assert len({trial.name for trial in trials}) == len(trials) > 0
