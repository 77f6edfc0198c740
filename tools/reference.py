"""`python -m tools.reference` writes docs/reference from the docstrings, parameters and command line."""

import importlib
import inspect
import pkgutil
import re
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import gymnasium
import typer.main

from tools.docstrings import code, markdown, own_doc, table
from windstore_agents.learners.settings import AGENTS, RawSettings, settings_for
from windstore_baselines.catalogue import catalogue_of
from windstore_env.core.parameters import Parameters
from windstore_env.history import reading
from windstore_env.registry import NAMESPACE, PROBLEMS, problem_class
from windstore_eval.cli import build_app
from windstore_train import sweep_file

FOLDER = Path(__file__).parents[1] / "docs" / "reference"
_NOTICE = (
    "<!-- Written by `make reference`. Edit the code's docstrings, parameters or help, not this page. -->"
)
_LONGEST_DEFAULT = 28

# Beside each package's `__all__`: what the manual imports from deeper down, and what the functions return.
_FURTHER = {
    "windstore_env": ("intraday.calibration:calibrate", "env:WindstoreEnv", "vector_env:WindstoreVectorEnv"),
    "windstore_baselines": ("intraday:optimal_bids",),
    "windstore_agents": (),
    "windstore_train": (),
    "windstore_eval": (
        "backtesting.result:Backtest",
        "sizing.result:Sizing",
        "scoring.regret:Regrets",
        "benchmark.tasks:Task",
        "benchmark.results:read_results",
        "benchmark.results:Result",
    ),
}
# Users get these from a function and never build them. Only the members named here are for users.
RETURNED = {
    "Backtest": ("summary", "write_dispatch"),
    "Sizing": ("summary",),
    "Regrets": ("by", "costliest"),
    "Task": ("make", "make_vec", "declare", "record", "score", "file_name"),
    "Result": (),
}


def public() -> Iterator[tuple[str, str, Any]]:
    """The module, the name and the thing, for all that the reference describes."""
    for package, further in _FURTHER.items():
        module = importlib.import_module(package)
        for name in module.__all__:
            yield package, name, getattr(module, name)
        for target in further:
            path, name = target.split(":")
            yield f"{package}.{path}", name, pkgutil.resolve_name(f"{package}.{target}")


def members(kind: Any) -> Iterator[tuple[str, Any]]:
    """A class's public methods and properties, without those that another library's interface defines."""
    if not inspect.isclass(kind):
        return
    foreign = [base for base in kind.__mro__ if not base.__module__.startswith("windstore")]
    for name in RETURNED.get(kind.__name__, vars(kind)):
        member = getattr(kind, name, None)
        is_code = inspect.isroutine(member) or isinstance(member, property | cached_property)
        if is_code and not name.startswith("_") and not any(hasattr(base, name) for base in foreign):
            yield name, member


def arguments(thing: Any) -> list[inspect.Parameter] | None:
    """None for what users do not call."""
    if isinstance(thing, property | cached_property):
        return None
    if inspect.isclass(thing) and (
        thing.__name__ in RETURNED or issubclass(thing, Exception) or inspect.isabstract(thing)
    ):
        return None
    function = thing.__init__ if inspect.isclass(thing) else thing
    found = inspect.signature(function).parameters.values()
    return [each.replace(annotation=each.empty) for each in found if each.name != "self"]


def stems(names: Iterable[str]) -> list[str]:
    """The names, with each numbered series once, as `name_k`."""
    series = (re.sub(r"_\d+$", "_k", name) for name in names)
    return list(dict.fromkeys(series))


def pages() -> dict[str, str]:
    """Each page's text, by its file's name."""
    parts = {
        "commands.md": _commands(),
        "python.md": _python(),
        "agents.md": _agents(),
        "reader.md": ["# What the reader understands", _after_summary(reading)],
        "sweep-file.md": ["# A sweep's file", _after_summary(sweep_file)],
        **{f"{page_name(env_id)}.md": _environment(env_id) for env_id in PROBLEMS},
    }
    return {name: "\n\n".join(filter(None, [*each, _NOTICE])) + "\n" for name, each in parts.items()}


def page_name(env_id: str) -> str:
    return env_id.removesuffix("-v0").lower()


def _after_summary(thing: Any) -> str:
    return markdown(own_doc(thing).partition("\n\n")[2])


def _python() -> Iterator[str]:
    yield "# Python reference"
    last = None
    for module, name, thing in public():
        package = module.partition(".")[0]
        if package != last:
            yield f"## {package}"
            last = package
        yield f"### {name}"
        yield from _described(f"{module}.{name}", thing)
        for member_name, member in members(thing):
            yield f"#### {name}.{member_name}"
            yield from _described(member_name, member)


def _described(name: str, thing: Any) -> Iterator[str]:
    found = arguments(thing)
    if found is not None:
        yield f"```text\n{_call(name, found)}\n```"
    yield markdown(own_doc(thing))


def _call(name: str, found: list[inspect.Parameter]) -> str:
    # An enumeration's member is shown by its value, which serves as well.
    spelt = [str(each.replace(default=getattr(each.default, "value", each.default))) for each in found]
    kinds = [each.kind for each in found]
    if inspect.Parameter.KEYWORD_ONLY in kinds and inspect.Parameter.VAR_POSITIONAL not in kinds:
        spelt.insert(kinds.index(inspect.Parameter.KEYWORD_ONLY), "*")
    line = f"{name}({', '.join(spelt)})"
    return line if len(line) <= 80 else "\n".join([f"{name}(", *(f"    {each}," for each in spelt), ")"])


