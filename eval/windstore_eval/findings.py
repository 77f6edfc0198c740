"""What a command found, and the folder that keeps it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from windstore_env.case import Case
from windstore_env.model_file import problem_to_dict
from windstore_env.registry import env_id_of
from windstore_eval.report import Section, Table, write_report
from windstore_eval.result_folder import ResultFolder


@dataclass(frozen=True)
class Findings:
    result: dict[str, Any]
    headline: str
    table: Table
    sections: Sequence[Section]

    @property
    def assumptions(self) -> list[str]:
        """The plant and market, which come before any figure."""
        return self.result.get("assumptions", [])

    @property
    def notes(self) -> list[str]:
        return [each for each in self.result.get("caveats", []) if each not in self.assumptions]

    def save(
        self,
        out: ResultFolder,
        case: Case,
        title_start: str,
        provenance: Section,
        answer: Section | None = None,
    ) -> None:
        source = case.trading.history.name if case.trading else "its model"
        title = f"{title_start}{env_id_of(case.problem)} on {source}"
        out.save(
            {**self.result, "problem": problem_to_dict(case.problem)},
            lambda path: write_report(
                path, title, self.headline, [*self.sections, provenance], self.assumptions, answer
            ),
        )
