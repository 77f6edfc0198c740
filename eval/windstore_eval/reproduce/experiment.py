"""What a paper's module is made of: experiments, whose jobs end in claims and report sections."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from windstore_env.history import History
from windstore_eval.report import Section
from windstore_train.jobs import Job

# What an agreement shows. "published" tests what the paper reports. "construction" holds for any correct
# solver, so it tests only our code. "computed" is the paper's formula on our inputs, which it does not print.
Basis = Literal["published", "construction", "computed"]


@dataclass(frozen=True)
class Setup:
    """`quick` asks for coarser grids and fewer samples. `history` is as it was read, with its gaps."""

    quick: bool = False
    history: History | None = None


@dataclass(frozen=True)
class Claim:
    """A published statement beside our figure.

    `agrees` is computed by `rule`, and is None where the two cannot be compared, as on other data.
    `explanation` traces a difference, so it is shown only where they do not agree. `value` is our figure
    for programs, where it is one number. Claims are counted apart by their `basis`.
    """

    subject: str
    published: str
    ours: str
    rule: str
    agrees: bool | None
    explanation: str = ""
    value: float | None = None
    basis: Basis = "published"

    @classmethod
    def near(
        cls,
        subject: str,
        published: float,
        ours: float,
        within: float,
        form: str,
        explanation: str = "",
        basis: Basis = "published",
    ) -> "Claim":
        """Agreement to an absolute tolerance. `form` shows each number, as in "{:.1%}" or "${:,.0f}"."""
        rule = f"within {form.format(within).removeprefix('+').replace('%', ' points')}"
        agrees = abs(ours - published) <= within
        return cls(subject, form.format(published), form.format(ours), rule, agrees, explanation, ours, basis)

    @classmethod
    def between(
        cls, subject: str, low: float, high: float, ours: float, form: str, explanation: str = ""
    ) -> "Claim":
        published, agrees = f"{form.format(low)} to {form.format(high)}", low <= ours <= high
        return cls(subject, published, form.format(ours), "in that range", agrees, explanation, ours)

    @property
    def verdict(self) -> str:
        return "not comparable" if self.agrees is None else "agrees" if self.agrees else "differs"

    @property
    def remark(self) -> str:
        if self.agrees is None:
            return self.explanation
        return "" if self.agrees else self.explanation or "The cause has not been traced."

    def as_json(self) -> dict[str, Any]:
        return {
            "subject": self.subject,
            "published": self.published,
            "ours": self.ours,
            "value": float(self.value) if self.value is not None and math.isfinite(self.value) else None,
            "rule": self.rule,
            "agrees": None if self.agrees is None else bool(self.agrees),
            "explanation": self.remark,
            "basis": self.basis,
        }


@dataclass(frozen=True)
class Findings:
    claims: Sequence[Claim] = ()
    sections: Sequence[Section] = ()


@dataclass(frozen=True)
class Experiment:
    """One figure or table of a paper.

    `jobs` gives its work under keys of its own choice, and `findings` gets each result under the same key.
    Equal jobs run once, however many experiments ask for them. One that is `on_history` is left out where
    there is no history, or where `jobs` refuses the history with an `InputError`.
    """

    title: str
    jobs: Callable[[Setup], Mapping[Any, Job]]
    findings: Callable[[Setup, Mapping[Any, Any]], Findings]
    on_history: bool = False