def _commands() -> Iterator[str]:
    yield "# Commands"
    yield "`windstore COMMAND --help` prints the same. See also [what all share](../command-line.md)."
    group: Any = typer.main.get_command(build_app())
    summaries = {name: command.help.partition("\n")[0] for name, command in group.commands.items()}
    yield table(("Command", "Job"), [(f"[`{name}`](#{name})", text) for name, text in summaries.items()])
    for name, command in group.commands.items():
        yield f"## {name}"
        for block in inspect.cleandoc(command.help).split("\n\n"):
            yield f"```sh{block[1:]}\n```" if block.startswith("\b") else _help(block)
        yield table(("Argument", "Meaning"), [_option(each) for each in command.params if not each.hidden])


def _option(option: Any) -> tuple[str, str]:
    flags = option.opts if option.param_type_name == "option" else []
    value = "" if getattr(option, "is_flag", False) else option.metavar or ""
    spelt = f"{', '.join(flags)} {value}".strip()
    # In a table, a bar cannot stand in code both on the site and in plain Markdown.
    spelt = " or ".join(f"`{each}`" for each in spelt.split("|"))
    meaning = _help(option.help or "").removesuffix(".") + "."
    if option.required:
        meaning += " Required."
    elif option.default is not None and option.default is not False:
        meaning += f" Default: `{option.default}`."
    return spelt, meaning


def _help(text: str) -> str:
    """Help is plain text, so its options and its signs are marked here."""
    text = re.sub(r"(?<![\w-])--[a-z][a-z-]*", r"`\g<0>`", " ".join(text.split()))
    return text.replace("*", r"\*")


def _environment(env_id: str) -> Iterator[str]:
    problem = problem_class(env_id).create({})
    env: Any = gymnasium.make(f"{NAMESPACE}/{env_id}")
    info = env.reset(seed=0)[1]
    yield f"# {env_id} reference"
    yield own_doc(type(problem)).partition("\n")[0]
    yield f"[Its page](../environments/{page_name(env_id)}.md) has the model and its limits."
    yield f'```py\nenv = gymnasium.make("{NAMESPACE}/{env_id}")  # after import windstore_env\n```'
    yield "## Spaces"
    actions, observed = len(problem.action_names), len(problem.observed)
    yield f"At the defaults, the action has the shape ({actions},) and the observation ({observed},)."
    yield _after_summary(type(problem))
    yield f"The observation's order is {code(stems(env.unwrapped.observation_names))}."
    yield f"`info` holds {code(info)}."
    yield "## Parameters"
    yield "Set one by `--set NAME=VALUE`, or as a keyword of `gymnasium.make`, where a group is a dict."
    rows = [(f"`{each.name}`", _value(each.value), each.unit, each.meaning) for each in problem.described()]
    yield table(("Name", "Default", "Unit", "Meaning"), rows)
    yield f"`windstore list {env_id} --json` prints the long defaults."
    yield "## Methods"
    catalogue = catalogue_of(problem)
    yield f"Scores are measured against `{catalogue.optimum}`. Comparisons run {code(catalogue.leading)}."
    if catalogue.leading_on_history:
        yield f"Backtests run {code(catalogue.leading_on_history)}."
    methods = catalogue.methods.items()
    rows_of_methods = [(f"`{name}`", catalogue.summary(name), _options(method)) for name, method in methods]
    yield table(("Method", "What it is", "Options"), rows_of_methods)
    for name, method in methods:
        if more := _after_summary(method):
            yield f"### {name}"
            yield more


def _options(method: Any) -> str:
    found = list(inspect.signature(method).parameters.values())[1:]
    return code(each.name if each.default is None else f"{each.name}={each.default}" for each in found)


def _value(value: Any) -> str:
    if isinstance(value, tuple):
        text = "[" + ", ".join(map(_value, value)) + "]"
        return text if len(text) <= _LONGEST_DEFAULT else f"{len(value)} entries"
    if value is None:
        return "not set"
    return f"{value:.8g}" if isinstance(value, float) else str(value)


def _agents() -> Iterator[str]:
    yield "# Agents' settings"
    yield "Change one by `--tune NAME=VALUE`, or as a keyword of `train`. See [Learning](../learning.md)."
    yield "## The raw track's ingredients"
    yield _after_summary(RawSettings)
    problems = {env_id: problem_class(env_id).create({}) for env_id in PROBLEMS}
    for track in ("raw", "aided"):
        for agent in AGENTS:
            yield f"## {agent}, {track}"
            yield _settings(
                {name: settings_for(each, agent, {}, raw=track == "raw") for name, each in problems.items()}
            )


def _settings(tuned: dict[str, Parameters]) -> str:
    rows = []
    for described in zip(*(each.described() for each in tuned.values()), strict=True):
        values = [_value(each.value) for each in described]
        usual = max(values, key=values.count)
        pairs = zip(tuned, values, strict=True)
        others = "; ".join(f"{name.removesuffix('-v0')} {value}" for name, value in pairs if value != usual)
        rows.append((f"`{described[0].name}`", described[0].meaning, usual, others))
    return table(("Setting", "Meaning", "Tuned", "Where it differs"), rows)


def main() -> None:
    written = pages()
    for path in FOLDER.glob("*.md"):
        if path.name not in written:
            path.unlink()
    for name, text in written.items():
        (FOLDER / name).write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
