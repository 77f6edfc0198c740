"""`windstore list`"""

import inspect
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from windstore_eval.cli.options import AsJson

if TYPE_CHECKING:
    from windstore_env.core.problem import Problem


def command(
    env: Annotated[
        str | None, Argument(metavar="[ENV]", help="Just this one, with its agents' settings.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """List the problems, their parameters and their methods."""
    from windstore_agents.learners.settings import AGENTS, settings_for
    from windstore_env.registry import PROBLEMS, env_id_of, problem_class
    from windstore_eval.cli.output import print_json, print_table
    from windstore_eval.report.parts import Table
    from windstore_eval.report.provenance import parameter_table

    problems = [problem_class(env_id).create({}) for env_id in ([env] if env else PROBLEMS)]
    if as_json:
        print_json({env_id_of(problem): _described(problem) for problem in problems})
        return
    for problem in problems:
        described = _described(problem)
        print(f"{env_id_of(problem)}: {described['summary']}")
        print_table(parameter_table(problem, longest=24))
        print_table(Table(("Method", "What it is"), list(described["methods"].items())))
        for agent in AGENTS if env else ():
            print(f"Settings of {agent}, for --tune:")
            print_table(parameter_table(settings_for(problem, agent, {})))
            print(f"Settings of {agent} with --raw:")
            print_table(parameter_table(settings_for(problem, agent, {}, raw=True)))


def _described(problem: "Problem") -> dict[str, Any]:
    from windstore_baselines.catalogue import catalogue_of

    catalogue = catalogue_of(problem)
    return {
        "summary": (inspect.getdoc(problem) or "").partition("\n")[0],
        "parameters": {
            each.name: {"default": each.value, "unit": each.unit, "meaning": each.meaning}
            for each in problem.described()
        },
        "methods": {method: catalogue.summary(method) for method in catalogue.methods},
    }
