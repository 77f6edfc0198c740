"""What came of each experiment, as a report, as JSON and as Markdown."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

from windstore_env.core.files import write_atomically
from windstore_eval.report import Section, Table, provenance, write_report
from windstore_eval.reproduce.experiment import Basis, Claim, Findings
from windstore_eval.reproduce.papers import Paper
from windstore_eval.result_folder import CLAIMS, ResultFolder, result_folder

_HEADER = ("Claim", "Published", "Ours", "Rule", "Verdict")
_QUICK = "This was a quick run, on coarser grids and fewer samples."
_BASES_EXPLAINED = (
    "A claim by construction holds for any correct solver. A value computed by us is the paper's formula on "
    "our inputs, which the paper does not print. Both check our code, and confirm no published result."
)


class _Wording(NamedTuple):
    column: str
    # What follows a verdict, and a value under "Published".
    verdict: str = ""
    published: str = ""


_WORDING: dict[Basis, _Wording] = {
    "published": _Wording("Published claims"),
    "construction": _Wording("By construction", verdict=" (by construction)"),
    "computed": _Wording("Computed by us", verdict=" (computed by us)", published=", by our computation"),
}


class _Count(NamedTuple):
    agree: int
    compared: int

    def __str__(self) -> str:
        return f"{self.agree} of {self.compared}"


@dataclass(frozen=True)
class Result:
    """One experiment. `reason` says why it is not done, and `trace` where it failed."""

    paper: Paper
    title: str
    status: Literal["done", "left out", "failed"]
    findings: Findings = field(default_factory=Findings)
    reason: str = ""
    trace: str = ""

    @property
    def note(self) -> str:
        return f"{self.title}: {self.status}. {self.reason}"


@dataclass(frozen=True)
class Reproduction:
    results: Sequence[Result]
    quick: bool
    history_name: str | None
    seconds: float
    other_code_jobs: int = 0

    @property
    def other_code_note(self) -> str:
        return (
            f"Other windstore code than this computed {self.other_code_jobs:,} of the jobs, and may give "
            "other figures: leave out --resume to run them again."
        )

    @property
    def papers(self) -> list[Paper]:
        return list(dict.fromkeys(result.paper for result in self.results))

    @property
    def failures(self) -> list[Result]:
        return [result for result in self.results if result.status == "failed"]

    def results_of(self, paper: Paper) -> list[Result]:
        return [result for result in self.results if result.paper == paper]

    def claims(self, paper: Paper) -> list[Claim]:
        return [claim for result in self.results_of(paper) for claim in result.findings.claims]

    def table(self, paper: Paper) -> Table:
        """The published claims first, and then those that are counted apart."""
        rows = [
            (
                each.subject,
                each.published + words.published,
                each.ours,
                each.rule,
                each.verdict + words.verdict,
            )
            for basis, words in _WORDING.items()
            for each in self.claims(paper)
            if each.basis == basis
        ]
        return Table(_HEADER, rows)

    def tally(self) -> Table:
        """How many claims agree, by paper and basis."""
        groups = {paper.name: [paper] for paper in self.papers}
        if len(groups) > 1:
            groups["all"] = self.papers
        rows = [
            (
                name,
                *(str(count) if count.compared else "" for count in self._counts(papers).values()),
                str(self._not_comparable(papers) or ""),
            )
            for name, papers in groups.items()
        ]
        return Table(("Agreements", *(words.column for words in _WORDING.values()), "Not comparable"), rows)

    def _counts(self, papers: Sequence[Paper]) -> dict[Basis, _Count]:
        found = Counter((claim.basis, claim.verdict) for paper in papers for claim in self.claims(paper))
        return {
            basis: _Count(found[basis, "agrees"], found[basis, "agrees"] + found[basis, "differs"])
            for basis in _WORDING
        }

    def _not_comparable(self, papers: Sequence[Paper]) -> int:
        return sum(claim.agrees is None for paper in papers for claim in self.claims(paper))

    def notes(self, paper: Paper) -> list[str]:
        """The explanation of each difference, and the experiments that were not done."""
        subjects: dict[str, list[str]] = {}
        for claim in self.claims(paper):
            if claim.remark:
                subjects.setdefault(claim.remark, []).append(claim.subject)
        remarks = [f"{'; '.join(sharing)}. {remark}" for remark, sharing in subjects.items()]
        return remarks + [result.note for result in self.results_of(paper) if result.status != "done"]

    def headline(self) -> str:
        counts = self._counts(self.papers)
        statuses = Counter(result.status for result in self.results)
        sentences = [f"Our figures agree with {counts['published']} published claims."]
        if not_comparable := self._not_comparable(self.papers):
            sentences.append(f"Another {not_comparable} cannot be compared.")
        apart = []
        if counts["construction"].compared:
            apart.append(f"{counts['construction']} claims that hold by construction")
        if counts["computed"].compared:
            apart.append(f"{counts['computed']} values that we computed from the papers' formulas")
        if apart:
            sentences.append(f"Counted apart, they agree with {', and with '.join(apart)}.")
        sentences += [
            f"Experiments {status}: {statuses[status]} of {len(self.results)}."
            for status in ("left out", "failed")
            if statuses[status]
        ]
        if self.other_code_jobs:
            sentences.append(self.other_code_note)
        return " ".join([*sentences, _QUICK] if self.quick else sentences)

    def summary(self) -> dict[str, Any]:
        papers = {
            paper.name: {
                "authors": paper.authors,
                "title": paper.title,
                "claims": [claim.as_json() for claim in self.claims(paper)],
                "experiments": [
                    {"title": result.title, "status": result.status, "reason": result.reason or None}
                    for result in self.results_of(paper)
                ],
            }
            for paper in self.papers
        }
        run = {"quick": self.quick, "history": self.history_name, "seconds": self.seconds}
        run["other_code_jobs"] = self.other_code_jobs
        counts = {basis: count._asdict() for basis, count in self._counts(self.papers).items()}
        tally = {"counts": counts, "not_comparable": self._not_comparable(self.papers)}
        return {"headline": self.headline(), **tally, **run, "papers": papers}

    def markdown(self) -> str:
        blocks = [self.headline(), _as_markdown(self.tally()), _BASES_EXPLAINED]
        for paper in self.papers:
            blocks += [
                f"## {paper.authors}",
                f"*{paper.title}*. Command: `windstore reproduce {paper.name}`.",
                _as_markdown(self.table(paper)),
                "\n".join(f"- {_as_text(note)}" for note in self.notes(paper)),
            ]
        return "\n\n".join(filter(None, blocks)) + "\n"

    def write(self, folder: Path, command: str | None = None, *, overwrite: bool = False) -> None:
        """Write the result, the claims and the report. `overwrite` replaces another command's result."""
        with result_folder(folder, "reproduce", overwrite) as held:
            self.save(held, command)

    def save(self, folder: ResultFolder, command: str | None) -> None:
        folder.add(CLAIMS, lambda path: write_atomically(path, self.markdown().encode(errors="replace")))
        facts = {"Command": command, "History": self.history_name, "Time taken": f"{self.seconds:.0f} s"}
        repeat = provenance({name: fact for name, fact in facts.items() if fact})
        title = "The published results"
        folder.save(
            self.summary(),
            lambda path: write_report(path, title, self.headline(), [*self._sections(), repeat]),
        )

    def _sections(self) -> Iterator[Section]:
        yield Section("How many agree", self.tally(), _BASES_EXPLAINED)
        for paper in self.papers:
            tables = [self.table(paper)] if self.claims(paper) else []
            yield Section(paper.authors, f"{paper.title}.", *tables, *self.notes(paper))
            for result in self.results_of(paper):
                yield from result.findings.sections


def _as_markdown(table: Table) -> str:
    rows = [table.header, ["---"] * len(table.header), *table.rows]
    return "\n".join(f"| {' | '.join(map(_as_text, row))} |" for row in rows)


def _as_text(text: str) -> str:
    """Escapes what Markdown would read as a cell's end, a tag, a link, emphasis or a formula."""
    return re.sub(r"[\\|\[\]*`$]|<(?=[A-Za-z/!?])", r"\\\g<0>", " ".join(text.split()))
