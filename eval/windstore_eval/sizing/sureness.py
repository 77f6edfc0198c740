"""How sure a sizing's answer is: the sizes that cannot be told from it, and what it rests on."""

from collections.abc import Callable, Sequence

import numpy as np

from windstore_env.case import Case
from windstore_env.core.currency import whole
from windstore_eval.sizing.tried import Tried
from windstore_eval.sizing.weeks import resampled_gains

# Another size is told from the best if it does as well in fewer of the resampled histories than this.
_DOUBT = 0.025
_FEWEST_WEEKS = 4
_YEAR_HOURS = 360 * 24
# A year is unusual if it gains this many times what any other does.
_UNUSUAL = 1.5


def rivals_of(best: Tried | None, tried: Sequence[Tried]) -> list[Tried] | None:
    """The other sizes that may be as good as the best, or as building nothing. None without weeks to tell."""
    hours = tried[0].gains.week_hours
    if len(hours) < _FEWEST_WEEKS:
        return None
    gains = resampled_gains(hours, [each.gains.week_gains for each in tried])
    npvs = [each.venture.npv_at(its_gains) for each, its_gains in zip(tried, gains, strict=True)]
    top = next((npv for each, npv in zip(tried, npvs, strict=True) if each is best), 0.0)
    return [
        each
        for each, npv in zip(tried, npvs, strict=True)
        if each is not best and np.mean(npv >= top) > _DOUBT
    ]


def about_the_period(case: Case, featured: Tried, name: Callable[[Tried], str]) -> list[str]:
    """What the featured size's value rests on."""
    gains = featured.gains
    if case.trading is None:
        return [
            f"The year is an episode of the model, {gains.hours_traded:,.0f} hours from an empty battery, "
            "repeated. Check the answer on a history."
        ]
    if gains.hours_traded < _YEAR_HOURS:
        return [
            f"Only {gains.hours_traded:,.0f} hours were traded and scaled to a year, so seasons are missing. "
            "The answer rests on less than a year."
        ]
    if gains.hours_traded < 1.5 * _YEAR_HOURS:
        return ["The answer rests on a single year, and nothing here can tell whether that one was unusual."]
    by_year = gains.gain_by_year
    top = max(by_year, key=by_year.__getitem__)
    others = [year for year in by_year if year != top]
    usual = float(
        np.average([by_year[year] for year in others], weights=[gains.hours_by_year[year] for year in others])
    )
    decides = featured.policy.npv > 0 > featured.npv_at(usual)
    if not decides and by_year[top] < _UNUSUAL * max(by_year[year] for year in others):
        return []
    return [
        f"The answer leans on one unusual year. Without {top}, {name(featured)} gains {whole(usual)} a year, "
        f"for a net present value of {whole(featured.npv_at(usual))}."
    ]
