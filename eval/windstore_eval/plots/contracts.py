"""The contract markets' plots: the queue, contracts against their price, and the battery's two thresholds."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from windstore_env.contracts.base import ContractMarket
from windstore_env.core.noise import Noise
from windstore_env.core.ops import ARRAYS, Array
from windstore_env.core.policy import Predictor
from windstore_env.core.rollout import Episodes
from windstore_eval.report import COLOURS, Chart, Section, new_figure

_MOST_POLICIES, _EPISODES, _DAYS = 4, 8, 4
_PROBES = 41


class _Trace(NamedTuple):
    """Some steps of a policy, after the queue has filled. Both have the axes (entry, step, episode)."""

    observed: Array
    actions: Array


def sections(problem: ContractMarket, policies: Mapping[str, Predictor]) -> list[Section]:
    shown = dict(list(policies.items())[:_MOST_POLICIES])
    if not shown:
        return []
    traces = {name: _trace(problem, policy) for name, policy in shown.items()}
    found = [Section("Contracts", _queues(problem, traces), _against_price(problem, traces))]
    if problem.rate_mwh:
        found.append(Section("The two thresholds", _thresholds(problem, shown, next(iter(traces.values())))))
    return found


def _trace(problem: ContractMarket, policy: Predictor) -> _Trace:
    skipped = (problem.queue_length // problem.period + 2) * problem.period
    steps = skipped + max(_DAYS * problem.period, 32)
    scenarios = problem.replace(episode_steps=steps).sample(Noise.of(0, np.arange(_EPISODES)))
    played = list(Episodes(problem, scenarios).play(policy))[skipped:]
    observed = np.array([each.observations for each in played])
    actions = np.array([each.actions for each in played]).clip(-1, 1)
    return _Trace(observed.transpose(2, 0, 1), actions.transpose(2, 0, 1))


def _queues(problem: ContractMarket, traces: Mapping[str, _Trace]) -> Chart:
    queues = {
        name: np.asarray(problem.view(trace.observed).contracts_mwh)[..., 0] for name, trace in traces.items()
    }
    figure, axes = new_figure(len(queues), height=1.0 + 1.2 * len(queues), sharex=True, squeeze=False)
    top = max(max(queue.max() for queue in queues.values()), 1e-9)
    for axis, (name, queue) in zip(axes[:, 0], queues.items(), strict=True):
        extent = (0, queue.shape[1] * problem.step_hours, 0, len(queue) * problem.step_hours)
        image = axis.imshow(
            queue, cmap="Blues", vmin=0, vmax=top, origin="lower", aspect="auto", extent=extent
        )
        axis.grid(False)
        axis.set_title(name, fontsize=10)
    figure.supxlabel("Hours from a midnight", fontsize=10)
    figure.supylabel("Hours until delivery", fontsize=10)
    figure.colorbar(image, ax=axes, label="Contract (MWh)")
    return Chart(
        figure, "The queue in one episode. Each contract enters at the top and sinks until it is due."
    )


def _against_price(problem: ContractMarket, traces: Mapping[str, _Trace]) -> Chart:
    figure, axes = new_figure(1, len(traces), height=2.8, sharex=True, sharey=True, squeeze=False)
    for axis, colour, (name, trace) in zip(axes[0], COLOURS, traces.items(), strict=False):
        seen = problem.view(trace.observed)
        bidding = problem.bidding(np.rint(seen.step_of_day))
        contracts = (trace.actions[:-1, bidding] + 1) / 2 * problem.max_contract_mwh
        pairs = np.array([np.asarray(seen.forward_prices)[:, bidding].ravel(), contracts.ravel()])
        points, counts = np.unique(pairs.round(2), axis=1, return_counts=True)
        axis.scatter(*points, s=4 * counts, color=colour, alpha=0.5, linewidths=0)
        axis.set_title(name, fontsize=10)
        axis.margins(0.12)
    axes[0, 0].set_ylabel("New contract (MWh)")
    figure.supxlabel("Forward price per MWh, as seen when bidding", fontsize=10)
    return Chart(figure, "New contracts against their price. A larger dot is a more frequent pair.")


def _thresholds(problem: ContractMarket, policies: Mapping[str, Predictor], trace: _Trace) -> Chart:
    """All policies face the first one's states, with the energy left after delivery varied."""
    by_day = trace.observed[:, : _DAYS * problem.period].reshape(
        len(trace.observed), _DAYS, problem.period, -1
    )
    states = by_day.transpose(0, 2, 1, 3).reshape(len(by_day), problem.period, -1)
    figure, axes = new_figure(2, len(policies), height=4.8, sharey=True, squeeze=False)
    hours, reach = np.arange(problem.period + 1) * problem.step_hours, problem.usable_mwh
    surpluses = np.linspace(-reach, reach, _PROBES)
    for (top, bottom), (name, policy) in zip(axes.T, policies.items(), strict=True):
        lower, upper = (
            _next_levels(problem, policy, states, surplus).mean(axis=1) for surplus in surpluses[[0, -1]]
        )
        top.stairs(upper, hours, baseline=None, color=COLOURS[1], linewidth=2.5, label="upper")
        top.stairs(lower, hours, baseline=None, color=COLOURS[0], linewidth=1.5, label="lower")
        top.set_title(name, fontsize=10)
        top.set(xlabel="Hour of day", xticks=[0, 12, 24])
        phase = int(np.argmax(lower))
        state = np.repeat(states[:, phase, :1], _PROBES, axis=1)
        left = problem.floor_mwh + (reach / 2 + 0.75 * surpluses)
        bottom.plot(left, _next_levels(problem, policy, state, left - state[0]), color=COLOURS[2])
        bottom.set_xlabel(f"Energy left at {hours[phase]:02.0f}:00")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    figure.supylabel("Next level (MWh)", fontsize=10)
    return Chart(
        figure,
        "Above: the mean level that each policy buys up to after a large shortfall, and stops at after a "
        "large surplus. Below: its next level against the MWh left after delivery, in one state. "
        "An optimal policy is flat at the two thresholds, and between them stores all that is left.",
    )


def _next_levels(problem: ContractMarket, policy: Predictor, states: Array, surplus_mwh: Array) -> Array:
    """With the wind, or where that would be negative the contract now due, set to give this surplus."""
    columns = states.reshape(len(states), -1).copy()
    wind = problem.places["wind_mwh"]
    due = problem.places["contract_mwh_0"]
    columns[wind] = np.maximum(columns[due] + surplus_mwh, 0)
    columns[due] = columns[wind] - surplus_mwh
    action = policy.predict(columns.T, deterministic=True)[0][:, -1].clip(-1, 1)
    wanted = problem.floor_mwh + (action + 1) / 2 * problem.usable_mwh
    levels = ARRAYS.clip(wanted, columns[0] - problem.rate_mwh, columns[0] + problem.rate_mwh)
    return levels.reshape(states.shape[1:])
