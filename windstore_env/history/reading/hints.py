"""What the user says about a file, and what the reader has to say back."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Filter:
    """Keep the rows whose `column` holds `value`. A firm filter was given for this file alone."""

    column: str
    value: str
    firm: bool = False


@dataclass(frozen=True)
class Hints:
    """Each settles what a file leaves open. Those named in `firm` were given for this file alone."""

    where: tuple[Filter, ...] = ()
    tz: str | None = None
    stamps: str | None = None
    dates: str | None = None
    decimal: str | None = None
    unit: str | None = None
    time: str | None = None
    period: str | None = None
    sum: str | None = None
    filler: str | None = None
    scale: float = 1.0
    step_s: int = 3600  # Chooses among products of several lengths.
    firm: frozenset[str] = frozenset()
    is_history: bool = False


@dataclass
class Findings:
    """`notes` say how a file was read; `doubts` are what the user should check."""

    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    repeats: list[str] = field(default_factory=list)  # Coarser values that fill several steps.
    refusals: list[str] = field(default_factory=list)  # Why a filter left no row of some table.
    used: set[Filter | str] = field(default_factory=set)  # The filters and options that fitted a file.
    tz_unused: dict[str, bool] = field(default_factory=dict)  # Why, and whether the times alone prove it.
