"""HybridPlant on a simulated year: its foresight against PyPSA's, a backtest, and tomorrow's bids."""

import logging
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.commands import TODAY, WINDSTORE, used_by
from benchmarks.timing import Row, best_seconds
from windstore_baselines import solve
from windstore_env.case import build_case
from windstore_env.core.ops import Array
from windstore_env.history.reading.history_file import write
from windstore_env.hybrid.problem import HybridPlant
from windstore_eval import simulate

ENV_ID = "HybridPlant-v0"
PLANT = {"preset": "germany", "export_mw": 100}


def against_pypsa() -> Iterator[Row]:
    settings = {**PLANT, "reserves": False}
    history = simulate(HybridPlant.create(settings), 1.05)
    case = build_case(ENV_ID, settings, None, history, "2030-01-19")
    assert case.trading is not None and isinstance(case.problem, HybridPlant)
    problem, replay = case.problem, case.trading.replay
    output_mw, prices = (replay.scenario[name][:-1, 0][replay.timed] for name in ("available_mw", "price"))
    profits = {}

    def ours() -> None:
        profits["ours"] = solve(problem, "perfect-foresight").profits(replay.scenario, 1.0)[0]

    def peer() -> None:
        profits["peer"] = pypsa_profit(problem, output_mw, prices)

    our_seconds, peer_seconds = best_seconds(ours, peer, repeats=2, warm_up=False)
    off = abs(profits["ours"] / profits["peer"] - 1)
    yield Row(
        "A year's foresight of HybridPlant, no reserves",
        f"{our_seconds:.1f} s",
        f"PyPSA: {peer_seconds:.1f} s",
        f"{peer_seconds / our_seconds:.1f}×, {off:.0e} apart",
        "≥ 3×, the same profit",
        peer_seconds >= 3 * our_seconds and off < 1e-7,
    )


def pypsa_profit(problem: HybridPlant, output_mw: Array, prices: Array) -> float:
    """With one price, and no reserves, support or fee."""
    import pypsa

    logging.disable(logging.WARNING)
    power_mw, export_mw, import_mw = problem.limits
    network = pypsa.Network()
    network.set_snapshots(np.arange(len(prices)))
    network.snapshot_weightings = network.snapshot_weightings * problem.step_hours
    network.add("Bus", "plant")
    network.add("Generator", "output", bus="plant", p_nom=1.0, p_max_pu=output_mw)
    network.add(
        "Generator",
        "grid",
        bus="plant",
        p_nom=1.0,
        p_min_pu=-export_mw,
        p_max_pu=import_mw,
        marginal_cost=prices,
    )
    network.add(
        "StorageUnit",
        "battery",
        bus="plant",
        p_nom=power_mw,
        max_hours=problem.storage_mwh / power_mw,
        efficiency_store=problem.charge_efficiency,
        efficiency_dispatch=problem.discharge_efficiency,
        marginal_cost=problem.wear_per_mwh,
    )
    model = network.optimize.create_model(include_objective_constant=False)
    model.add_constraints(model["StorageUnit-p_store"] + model["StorageUnit-p_dispatch"] <= power_mw)
    network.optimize.solve_model(solver_name="highs", io_api="direct", output_flag=False)
    return -float(network.objective)


def commands() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        history = Path(folder, "history.csv")
        write(history, simulate(HybridPlant.create(PLANT)))
        plant = [str(history), *(f"--set={name}={value}" for name, value in PLANT.items())]
        seconds, peak_mb = _used(
            "backtest", *plant, f"--env={ENV_ID}", "--from=2030-07-01", "--policy=planner"
        )
        shown = f"{seconds:.1f} s of CPU, {peak_mb:.0f} MB"
        met = seconds < 45 and peak_mb < 1000
        yield Row("Half a year of HybridPlant: planner and bound", shown, "", shown, "< 45 s, < 1 GB", met)
        seconds, _ = _used("bid", *plant, "--day=2030-12-31", "--level-mwh=50", f"--out={folder}/bids.csv")
        shown = f"{seconds:.1f} s of CPU"
        yield Row("`windstore bid` on a year of quarter-hours", shown, "", shown, "< 5 s", seconds < 5)


def _used(*arguments: str) -> tuple[float, float]:
    """A command's CPU seconds and its peak memory in MB."""
    return used_by(TODAY, WINDSTORE, *arguments)[2:]
