"""`windstore evaluate`"""

from functools import partial

from windstore_eval.cli import options


def command(
    env: options.Env,
    policy: options.Policies = None,
    more_policies: options.MorePolicies = None,
    episodes: options.Episodes = None,
    seed: options.Seed = 0,
    settings: options.Settings = None,
    model: options.Model = None,
    as_json: options.AsJson = False,
) -> None:
    """Score methods and trained runs on common scenarios."""
    from windstore_baselines.catalogue import catalogue_of
    from windstore_eval.cli.output import print_json, print_table, progress_bars
    from windstore_eval.report.scores import references, score_table
    from windstore_eval.scoring.evaluation import evaluate

    case = options.case_from(env, settings, model)
    named = [*(policy or ()), *(more_policies or ())] or catalogue_of(case.problem).leading
    with progress_bars() as show:
        result = evaluate(named, case, episodes, seed, progress=partial(show, "Scoring"))
    if as_json:
        print_json(result)
        return
    print_table(score_table(result))
    print(references(result))
