"""What a sweep found: a row for each trial, and the rows of one configuration taken together."""

import csv
import io
import json
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from windstore_env.core.files import write_atomically
from windstore_env.registry import env_id_of
from windstore_eval.scoring.horizon import cut_caveats
from windstore_eval.spreadsheet import as_text
from windstore_train.sweep_file import Plan, Trial

FIGURES = (
    *("captured", "captured_stderr", "mean", "stderr", "kind"),
    *("optimum", "optimum_kind", "no_storage", "no_storage_kind"),
)


@dataclass(frozen=True)
class Row:
    trial: Trial
    # The run's folder, within the sweep's.
    run: str | None
    # Empty if the trial failed. `trace` is empty where that was no fault of the program.
    figures: Mapping[str, Any]
    error: str | None
    trace: str
    # Whether other code than today's trained or scored it.
    other_code: bool = False

    @property
    def track(self) -> str | None:
        return self.trial.settings.track if self.trial.settings else None

    def entries(self) -> dict[str, Any]:
        figures = {name: self.figures.get(name) for name in FIGURES}
        return {
            "policy": self.trial.policy,
            "seed": self.trial.seed,
            **figures,
            "run": self.run,
            "error": self.error,
            "other_code": self.other_code,
            "track": self.track,
        }


@dataclass(frozen=True)
class Configuration:
    """A policy at one point of the grid, with a row for each seed."""

    policy: str
    point: Mapping[str, Any]
    rows: list[Row]

    def values(self, figure: str) -> list[Any]:
        return [value for row in self.rows if (value := row.figures.get(figure)) is not None]

    def mean(self, figure: str) -> float | None:
        return statistics.fmean(values) if (values := self.values(figure)) else None


@dataclass(frozen=True)
class SweepResult:
    plan: Plan
    rows: Sequence[Row]
    jobs: int
    resumed_jobs: int

    @property
    def env_id(self) -> str:
        return env_id_of(self.rows[0].trial.problem)

    @property
    def failed(self) -> list[Row]:
        return [row for row in self.rows if row.error is not None]

    @property
    def horizon_caveats(self) -> list[str]:
        return cut_caveats(row.trial.problem for row in self.rows)

    @property
    def code_caveats(self) -> list[str]:
        count = sum(row.other_code for row in self.rows)
        caveat = (
            f"{count:,} of {len(self.rows):,} trials were trained or scored by other windstore code than "
            "this, which may give other figures. The column other_code of results.csv marks them, "
            "and --redo runs them again."
        )
        return [caveat] if count else []

    def configurations(self) -> list[Configuration]:
        found: dict[str, Configuration] = {}
        for row in self.rows:
            policy, point = row.trial.policy, row.trial.point
            found.setdefault(repr((policy, point)), Configuration(policy, point, [])).rows.append(row)
        return list(found.values())

    def summary(self) -> dict[str, Any]:
        """The object that `windstore sweep --json` prints."""
        return {
            "env": self.env_id,
            "episodes": self.plan.episodes,
            "scoring_seed": self.plan.scoring_seed,
            "fixed": _as_json(self.plan.fixed),
            "jobs": self.jobs,
            "resumed_jobs": self.resumed_jobs,
            "failed": len(self.failed),
            "caveats": [*self.code_caveats, *self.horizon_caveats],
            "rows": [{"settings": _as_json(row.trial.point), **row.entries()} for row in self.rows],
        }

    def write_table(self, path: str | Path) -> None:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(map(_cell, [*self.plan.axes, *self.rows[0].entries()]))
        for row in self.rows:
            writer.writerow(map(_cell, [*map(row.trial.point.get, self.plan.axes), *row.entries().values()]))
        write_atomically(Path(path), text.getvalue())


def _cell(value: Any) -> Any:
    return as_text(value) if isinstance(value, str) else value


def _as_json(settings: Mapping[str, Any]) -> dict[str, Any]:
    """TOML has dates, and JSON has none."""
    return json.loads(json.dumps(settings, default=str))
