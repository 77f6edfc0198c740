"""Damaged run folders, and training that is cut short."""

import errno
import io
import json
import os
import shutil
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from damage import damaged_bytes, damaged_document
from windstore_env import InputError, WindstoreWarning
from windstore_env.core.noise import Noise
from windstore_env.core.rollout import policy_profits
from windstore_env.wst.problem import WST
from windstore_train import load_run, train
from windstore_train.array_file import read_arrays, write_arrays

PROBLEM = WST(hours=200)
TINY = {"steps": 288, "envs": 4, "window_steps": 8, "tail_steps": 0, "checkpoints": 3, "layers": [4]}
fuzz = settings(max_examples=int(os.environ.get("FUZZ_EXAMPLES", "60")))


@pytest.fixture(scope="module", params=[False, True], ids=["aided", "raw"])
def raw(request):
    return request.param


@pytest.fixture(scope="module")
def run(tmp_path_factory, raw):
    folder = tmp_path_factory.mktemp("damage") / "run"
    train(PROBLEM, "pathwise", folder, raw=raw, **TINY)
    return folder


def copy_of(run):
    return shutil.copytree(run, run.with_name("copy"), dirs_exist_ok=True)


def check_refused_or_acts(folder):
    with warnings.catch_warnings(action="ignore", category=WindstoreWarning):
        try:
            policy = load_run(folder)
        except InputError as error:
            assert str(folder) in str(error)
            return
    observation = np.array([[entry.high for entry in PROBLEM.observed]], np.float32)
    assert np.abs(policy.predict(observation)[0]).max() <= 1


@fuzz
@given(data=st.data())
def test_a_damaged_record_is_refused_or_acts(run, data):
    folder, record = copy_of(run), json.loads((run / "run.json").read_text())
    # The model file's test covers the problem's own parameters.
    parameters = record["problem"].pop("parameters")
    record = data.draw(damaged_document(record))
    if isinstance(record.get("problem"), dict):
        record["problem"]["parameters"] = parameters
    (folder / "run.json").write_text(json.dumps(record))
    check_refused_or_acts(folder)


@fuzz
@given(data=st.data())
def test_damaged_weights_are_refused_or_unchanged(run, data):
    path, good = run.with_name("weights.npz"), read_arrays(run / "policy.npz", 10**6)
    path.write_bytes(data.draw(damaged_bytes((run / "policy.npz").read_bytes())))
    try:
        loaded = read_arrays(path, 10**6)
    except InputError as error:
        assert str(path) in str(error)
    else:
        assert all(np.array_equal(array, good[name]) for name, array in loaded.items())


@fuzz
@given(data=st.data())
def test_an_archive_with_a_damaged_array_is_refused_or_acts(run, data):
    """The archive's checksums hold here, so the damage reaches NumPy's reader and the network."""
    folder = copy_of(run)
    with zipfile.ZipFile(run / "policy.npz") as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    name = data.draw(st.sampled_from(sorted(members)))
    if data.draw(st.booleans()):
        members[name] = data.draw(damaged_bytes(members[name]))
    else:
        shapes = st.just(np.load(io.BytesIO(members[name])).shape) | arrays.array_shapes(
            min_dims=0, min_side=0
        )
        np.save(other := io.BytesIO(), data.draw(arrays.arrays(arrays.scalar_dtypes(), shapes)))
        members[name] = other.getvalue()
    with zipfile.ZipFile(folder / "policy.npz", "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    check_refused_or_acts(folder)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_a_pickle_in_the_weights_is_not_run(run, tmp_path):
    folder = copy_of(run)
    write_arrays(folder / "policy.npz", {"weights_0": np.array([Trap(tmp_path / "ran")])})
    with pytest.raises(InputError, match="damaged"):
        load_run(folder)
    assert not (tmp_path / "ran").exists()


def test_an_archive_that_unpacks_past_the_limit_is_refused(tmp_path):
    np.savez_compressed(tmp_path / "zeros.npz", zeros=np.zeros(10**6))
    with pytest.raises(InputError, match="unpacks to more"):
        read_arrays(tmp_path / "zeros.npz", 10**6)


# The first write is the record. Each checkpoint is then three: the state, the policy and the record.
@pytest.mark.parametrize("writes", range(4, 10))
def test_a_disk_that_fills_at_any_write_loses_no_checkpoint(run, raw, tmp_path, monkeypatch, writes):
    room = iter(range(writes))

    def fsync(descriptor):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patched, pytest.raises(InputError, match="No space left"):
        patched.setattr(os, "fsync", fsync)
        train(PROBLEM, "pathwise", tmp_path, raw=raw, **TINY)
    with pytest.warns(WindstoreWarning, match="unfinished"):
        load_run(tmp_path)
    scenarios = PROBLEM.sample(Noise.of(0, range(2)))
    resumed, whole = train(PROBLEM, "pathwise", tmp_path, raw=raw, resume=True), load_run(run)
    assert np.array_equal(*(policy_profits(PROBLEM, each, scenarios, 1.0) for each in (resumed, whole)))
