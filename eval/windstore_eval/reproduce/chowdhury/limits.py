"""Figure 6: what losses and a ramp limit cost. The text names neither its losses nor its lower ramps."""

from collections.abc import Mapping
from typing import Any

from windstore_baselines.catalogue import PERFECT_FORESIGHT
from windstore_env.core.ops import Array
from windstore_eval.report import COLOURS, Chart, Section, Table, new_figure
from windstore_eval.reproduce.chowdhury.study import METHODS, MPC, PERIODIC, SMALL, in_blocks
from windstore_eval.reproduce.contract_curves import Curves, Results, curve_jobs, share_range
from windstore_eval.reproduce.experiment import Claim, Findings, Setup
from windstore_eval.reproduce.sampled import Measured, ratio, sampled_claim
from windstore_train.jobs import Job

_LOSSY, _FAST, _SLOW = "80% each way", "R = 0.7", "R = 0.2"
_EFFICIENCY = 0.8
_SLOW_RAMP = 0.2
_VARIANTS: dict[str, dict[str, float]] = {
    PERIODIC: {},
    _LOSSY: {"charge_efficiency": _EFFICIENCY, "discharge_efficiency": _EFFICIENCY},
    _FAST: {"ramp": 0.7},
    _SLOW: {"ramp": _SLOW_RAMP},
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
    claims = [*_loss_claims(variants, sizes), *_ramp_claims(variants, sizes)]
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


def _kept(variants: Mapping[str, Curves], label: str, method: str, size_mwh: float) -> Array:
    """The share of the ideal battery's gain."""
    return ratio(variants[label].gains(method, size_mwh), variants[PERIODIC].gains(method, size_mwh))


def _loss_claims(variants: Mapping[str, Curves], sizes: tuple[float, ...]) -> list[Claim]:
    kept = [Measured.of(_kept(variants, _LOSSY, method, sizes[-1])) for method in METHODS]
    least_kept = _EFFICIENCY**2 / 2
    # As shares, since losses that only scaled the curve down would also shrink its last step in money.
    lossy, ideal = (
        ratio(variants[label].gains(MPC, sizes[-1]), variants[label].gains(MPC, sizes[-2])) - 1
        for label in (_LOSSY, PERIODIC)
    )
    return [
        sampled_claim(
            f"Gain kept at {sizes[-1]:g} MWh with {_LOSSY}, over both policies and the bound",
            "degraded",
            share_range(kept),
            f"all from {least_kept:.0%} (half the round trip) to {_EFFICIENCY:.0%} (one way)",
            [margin for share in kept for margin in share.between(least_kept, _EFFICIENCY)],
        ),
        sampled_claim(
            f"Rise in stochastic MPC's gain from {sizes[-2]:g} to {sizes[-1]:g} MWh, with losses and without",
            "flattens with losses",
            f"{Measured.of(lossy).as_percent} and {Measured.of(ideal).as_percent}",
            "the first is smaller",
            [Measured.of(ideal - lossy)],
        ),
    ]


def _ramp_claims(variants: Mapping[str, Curves], sizes: tuple[float, ...]) -> list[Claim]:
    fast = {method: Measured.of(_kept(variants, _FAST, method, sizes[-1])) for method in METHODS}
    smallest = _kept(variants, _SLOW, SMALL, sizes[0])
    largest = _kept(variants, _SLOW, SMALL, sizes[-1])
    slow = [Measured.of(_kept(variants, _SLOW, MPC, size)) for size in sizes]
    # A ramp R leaves at least an ideal battery of R times the size, and the best gain is concave in the size.
    least_kept = _SLOW_RAMP
    return [
        sampled_claim(
            f"Gain kept at {sizes[-1]:g} MWh with {_FAST}, over both policies and the bound",
            "no loss",
            "; ".join(f"{method} {share.as_percent}" for method, share in fast.items()),
            "above 98% for all three",
            [share.above(0.98) for share in fast.values()],
            "A block's move is not always small: where prices favour it, a battery fills or empties at once.",
        ),
        sampled_claim(
            f"The small-battery policy's gain kept with {_SLOW}, at {sizes[0]:g} and {sizes[-1]:g} MWh",
            "small batteries lose the most",
            f"{Measured.of(smallest).as_percent} and {Measured.of(largest).as_percent}",
            f"the first is lower, and above {least_kept:.0%}",
            [Measured.of(largest - smallest), Measured.of(smallest).above(least_kept)],
        ),
        sampled_claim(
            f"Stochastic MPC's gain kept with {_SLOW}",
            "lower at every size",
            share_range(slow),
            f"{least_kept:.0%} to 90% at every size",
            [margin for share in slow for margin in share.between(least_kept, 0.9)],
        ),
    ]
