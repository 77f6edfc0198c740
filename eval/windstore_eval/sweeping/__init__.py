"""Sweeps, and the job that scores a trial. Stored jobs are named after its module, so it stays here."""

import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from windstore_env.core.errors import InputError, WindstoreWarning
from windstore_env.core.problem import Problem
from windstore_eval.scoring.evaluation import evaluate
from windstore_eval.scoring.horizon import CUT
from windstore_train.jobs import report_progress
from windstore_train.run_folder import load_run

_REFERENCES = ("optimum", "optimum_kind", "no_storage", "no_storage_kind")


def score_policy(
    problem: Problem, policy: str | Mapping[str, bytes], episodes: int, seed: int
) -> dict[str, Any]:
    """`policy` is a method's name, or a run's files: a cluster's worker cannot see the run's folder."""
    scored = policy if isinstance(policy, str) else _loaded(policy)
    with warnings.catch_warnings():
        # The sweep says this once for all its trials.
        warnings.filterwarnings("ignore", CUT, WindstoreWarning)
        result = evaluate({"policy": scored}, problem, episodes, seed, progress=report_progress)
    return {**result["policies"]["policy"], **{name: result[name] for name in _REFERENCES}}


def _loaded(files: Mapping[str, bytes]) -> Any:
    with tempfile.TemporaryDirectory(prefix="windstore-") as scratch:
        for name, content in files.items():
            Path(scratch, name).write_bytes(content)
        try:
            return load_run(scratch)
        except InputError as error:
            raise InputError(str(error).replace(scratch, "the run")) from None
