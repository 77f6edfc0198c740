"""What a producer who sees all forward prices pays for that, on each MWh that it contracts.

The ideal penalty is the news, after the real contract was made, about that MWh's cost at delivery (Brown,
Smith and Sun, Information Relaxations and Duality in Stochastic Dynamic Programs). Here that cost is a
quadratic in the surprises of the prices around it, regressed under a good policy. Only the terms with a
surprise that was still to come are charged. Their mean is zero for any real policy, so any coefficients keep
the bound valid.
"""

import numpy as np

from windstore_env.contracts.market import Market
from windstore_env.core.ops import Array

EARLIER_STEPS, LATER_STEPS = 8, 24
_OFFSETS = np.arange(-EARLIER_STEPS, LATER_STEPS + 1)
# Two rows of places among the offsets: the pairs of near ones, with the later one second.
_PAIRS = np.array(np.triu_indices(11)) + EARLIER_STEPS - 4
_VARIANCE_POINTS = 20_000


class Penalties:
    def __init__(self, market: Market) -> None:
        self._market = market
        period = market.period
        points = [market.forward_points(phase, _VARIANCE_POINTS) for phase in range(period)]
        variances = np.array([chances @ (values - chances @ values) ** 2 for values, chances in points])
        phases = market.phases[:, None] + _OFFSETS
        self._pair_means = variances[phases[:, _PAIRS[0]] % period] * (_PAIRS[0] == _PAIRS[1])
        is_to_come = _OFFSETS - market.lead[phases % period] > -market.lead[:, None]
        self._is_charged = np.hstack([is_to_come, is_to_come[:, _PAIRS[1]]])
        terms = self._is_charged.shape[1]
        self._moments = np.zeros((period, terms, terms + 1))
        self.weights = np.zeros((period, terms))

    def learn(self, forward: Array, first: int, costs: Array) -> None:
        """Add a path's evidence: by day and phase, the departures of the costs from step `first` on."""
        terms = self._terms(forward, first + costs.size)[first:].reshape(*costs.shape, -1).swapaxes(0, 1)
        self._moments += terms.swapaxes(1, 2) @ np.concatenate([terms, costs.T[..., None]], axis=2)
        fitted = [np.linalg.lstsq(each[:, :-1], each[:, -1])[0] for each in self._moments]
        self.weights = self._is_charged * np.array(fitted)

    def on(self, forward: Array, steps: int) -> Array:
        """For each of the first deliveries. `forward` runs on for LATER_STEPS more."""
        return (self._terms(forward, steps) * self.weights[np.arange(steps) % len(self.weights)]).sum(axis=1)

    def _terms(self, forward: Array, steps: int) -> Array:
        market = self._market
        surprises = forward - market.forward_mean[np.arange(len(forward)) % market.period]
        around = np.append(np.zeros(EARLIER_STEPS), surprises)[
            np.arange(steps)[:, None] + np.arange(len(_OFFSETS))
        ]
        pairs = (
            around[:, _PAIRS[0]] * around[:, _PAIRS[1]] - self._pair_means[np.arange(steps) % market.period]
        )
        return np.hstack([around, pairs])
