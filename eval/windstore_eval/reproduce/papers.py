"""The papers by name. Each has a module of that name here, which defines `EXPERIMENTS`."""

import importlib
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from windstore_env.core.errors import unknown_name
from windstore_eval.reproduce.experiment import Experiment


class Paper(NamedTuple):
    name: str
    authors: str
    title: str

    def experiments(self) -> Sequence[Experiment]:
        return importlib.import_module(f"{__package__}.{self.name}").EXPERIMENTS


PAPERS = (
    Paper(
        "rao",
        "Rao, Chowdhury, Zhao, Javidi and Goldsmith",
        "Value of Storage for Wind Power Producers in Forward Power Markets",
    ),
    Paper(
        "chowdhury",
        "Chowdhury, Rao, Zhao, Javidi and Goldsmith",
        "Benefits of Storage Control for Wind Power Producers in Power Markets",
    ),
    Paper(
        "collet", "Collet, Féron and Tankov", "Optimal management of a wind power plant with storage capacity"
    ),
    Paper(
        "zhou",
        "Zhou, Scheller-Wolf, Secomandi and Smith",
        "Managing Wind-based Electricity Generation in the Presence of Storage and Transmission Capacity",
    ),
    Paper("bensoussan", "Bensoussan and Brouste", "Optimal Bidding in Wind Farm Management"),
)


def papers_named(names: Iterable[str]) -> list[Paper]:
    """Each once, in the order given. No name at all means every paper."""
    known, chosen = {paper.name: paper for paper in PAPERS}, {}
    for name in names:
        if name.lower() not in known:
            raise unknown_name("paper", name, known)
        chosen[name.lower()] = known[name.lower()]
    return list(chosen.values() or PAPERS)
