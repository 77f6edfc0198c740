"""Figure 6: what losses and a ramp limit cost. The text names neither its losses nor its lower ramps."""

from typing import Any

import numpy as np

from windstore_baselines.catalogue import NO_STORAGE, PERFECT_FORESIGHT
from windstore_env.core.ops import Array
from windstore_eval.report import COLOURS, Chart, Section, Table, money, new_figure
from windstore_eval.reproduce.chowdhury.study import METHODS, MPC, PERIODIC, SMALL, in_blocks
from windstore_eval.reproduce.contract_curves import Curves, Results, curve_jobs, share_range
from windstore_eval.reproduce.experiment import Claim, Findings, Setup
from windstore_train.jobs import Job

_LOSSY, _FAST, _SLOW = "80% each way", "R = 0.7", "R = 0.2"
_VARIANTS: dict[str, dict[str, float]] = {
    PERIODIC: {},
    _LOSSY: {"charge_efficiency": 0.8, "discharge_efficiency": 0.8},
    _FAST: {"ramp": 0.7},
    _SLOW: {"ramp": 0.2},
}
_LINES = {SMALL: ":", MPC: "-", PERFECT_FORESIGHT: "--"}


def _sizes_mwh(setup: Setup) -> tuple[float, ...]:
    return (100.0, 800.0) if setup.quick else (100.0, 300.0, 800.0)


def jobs(setup: Setup) -> dict[Any, Job]:
    wanted: dict[Any, Job] = {}
    for label, changes in _VARIANTS.items():
        wanted |= curve_jobs(label, in_blocks(setup, **changes), METHODS, _sizes_mwh(setup))
    return wanted


def findings(setup: Setup, results: Results) -> Findings:
    sizes, variants = _sizes_mwh(setup), {label: Curves(results, label) for label in _VARIANTS}
    without = variants[PERIODIC].runs(NO_STORAGE, 0.0).mean()

    def kept(label: str, method: str) -> Array:
        """The share of the ideal battery's gain, by size."""
        return (variants[label].means(method) - without) / (variants[PERIODIC].means(method) - without)

    lossy = np.array([kept(_LOSSY, method)[-1] for method in METHODS])
    fast = np.array([kept(_FAST, method)[-1] for method in METHODS])
    growth = np.array([np.diff(variants[label].means(MPC))[-1] for label in (_LOSSY, PERIODIC)])
    claims = [
        Claim(
            f"Gain kept at {sizes[-1]:g} MWh with {_LOSSY}, over both policies and the bound",
            "degraded",
            share_range(lossy),
            "below 100% for all three",
            bool(lossy.max() < 1),
        ),
        Claim(
            f"Stochastic MPC's further gain from {sizes[-2]:g} to {sizes[-1]:g} MWh, with losses and without",
            "flattens with losses",
            f"{money(growth[0])} and {money(growth[1])}",
            "the first is smaller",
            bool(growth[0] < growth[1]),
        ),
        Claim(
            f"Gain kept at {sizes[-1]:g} MWh with {_FAST}, over both policies and the bound",
            "no loss",
            ", ".join(f"{method} {share:.1%}" for method, share in zip(METHODS, fast, strict=True)),
            "at least 98% for all three",
            bool(fast.min() >= 0.98),
            "A block's move is not always small: where prices favour it, a battery fills or empties at once.",
        ),
        Claim(
            f"The small-battery policy's gain kept with {_SLOW}, at {sizes[0]:g} and {sizes[-1]:g} MWh",
            "small batteries lose the most",
            f"{kept(_SLOW, SMALL)[0]:.1%} and {kept(_SLOW, SMALL)[-1]:.1%}",
            "the first is lower",
            bool(kept(_SLOW, SMALL)[0] < kept(_SLOW, SMALL)[-1]),
        ),
        Claim(
            f"Stochastic MPC's gain kept with {_SLOW}",
            "lower at every size",
            share_range(kept(_SLOW, MPC)),
            "below 98% at every size",
            bool(kept(_SLOW, MPC).max() < 0.98),
        ),
    ]
    figure, axes = new_figure(1, 2, height=3.6, sharey=True)
    for axis, title, labels in zip(axes, ("Losses", "Ramp limits"), ((_LOSSY,), (_FAST, _SLOW)), strict=True):
        for label in (PERIODIC, *labels):
            colour = COLOURS[list(_VARIANTS).index(label)]
            for method, line in _LINES.items():
                name = ("Ideal" if label == PERIODIC else label) if method == MPC else None
                axis.plot(sizes, variants[label].means(method) / 1000, line, color=colour, label=name)
        axis.set(title=title, xlabel="Battery (MWh)")
        axis.legend(fontsize=8)
    axes[0].set_ylabel("Profit (thousands)")
    caption = (
        f"{in_blocks(setup).describe()} Solid: stochastic MPC. Dotted: the small-battery policy. Dashed: "
        "perfect foresight. R is the share of the capacity that can move in a block."
    )
    tables: list[Table] = [variants[label].table(METHODS) for label in (_LOSSY, _FAST, _SLOW)]
    return Findings(claims, [Section("Losses and ramp limits", Chart(figure, caption), *tables)])
