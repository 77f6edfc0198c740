import json
import os

import gymnasium
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from damage import damaged_bytes, damaged_document
from windstore_env import InputError
from windstore_env.core.files import MAX_DOCUMENT_BYTES
from windstore_env.model_file import load_model, save_model
from windstore_env.registry import PROBLEMS, env_id_of, problem_class

FUZZ_EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", "60"))


@pytest.fixture(scope="module", params=PROBLEMS)
def saved(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.json"
    save_model(problem_class(request.param)(), path)
    return path


def test_a_model_comes_back_equal(saved):
    problem = load_model(saved)
    assert problem == type(problem)()


@settings(max_examples=FUZZ_EXAMPLES)
@given(data=st.data())
def test_a_damaged_model_is_refused_or_else_runs(saved, data):
    content, path = saved.read_bytes(), saved.with_name("damaged.json")
    documents = damaged_document(json.loads(content)).map(lambda document: json.dumps(document).encode())
    path.write_bytes(data.draw(documents if data.draw(st.integers(0, 4)) < 4 else damaged_bytes(content)))
    try:
        problem = load_model(path)
    except InputError as error:
        assert str(path) in str(error)
        return
    env = gymnasium.make(f"windstore/{env_id_of(problem)}", model=problem, disable_env_checker=True)
    env.reset(seed=0)
    observation, reward, *_ = env.step(np.full(env.action_space.shape, 0.5))
    assert np.isfinite([*observation, reward]).all()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[" * 100_000, "damaged"),
        ('{"format": "windstore-run", "version": 1}', "not a windstore model"),
        ('{"format": "windstore-model", "version": 2}', "upgrade windstore"),
        ('{"format": "windstore-model", "version": true}', "damaged"),
        ('{"format": "windstore-model"}', "damaged"),
    ],
    ids=["deep", "other kind", "newer", "odd version", "no version"],
)
def test_the_error_says_what_the_file_is(tmp_path, content, message):
    (tmp_path / "model.json").write_text(content)
    with pytest.raises(InputError, match=message):
        load_model(tmp_path / "model.json")


def test_a_huge_file_a_folder_and_an_impossible_name_are_refused(tmp_path):
    with (tmp_path / "huge.json").open("wb") as file:
        file.truncate(MAX_DOCUMENT_BYTES + 1)
    for name, message in {"huge.json": "limit of 20 MB", ".": "Cannot read", "a\0b": "Cannot read"}.items():
        with pytest.raises(InputError, match=message):
            load_model(tmp_path / name)
