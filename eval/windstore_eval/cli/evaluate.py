"""`windstore evaluate`"""

from functools import partial
from typing import Annotated

from typer import Option

from windstore_eval.cli import options


def command(
    env: options.Env,
    policy: options.Policies = None,
    more_policies: options.MorePolicies = None,
    episodes: options.Episodes = None,
    seed: options.ScoringSeed = None,
    sample: Annotated[bool, Option("--sample", help="Have your own policies sample their actions.")] = False,
    settings: options.Settings = None,
    model: options.Model = None,
    as_json: options.AsJson = False,
) -> None:
    """Score methods, trained runs and your own policies on common scenarios."""
    from windstore_baselines.catalogue import catalogue_of
    from windstore_eval.cli.output import print_json, print_table, progress_bars
    from windstore_eval.cli.own_policies import with_imports
    from windstore_eval.report.scores import references, score_table, task
    from windstore_eval.scoring.evaluation import evaluate

    case = options.case_from(env, settings, model)
    named = (
        with_imports([*(policy or ()), *(more_policies or ())], case) or catalogue_of(case.problem).leading
    )
    with progress_bars() as show:
        scoring = partial(show, "Scoring")
        result = evaluate(named, case, episodes, seed, deterministic=not sample, progress=scoring)
    if as_json:
        print_json(result)
        return
    print_table(score_table(result))
    print(references(result))
    print(task(result))
