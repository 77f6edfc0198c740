"""The section that lets a reader repeat a result."""

from collections.abc import Mapping
from typing import Any

from windstore_env.core.parameters import Parameters
from windstore_env.core.versions import versions
from windstore_eval.report.parts import Section, Table


def provenance(facts: Mapping[str, Any], settings: Mapping[str, Parameters] | None = None) -> Section:
    """`facts` are the command, seeds and the like. Each of `settings` gets a folded table under its key."""
    used = ", ".join(f"{package} {version}" for package, version in versions().items())
    rows = [(name, str(value)) for name, value in {**facts, "Versions": used}.items()]
    tables = [parameter_table(each, title) for title, each in (settings or {}).items()]
    return Section("To repeat this", Table(("Item", "Value"), rows), *tables)


def parameter_table(parameters: Parameters, folded_as: str = "", longest: int = 2000) -> Table:
    rows = [
        (each.name, _shown(each.value, longest), each.unit, each.meaning) for each in parameters.described()
    ]
    return Table(("Name", "Value", "Unit", "Meaning"), rows, folded_as)


def _shown(value: Any, longest: int) -> str:
    if isinstance(value, tuple):
        text = "[" + ", ".join(_shown(item, longest) for item in value) + "]"
        return text if len(text) <= longest else f"[{len(value)} entries]"
    return f"{value:.8g}" if isinstance(value, float) else str(value)
