"""A problem as readable JSON, on its own or inside a run or a result."""

from pathlib import Path
from typing import Any

from windstore_env.core.errors import InputError
from windstore_env.core.files import read_document, write_document
from windstore_env.core.problem import Problem
from windstore_env.registry import env_id_of, problem_class

VERSION = 1


def problem_to_dict(problem: Problem) -> dict[str, Any]:
    return {"env": env_id_of(problem), "parameters": problem.model_dump(mode="json")}


def problem_from_dict(body: Any) -> Problem:
    if not isinstance(body, dict) or not isinstance(body.get("env"), str) or "parameters" not in body:
        raise InputError("A problem needs the entries 'env' and 'parameters'.")
    return problem_class(body["env"]).parse(body["parameters"])


def save_model(problem: Problem, path: Path) -> None:
    write_document(path, "model", VERSION, problem_to_dict(problem))


def load_model(path: Path) -> Problem:
    _, body = read_document(path, "model", VERSION)
    try:
        return problem_from_dict(body)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
