"""A trained actor as plain arrays, so that acting needs no torch and loading runs no code."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from windstore_env.core.errors import InputError
from windstore_env.core.ops import Array

_ACTIVATIONS: dict[str, Callable[[Array], Array]] = {
    "tanh": np.tanh,
    "relu": lambda x: np.maximum(x, 0),
    "clip": lambda x: x.clip(-1, 1),
}


@dataclass(frozen=True, eq=False)
class Network:
    """Dense layers as (weights, biases), with one activation between them and one at the end."""

    layers: tuple[tuple[Array, Array], ...]
    hidden: str
    output: str

    @property
    def inputs(self) -> int:
        return self.layers[0][0].shape[1]

    @property
    def outputs(self) -> int:
        return len(self.layers[-1][1])

    @property
    def finite(self) -> bool:
        return all(np.isfinite(array).all() for layer in self.layers for array in layer)

    def predict(self, observation: Array, *, deterministic: bool = True) -> tuple[Array, None]:
        # Double precision, so that an action does not depend on the batch that it is computed in.
        rows = observation.astype(np.float64)
        for index, (weights, biases) in enumerate(self.layers, 1):
            activation = self.hidden if index < len(self.layers) else self.output
            rows = _ACTIVATIONS[activation](rows @ weights.T + biases)
        return rows, None

    def to_arrays(self) -> dict[str, Array]:
        arrays = {"activations": np.array([self.hidden, self.output])}
        for index, (weights, biases) in enumerate(self.layers):
            arrays |= {f"weights_{index}": weights, f"biases_{index}": biases}
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Self:
        try:
            hidden, output = map(str, arrays["activations"])
            layers = tuple((arrays[f"weights_{i}"], arrays[f"biases_{i}"]) for i in range(len(arrays) // 2))
            network = cls(layers, hidden, output)
            shaped = all(weights.ndim == 2 and biases.shape == (len(weights),) for weights, biases in layers)
            if shaped and {hidden, output} <= _ACTIVATIONS.keys() and network.finite:
                network.predict(np.zeros((1, network.inputs)))
                return network
        except (KeyError, ValueError, TypeError, IndexError):
            pass
        raise InputError("its arrays do not form a network with finite weights")
