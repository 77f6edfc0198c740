"""Finite Markov chains that stand in for the factors: a product grid, and optimal quantization."""

import math
from abc import ABC, abstractmethod
from functools import lru_cache

import numpy as np

from windstore_env.core.errors import InputError
from windstore_env.core.noise import Noise, reserved_seed
from windstore_env.core.ops import Array
from windstore_env.intraday.factors import HOURS, Dynamics
from windstore_env.intraday.problem import Intraday

# In standard deviations, each way.
_GRID_REACH = 5.0
# In deviations of an hour's news. At this spacing, sampling a normal density misses its variance by 1e-4.
_WIDEST_SPACING = 1.2
_MAX_GRID_POINTS = 200
_LLOYD_ROUNDS = 40


class Chain(ABC):
    """Each hour has the same number of nodes. Days are independent."""

    # By hour: the sum of production's factors at each node, and that of the price's.
    sums: Array
    # Each node's probability at hour 0.
    first: Array

    @property
    def nodes(self) -> int:
        return len(self.first)

    @abstractmethod
    def expect(self, hour: int, values: Array) -> Array:
        """From values with a row for each node of the next hour, their means from each node of this one."""

    @abstractmethod
    def advance(self, hour: int, weights: Array) -> Array:
        """The transpose of `expect`: it carries probabilities to the next hour."""

    @abstractmethod
    def locate(self, hour: int, factors: Array) -> tuple[Array, Array]:
        """For each column of `factors`, a row of nodes and a row of weights that interpolate there."""


class Grid(Chain):
    """For one factor each, x and y: a grid, with transitions proportional to the normal density.

    That is the trapezoidal rule, which keeps the moments all but exactly, unlike binning or interpolation.
    The second axis is u = y − βx, with β chosen so that its news is independent of x's. An expectation is
    then a product along one axis and another along the other, whatever the correlation.
    """

    def __init__(
        self, dynamics: Dynamics, points: tuple[int, int], kinks: Array | float = 0.0, crowding: float = 0.0
    ) -> None:
        """`kinks` holds each hour's x at which the payoff bends most. It is put midway between two nodes,
        and the spacing around it shrinks by the share `crowding`.
        """
        shocks = dynamics.shock_covariances()
        self._shear = shocks[1, 0, 1] / shocks[1, 0, 0]
        to_axes = np.array([[1, 0], [-self._shear, 1]])
        covariances, news = to_axes @ dynamics.covariances() @ to_axes.T, to_axes @ shocks[1] @ to_axes.T
        widths = 2 * _GRID_REACH * np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
        news_x, news_u = deviations = np.sqrt(news.diagonal())
        needed = np.ceil(widths.max(axis=0) / (_WIDEST_SPACING * deviations))
        if needed.max() > _MAX_GRID_POINTS:
            raise InputError(
                "The factors are too closely correlated for dp's grid: use the method quantization."
            )
        even_x, size_u = (int(size) for size in np.maximum(points, needed))
        spacing_x, self._spacing_u = (widths / (even_x, size_u)).T
        steps, cells = _crowded_axis(even_x, kinks / spacing_x, crowding)
        self._x = x = steps * spacing_x[:, None]
        self._u = u = (np.arange(size_u) - (size_u - 1) / 2) * self._spacing_u[:, None]
        self._shape = size_x, _ = x.shape[1], size_u
        y = u[:, None, :] + self._shear * x[:, :, None]
        self.sums = np.stack(np.broadcast_arrays(x[:, :, None], y), axis=1).reshape(HOURS, 2, -1)

        slope = covariances[0, 0, 1] / covariances[0, 0, 0]
        first_x = _normal_weights(x[0], np.zeros(1), math.sqrt(covariances[0, 0, 0]), cells[0])
        first_u = _normal_weights(
            u[0], slope * x[0], math.sqrt(np.linalg.det(covariances[0]) / covariances[0, 0, 0])
        )
        self.first = (first_x.T * first_u).ravel()
        decay_x, decay_y = dynamics.decay
        self._along_x, self._along_u = [], []
        for hour in range(HOURS - 1):
            # Without correlation, one matrix serves every x.
            pull = self._shear * (decay_y - decay_x) * x[hour, : size_x if self._shear else 1, None]
            self._along_x.append(_normal_weights(x[hour + 1], decay_x * x[hour], news_x, cells[hour + 1]))
            self._along_u.append(_normal_weights(u[hour + 1], decay_y * u[hour] + pull, news_u))

    def expect(self, hour: int, values: Array) -> Array:
        over_x = self._along_x[hour] @ values.reshape(self._shape[0], -1)
        return (self._along_u[hour] @ over_x.reshape(*self._shape, -1)).reshape(values.shape)

    def advance(self, hour: int, weights: Array) -> Array:
        over_u = self._along_u[hour].mT @ weights.reshape(*self._shape, -1)
        return (self._along_x[hour].T @ over_u.reshape(self._shape[0], -1)).reshape(weights.shape)

    def locate(self, hour: int, factors: Array) -> tuple[Array, Array]:
        x, y = factors
        along_x = np.interp(x, self._x[hour], np.arange(self._shape[0]))
        along_u = (y - self._shear * x - self._u[hour, 0]) / self._spacing_u[hour]
        position = np.clip(np.stack([along_x, along_u], axis=1), 0, np.array(self._shape) - 1 - 1e-9)
        corner = position.astype(np.int64)
        past_x, past_u = (position - corner).T
        stride = self._shape[1]
        weights = [(1 - past_x) * (1 - past_u), (1 - past_x) * past_u, past_x * (1 - past_u), past_x * past_u]
        return (corner @ (stride, 1))[:, None] + (0, 1, stride, stride + 1), np.stack(weights, axis=1)


