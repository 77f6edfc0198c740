"""Saying when episodes are too short to stand beside a value that has no horizon."""

import math
from collections.abc import Iterable

from windstore_env.core.problem import Problem

CUT = "Episodes are cut"
_NEGLIGIBLE_WEIGHT = 1e-4


def cut_caveats(problems: Iterable[Problem]) -> list[str]:
    """A sentence on the problem whose episodes leave out the most, unless that is next to nothing."""
    # A problem without this setting has no value but that of its episodes.
    cut = (each for each in problems if hasattr(each, "episode_steps"))
    weights = {each: each.discount**each.steps for each in cut}
    if max(weights.values(), default=0.0) <= _NEGLIGIBLE_WEIGHT:
        return []
    worst = max(weights, key=weights.__getitem__)
    percent = float(f"{100 * weights[worst]:.2g}")
    enough_steps = math.ceil(math.log(_NEGLIGIBLE_WEIGHT) / math.log(worst.discount))
    return [
        f"{CUT} at episode_steps={worst.steps}, which at discount={worst.discount} leaves out {percent:g}% "
        "of the weight. Mean profits and shares cover only those steps, while the values of the optimum and "
        f"of no storage have no horizon. To compare them, raise episode_steps to {enough_steps} or lower the "
        "discount."
    ]
