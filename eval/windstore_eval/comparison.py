"""The main job: solve, train, score and report."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from windstore_agents.learners.settings import Settings, settings_class, settings_for
from windstore_baselines.catalogue import NO_STORAGE, catalogue_of, solve
from windstore_env.case import Case
from windstore_env.core.errors import InputError
from windstore_env.core.files import check_writable
from windstore_env.core.problem import Problem, family_module, scenario_batches
from windstore_env.core.rollout import Episodes
from windstore_env.core.scenarios import checked_episodes
from windstore_env.registry import env_id_of
from windstore_eval.backtesting.trading import backtest
from windstore_eval.findings import Findings
from windstore_eval.report import Chart, Section, history, provenance, scores
from windstore_eval.report.dispatch import dispatch_chart, steps_shown
from windstore_eval.report.learning import learning_chart
from windstore_eval.report.regret import regret_sections
from windstore_eval.result_folder import DISPATCH, ResultFolder
from windstore_eval.scoring.evaluation import evaluate, scenario_seed
from windstore_eval.scoring.policies import (
    Policies,
    checked_policies,
    entered,
    has_own_env,
    plain_actors,
    plant_of,
    solved,
)
from windstore_eval.scoring.wrapping import wrapping_of
from windstore_train import load_run
from windstore_train.jobs import Job, report_progress, run_jobs
from windstore_train.run_folder import read_run
from windstore_train.sweep_training import train_as_job

Show = Callable[[str, float], None]


@dataclass(frozen=True)
class Plan:
    """What to compare. Each agent trains into a folder of its name under `out`."""

    case: Case
    out: Path
    # Methods or run folders. None stands for the problem's leading methods.
    policies: Policies | None
    agents: Sequence[str]
    agent_settings: Mapping[str, Any]
    raw: bool
    # None trains with seed 0, and scores on scenarios that no learner meets.
    seed: int | None
    episodes: int | None
    overwrite: bool
    workers: int | None
    command: str


def compare(plan: Plan, folder: ResultFolder, show: Show) -> Findings:
    problem, catalogue = plan.case.problem, catalogue_of(plan.case.problem)
    leading = catalogue.leading_on_history if plan.case.trading else catalogue.leading
    policies = checked_policies(plan.policies or leading, problem)
    agent_settings = {agent: _settings(plan, agent) for agent in plan.agents}
    for name in policies.keys() & agent_settings.keys():
        raise InputError(
            f"{name} names both a run folder and an agent to train: write the folder as ./{name}."
        )
    if plan.raw and not plan.agents:
        raise InputError("--raw says how agents learn, and none is trained: leave out --raw or --agent none.")
    scenario_seed(plan.seed)
    if plan.episodes is not None and plan.case.trading:
        raise InputError("A history is one path: leave out --episodes.")
    if plan.episodes is not None:
        checked_episodes(plan.episodes)
    for agent in plan.agents:
        check_writable(plan.out / agent)

    if not plan.case.trading:
        # First, as a problem that is too large is refused here, and kernels compile once for all workers.
        show("Solving", 0.0)
        solve(problem)
        solve(problem, NO_STORAGE)
        show("Solving", 1.0)
    policies |= _trained(plan, agent_settings, show)
    findings = (
        _on_history(plan, policies, folder, show) if plan.case.trading else _on_model(plan, policies, show)
    )

    show("Writing the report", 0.0)
    used = {f"Parameters of {env_id_of(problem)}": problem}
    used_by_agents = {f"Settings of {agent}": read_run(plan.out / agent).settings for agent in plan.agents}
    last = provenance({"Command": plan.command, "Seed": plan.seed or 0}, {**used, **used_by_agents})
    findings.save(folder, plan.case, "", last)
    show("Writing the report", 1.0)
    return findings


def _settings(plan: Plan, agent: str) -> Settings:
    settings_class(agent)
    try:
        return settings_for(plan.case.problem, agent, plan.agent_settings, raw=plan.raw)
    except InputError as error:
        raise InputError(f"{agent}: {error} --tune applies to every --agent.") from None


def _trained(plan: Plan, settings: Mapping[str, Settings], show: Show) -> dict[str, Any]:
    """Every setting is passed on, so that a run which the folder holds cannot stand in for another."""
    arguments = plan.case, plan.seed or 0, plan.overwrite
    jobs = [
        Job(f"Training {agent}", _train, (agent, each, *arguments), plan.out / agent)
        for agent, each in settings.items()
    ]
    for outcome in run_jobs(jobs, workers=plan.workers, progress=lambda job, done: show(job.name, done)):
        outcome.result()
    return {agent: load_run(plan.out / agent) for agent in plan.agents}


def _train(agent: str, settings: Settings, case: Case, seed: int, overwrite: bool, output: Path) -> None:
    report_progress(0.0)
    train_as_job(case, agent, settings, seed, output, resume=not overwrite)


def _on_model(plan: Plan, policies: dict[str, Any], show: Show) -> Findings:
    problem, policies = plan.case.problem, solved(policies, plan.case.problem)
    result = evaluate(policies, problem, plan.episodes, plan.seed, progress=partial(show, "Scoring"))
    acting = plain_actors(policies)
    sections = [scores.score_section(result, *_learning(plan, list(policies)))]
    seed = scenario_seed(plan.seed)
    wrapped = {
        name: entered(name, policy, wrapping_of(problem), deterministic=True, seed=seed).player
        for name, policy in policies.items()
        if has_own_env(policy)
    }
    sections += regret_sections(problem, acting | wrapped, result, seed)
    if acting:
        sections += [_dispatch_section(problem, acting, plan.seed), *_own_sections(problem, acting)]
    return Findings(result, scores.headline(result), scores.score_table(result), sections)


def _on_history(plan: Plan, policies: dict[str, Any], folder: ResultFolder, show: Show) -> Findings:
    result = backtest(policies, plan.case, progress=partial(show, "Trading"))
    folder.add(DISPATCH, result.write_dispatch)
    sections = history.sections(result)
    if curves := _learning(plan, list(policies)):
        how = "The agents learned on the model that was fitted to the hours before trading."
        sections.append(Section("Learning", how, *curves))
    acting = plain_actors(solved(policies, plan.case.problem))
    if acting:
        sections += _own_sections(plan.case.problem, acting)
    return Findings(result.summary(), history.headline(result), history.profit_table(result), sections)


def _learning(plan: Plan, order: list[str]) -> list[Chart]:
    if not plan.agents:
        return []
    runs = {agent: read_run(plan.out / agent) for agent in plan.agents}
    ceiling = "upper bound" if solve(plan.case.problem).kind == "bound" else "optimum"
    return [learning_chart(runs, order, ceiling)]


def _dispatch_section(problem: Problem, policies: Mapping[str, Any], seed: int | None) -> Section:
    whole = next(scenario_batches(problem, 1, scenario_seed(seed)))
    days = whole.between(0, steps_shown(problem))
    records = {
        name: Episodes(plant_of(policy, problem), days).dispatch(policy) for name, policy in policies.items()
    }
    timed = problem.timed(days)
    records = {name: {key: each[timed] for key, each in record.items()} for name, record in records.items()}
    return Section("Dispatch", dispatch_chart(problem, records, "The start of the first scenario."))


def _own_sections(problem: Problem, policies: Mapping[str, Any]) -> list[Section]:
    return family_module("windstore_eval.plots", problem).sections(problem, policies)
