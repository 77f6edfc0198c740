"""Files that earlier releases wrote still open, and give the figures that they gave then."""

import json
import shutil
from pathlib import Path

import gymnasium
import numpy as np
import pytest

from windstore_baselines import solve
from windstore_env import InputError
from windstore_env.core.noise import Noise
from windstore_env.core.rollout import Episodes
from windstore_eval import backtest, load_result
from windstore_train import load_run, train
from windstore_train.run_folder import read_run

STORED = Path(__file__).parent / "stored"
every_version = pytest.mark.parametrize(
    "folder", [path.parent for path in sorted(STORED.glob("*/model.json"))], ids=lambda path: path.name
)


def figures(folder):
    return json.loads((folder / "figures.json").read_text())


@every_version
def test_a_model_solves_to_its_value(folder):
    env = gymnasium.make("windstore/WST-v0", model=folder / "model.json")
    assert solve(env).value == pytest.approx(figures(folder)["model"], rel=1e-4)


@every_version
def test_a_result_opens_and_its_history_gives_it_again(folder):
    stored = load_result(folder)["policies"]["naive"]["profit"]
    again = backtest(["naive"], gymnasium.make("windstore/WST-v0", history=folder / "history.csv"))
    assert stored == figures(folder)["result"] == pytest.approx(again.profit("naive"))


@pytest.mark.parametrize("run", sorted(STORED.glob("*/runs/*")), ids=lambda path: path.name)
def test_a_run_earns_what_it_did(run):
    """This also holds each environment's scenarios, dynamics and aids in place."""
    policy = load_run(run)
    episodes = Episodes(policy.problem, policy.problem.sample(Noise.of(0, np.arange(2))))
    profits = episodes.dispatch(policy)["profit"].sum(axis=0)
    assert profits == pytest.approx(figures(run.parents[1])["runs"][run.name], rel=1e-4)


@pytest.mark.parametrize(
    "checkpoint", sorted(STORED.rglob("checkpoint.npz")), ids=lambda path: path.parent.name
)
def test_a_run_resumes(checkpoint, tmp_path):
    folder = shutil.copytree(checkpoint.parent, tmp_path / "run")
    run = read_run(folder)
    steps = 2 * run.settings.steps
    train(run.problem, run.agent, folder, raw=run.settings.track == "raw", resume=True, steps=steps)
    assert [point.step for point in read_run(folder).curve] == [*(point.step for point in run.curve), steps]


def test_a_file_from_a_later_release_is_refused_by_name(tmp_path):
    (tmp_path / "result.json").write_text(json.dumps({"format": "windstore-result", "version": 999}))
    with pytest.raises(InputError, match="upgrade windstore"):
        load_result(tmp_path)
