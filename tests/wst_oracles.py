"""WST solved in ways that share nothing with its solvers: by enumeration, and by HiGHS."""

import itertools
from types import SimpleNamespace

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from windstore_env.core.ops import ARRAYS
from windstore_env.wst.problem import processes


def cash_of(problem, level, wind, price, change, generation):
    """The environment's own next level, cash flow and info."""
    action = [change / problem.rate_mwh, generation]
    (left,), cash, info = problem.transition(
        [level], SimpleNamespace(wind_mw=wind, price=price), action, ARRAYS
    )
    return left, cash, info


def enumerated_value(problem, step_mwh, may_buy=True):
    """Tries every pair of a move and a generation in each state. Exact if all kinks are whole steps."""
    model = processes(problem)
    levels = np.arange(0, problem.storage_mwh + step_mwh / 2, step_mwh)
    changes = np.arange(-problem.rate_mwh, problem.rate_mwh + step_mwh / 2, step_mwh)
    value = np.zeros((len(model.wind_mw), len(model.deviations), len(levels)))
    for hour in reversed(range(problem.hours)):
        moves = model.wind_transitions(hour, hour + 1)[0]
        later, value = np.einsum("ab,cd,bdl->acl", moves, model.lattice, value), np.zeros_like(value)
        for (speed, wind), (node, deviation) in itertools.product(
            enumerate(model.wind_mw), enumerate(model.deviations)
        ):
            for spike, chance in zip(model.spikes, model.spike_probabilities, strict=True):
                price = model.seasonal_price[hour] + deviation + spike
                generations = np.linspace(-1, 1, 1 + max(round(wind / step_mwh), 1))
                left, cash, info = cash_of(
                    problem, levels[:, None, None], wind, price, changes[:, None], generations
                )
                worth = cash + problem.discount * np.interp(left, levels, later[speed, node])
                allowed = may_buy | (info["bought_mwh"] < 1e-9)
                value[speed, node] += chance * np.where(allowed, worth, -np.inf).max(axis=(1, 2))
    return value[problem.wind.first_speed(model.seasonal_speed), len(model.deviations) // 2, 0]


def planned_value(problem, wind, prices, level=0.0, first_change=None):
    """The best dispatch of known hours. Binaries let the battery and the line each go one way an hour."""
    hours, line, rate = len(prices), problem.line_mw, problem.rate_mwh
    charge, discharge, generate, send, buy, left, charging, sending = np.eye(8 * hours).reshape(8, hours, -1)
    before = problem.retention * np.vstack([np.zeros(8 * hours), left[:-1]])
    start = np.eye(hours)[0] * level
    supply = generate + problem.discharge_efficiency * discharge + problem.line_efficiency * buy
    rows = [
        LinearConstraint(left - before - charge + discharge, start, start),
        LinearConstraint(supply - charge / problem.charge_efficiency - send, 0, 0),
        LinearConstraint(charge - rate * charging, ub=0),
        LinearConstraint(discharge + rate * charging, ub=rate),
        LinearConstraint(send - line * sending, ub=0),
        LinearConstraint(buy + line * sending, ub=line),
    ]
    if first_change is not None:
        rows.append(LinearConstraint(charge[0] - discharge[0], first_change - 1e-4, first_change + 1e-4))
    cash = prices[:, None] * (problem.line_efficiency * send - buy) - problem.wear_per_mwh * discharge
    limits = (rate, rate, wind, line, line, problem.storage_mwh, 1, 1)
    best = milp(
        -(problem.discount ** np.arange(hours)) @ cash,
        constraints=rows,
        integrality=(charging + sending).sum(axis=0),
        bounds=Bounds(0, np.concatenate([np.broadcast_to(limit, hours) for limit in limits])),
        options={"mip_rel_gap": 1e-9},
    )
    assert best.success
    return -best.fun