def _crowded_axis(points: int, kinks: Array, crowding: float) -> tuple[Array, Array]:
    """Nodes that span `points` units about zero, and the width of each one's cell, with a row for each kink.

    They are a smooth image of an even grid, so the trapezoidal rule stays as accurate.
    """
    reach, kinks = points / 6, np.clip(kinks, -points, points)[:, None]

    def image(even: Array) -> Array:
        return even - crowding * reach * np.tanh(even / reach)

    table = np.arange(-2 * points, 2 * points)
    first = np.round(np.interp(-points / 2 - kinks, image(table), table))
    even = first + 0.5 + np.arange(points + round(2 * crowding * reach))
    return kinks + image(even), 1 - crowding / np.cosh(even / reach) ** 2


def _normal_weights(points: Array, means: Array, deviation: float, cells: Array | float = 1.0) -> Array:
    exponents = -0.5 * ((points - means[..., None]) / deviation) ** 2
    # The floor keeps subnormal numbers, which are slow, out of the products.
    weights = cells * np.exp(np.maximum(exponents - exponents.max(axis=-1, keepdims=True), -60.0))
    return weights / weights.sum(axis=-1, keepdims=True)


def grid_for(problem: Intraday, bids: Array, points: tuple[int, int]) -> Grid:
    """A grid of about `points`, laid out for the battery's size.

    A small battery absorbs a narrow range of surpluses, so nodes crowd there. A large one earns mostly from
    the price, so that axis gets more of them.
    """
    day = problem.day
    mean, scale = day.means[:, 0], day.scales[:, 0]
    no_surplus = np.divide(bids - mean, scale, np.zeros(HOURS), where=scale > 0)
    size = problem.plant.rate_mwh / day.error_mwh if day.error_mwh else math.inf
    to_price = min(max(size / 3, 1.0), 2.5)
    shape = round(points[0] / to_price), round(points[1] * to_price)
    return Grid(day.dynamics, shape, no_surplus, crowding=min(max(1 - size, 0.0), 0.99))


class Quantized(Chain):
    """Collet et al., section 4: Lloyd's grid for the standard normal law, scaled to each hour's covariance.

    Transitions are the shares of simulated paths that move between Voronoi cells. Each node is then moved to
    the mean of the paths in its cell, which keeps the chain's means those of the sample.
    """

    def __init__(self, dynamics: Dynamics, nodes: int, paths: int) -> None:
        from scipy.sparse import csr_array
        from scipy.spatial import KDTree

        dimension, decay = len(dynamics.reversion), dynamics.decay[:, None]
        self._tree = KDTree(lloyd_grid(dimension, nodes))
        self._whiten = np.linalg.inv(np.linalg.cholesky(dynamics.covariances()))
        noise = Noise.of(reserved_seed("quantization"), np.arange(paths // 2))
        self.sums = np.empty((HOURS, 2, nodes))
        self._transitions = []
        factors, cells = np.zeros((dimension, 2 * noise.count)), np.empty(0, np.int64)
        for hour, root in enumerate(np.linalg.cholesky(dynamics.shock_covariances())):
            shocks = root @ noise.normal(hour, dimension)
            factors = decay * factors + np.concatenate([shocks, -shocks], axis=1)
            before, cells = cells, self.locate(hour, factors)[0][:, 0]
            visits = np.bincount(cells, minlength=nodes)
            if not visits.all():
                raise InputError(
                    f"{paths:,} paths leave some of the {nodes} nodes unvisited: give more paths."
                )
            self.sums[hour] = [np.bincount(cells, total, nodes) / visits for total in dynamics.sums @ factors]
            if hour == 0:
                self.first = visits / len(cells)
            else:
                shares = 1 / np.bincount(before)[before]
                self._transitions.append(csr_array((shares, (before, cells)), shape=(nodes, nodes)))

    def expect(self, hour: int, values: Array) -> Array:
        return self._transitions[hour] @ values

    def advance(self, hour: int, weights: Array) -> Array:
        return self._transitions[hour].T @ weights

    def locate(self, hour: int, factors: Array) -> tuple[Array, Array]:
        nearest = np.asarray(self._tree.query((self._whiten[hour] @ factors).T)[1], dtype=np.int64)
        return nearest[:, None], np.ones((len(nearest), 1))


# A chain depends on neither the battery, the bids nor the day's curves.
quantized = lru_cache(maxsize=2)(Quantized)


@lru_cache(maxsize=4)
def lloyd_grid(dimension: int, nodes: int) -> Array:
    """Points that nearly minimise the mean squared distance from a standard normal vector to the nearest."""
    from scipy.spatial import KDTree
    from scipy.special import ndtri
    from scipy.stats.qmc import Halton

    sample = ndtri(Halton(dimension, scramble=False).random(64 * nodes + 1)[1:])
    # The best grid's density is the law's to the power d/(d + 2): a wider normal, and a close start.
    grid = sample[:nodes] * math.sqrt(1 + 2 / dimension)
    for _ in range(_LLOYD_ROUNDS):
        cells = KDTree(grid).query(sample)[1]
        visits = np.bincount(cells, minlength=nodes)[:, None]
        totals = np.stack([np.bincount(cells, column, nodes) for column in sample.T], axis=1)
        # A point that serves almost nobody moves inward until it does.
        grid = np.where(visits >= 4, totals / np.maximum(visits, 1), 0.9 * grid)
    return grid
