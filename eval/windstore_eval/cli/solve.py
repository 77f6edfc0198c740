"""`windstore solve`"""

import time
from typing import Annotated

from typer import Option

from windstore_eval.cli import options


def command(
    env: options.Env,
    method: Annotated[str | None, Option(metavar="M", help="Default: the optimum, or else a bound.")] = None,
    method_options: Annotated[
        list[str] | None, Option("--option", metavar="NAME=VALUE", help="Set an option of the method.")
    ] = None,
    settings: options.Settings = None,
    model: options.Model = None,
    as_json: options.AsJson = False,
) -> None:
    """Solve or bound a problem: its expected discounted profit."""
    from windstore_baselines.catalogue import catalogue_of, solve
    from windstore_env.core.errors import InputError
    from windstore_env.registry import env_id_of
    from windstore_eval.cli.output import print_json
    from windstore_eval.report.parts import money

    problem = options.case_from(env, settings, model).problem
    method = method or catalogue_of(problem).optimum
    started = time.perf_counter()
    chosen = options.parse_settings(method_options)
    for name in chosen.keys() & {"env", "method"}:
        raise InputError(f"{name} is no option of a method: see windstore solve --help.")
    solution = solve(problem, method, **chosen)
    figures = {"value": solution.value, "stderr": solution.stderr, "kind": solution.kind}
    details, seconds = solution.details(), time.perf_counter() - started
    if as_json:
        print_json({"env": env_id_of(problem), "method": method, **figures, **details, "seconds": seconds})
        return
    error = f", standard error {money(solution.stderr)}" if solution.stderr else ""
    value = f"{money(solution.value)} ({solution.kind}{error})"
    print(f"{env_id_of(problem)} by {method}: {value} in {seconds:.1f} s")
    for name, detail in details.items():
        style = ".2%" if "share" in name else ",.8g"
        print(f"  {name}: {detail:{style}}" if isinstance(detail, float) else f"  {name}: {detail}")
