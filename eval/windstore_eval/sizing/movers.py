"""Which assumptions move a size's value most, each changed alone and for the worse."""

from typing import NamedTuple

from windstore_env.core.terms import share
from windstore_eval.sizing.economics import Venture
from windstore_eval.sizing.tried import Tried

_DEARER = 1.2
_MORE_INTEREST = 0.02
_MORE_UPKEEP = 0.01
_LOWER_TREND = 0.05
_SHORTER = 2 / 3


class Mover(NamedTuple):
    assumption: str
    # What is tried in its place.
    instead: str
    npv: float
    change: float


def movers_of(tried: Tried, without_reserves: Venture | None) -> list[Mover]:
    """The largest change first."""
    venture, costs = tried.venture, tried.costs
    interest = min(costs.interest + _MORE_INTEREST, 1.0)
    upkeep = min(costs.upkeep + _MORE_UPKEEP, 1.0)
    trend = max(costs.trend - _LOWER_TREND, (costs.trend - 1) / 2)
    lifetime = costs.lifetime * _SHORTER
    values = {
        ("The gain's trend", f"{share(trend)} a year, not {share(costs.trend)}"): venture.costing(
            trend=trend
        ),
        ("Interest", f"{share(interest)}, not {share(costs.interest)}"): venture.costing(interest=interest),
        ("Upkeep", f"{share(upkeep)} a year, not {share(costs.upkeep)}"): venture.costing(upkeep=upkeep),
        ("The lifetime", f"{lifetime:.3g} years, not {costs.lifetime:g}"): venture.costing(lifetime=lifetime),
    }
    if without_reserves is not None:
        values["Income from reserves", "none"] = without_reserves
    npvs = {names: each.npv_at(each.gain_per_year) for names, each in values.items()}
    whole_cost = abs(venture.investment) + costs.annuity_factor * venture.upkeep
    npvs["The cost", f"{share(_DEARER - 1)} more"] = tried.policy.npv - (_DEARER - 1) * whole_cost
    found = [Mover(*names, npv, npv - tried.policy.npv) for names, npv in npvs.items()]
    return sorted(found, key=lambda each: -abs(each.change))
