"""Learning aids for NextPeriodBid.

The learner sets a margin around the forecast, in forecast errors. The bid is that plus all that is stored.
A choice of zero holds back half the battery, so that a miss either way is absorbed; in the last period,
when stored energy is lost, it holds back nothing. The forecast and its error come from the law of
production alone.
"""

from collections.abc import Mapping

import numpy as np

from windstore_agents.aids.base import Aids
from windstore_env.core.ops import Array, Ops, Value, Values
from windstore_env.next_period.problem import NextPeriodBid, Observation

_TABLE_INTERVALS = 1024
# In forecast errors: the most that is held back at a choice of zero, and how far a choice moves the bid.
_MOST_RESERVE, _REACH = 2.5, 2.5


class NextPeriodAids(Aids):
    problem: NextPeriodBid

    def __init__(self, problem: NextPeriodBid) -> None:
        super().__init__(problem)
        model = problem.production
        last_mwh = np.linspace(0, model.max_mwh, _TABLE_INTERVALS + 1)
        self._forecast_mwh = model.max_mwh - model.next.shortfall(np.array([[model.max_mwh]]), last_mwh)[:, 0]
        # A normal law's deviation is √(2π) times its shortfall at the mean.
        errors = np.sqrt(2 * np.pi) * model.next.shortfall(self._forecast_mwh[:, None], last_mwh)[:, 0]
        self._error_mwh = np.maximum(errors, 1e-3 * model.max_mwh)
        self._usual_error_mwh = float(self._error_mwh.mean())
        self._book_price = max(problem.price - problem.wear_per_mwh, 0.0)
        self.reward_unit = 0.2 * self._usual_error_mwh * (abs(problem.price) + problem.penalty or 1.0)

    def features(self, observed: Values, xp: Ops) -> Values:
        seen, problem = Observation(*observed), self.problem
        share = seen.last_wind_mwh / problem.production.max_mwh
        return (
            xp.asinh(seen.level_mwh / self._usual_error_mwh) - 1,
            xp.clip(2 - seen.steps_left, 0.0, 1.0) * 2,
            xp.exp(seen.steps_left * -0.3),
            xp.minimum(share, 1.0) * 2 - 1,
            xp.exp(share * -10),
            xp.exp(xp.minimum(share - 1, 0.0) * 10),
        )

    def action(self, observed: Values, choice: Values, xp: Ops) -> Values:
        seen, problem = Observation(*observed), self.problem
        error = self._read(self._error_mwh, seen, xp)
        reserve = xp.minimum(_MOST_RESERVE * error, problem.storage_mwh / 2)
        reserve = reserve * xp.clip(seen.steps_left - 1, 0.0, 1.0)
        margin = self._read(self._forecast_mwh, seen, xp) - reserve + _REACH * error * choice[0]
        return problem.action_for(seen.level_mwh + margin, seen.level_mwh)

    def uncontrolled_cash(self, observed: Values, info: Mapping[str, Value], xp: Ops) -> Value:
        return max(self.problem.price, 0.0) * info["wind_mwh"]

    def potential(self, observed: Values, xp: Ops) -> Value:
        return self._book_price * Observation(*observed).level_mwh

    def _read(self, table: Array, seen: Observation, xp: Ops) -> Value:
        return xp.lookup(
            table, seen.last_wind_mwh * (_TABLE_INTERVALS / self.problem.production.max_mwh) + 0.5
        )


def aids(problem: NextPeriodBid) -> Aids:
    return NextPeriodAids(problem)
