"""A trained actor as plain arrays, so that acting needs no torch and loading runs no code."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from windstore_agents.learners.encoding import Encoding
from windstore_env.core.errors import InputError
from windstore_env.core.ops import Array

_ACTIVATIONS: dict[str, Callable[[Array], Array]] = {
    "tanh": np.tanh,
    "relu": lambda x: np.maximum(x, 0),
    "clip": lambda x: x.clip(-1, 1),
}


@dataclass(frozen=True, eq=False)
class Network:
    """Dense layers as (weights, biases), with one activation between them and one at the end.

    A raw actor first encodes its observation. If its last layer is wider than the one before, it reads the
    encoded inputs after that layer's outputs.
    """

    layers: tuple[tuple[Array, Array], ...]
    hidden: str
    output: str
    encoding: Encoding | None = None
    # The output is multiplied by this.
    reach: float = 1.0

    @property
    def inputs(self) -> int:
        return (self.encoding.weights if self.encoding else self.layers[0][0]).shape[1]

    @property
    def outputs(self) -> int:
        return len(self.layers[-1][1])

    @property
    def finite(self) -> bool:
        return all(
            np.isfinite(array).all() for name, array in self.to_arrays().items() if name != "activations"
        )

    def predict(self, observation: Array, *, deterministic: bool = True) -> tuple[Array, None]:
        # Double precision, so that an action does not depend on the batch that it is computed in.
        rows = observation.astype(np.float64)
        inputs = rows = self.encoding(rows) if self.encoding else rows
        for weights, biases in self.layers[:-1]:
            rows = _ACTIVATIONS[self.hidden](rows @ weights.T + biases)
        weights, biases = self.layers[-1]
        if self.encoding and weights.shape[1] > rows.shape[-1]:
            rows = np.concatenate([rows, inputs], axis=-1)
        return self.reach * _ACTIVATIONS[self.output](rows @ weights.T + biases), None

    def silenced(self) -> Self:
        """The same, but with an output of zero."""
        weights, biases = self.layers[-1]
        return replace(self, layers=(*self.layers[:-1], (0 * weights, 0 * biases)))

    def to_arrays(self) -> dict[str, Array]:
        arrays = {"activations": np.array([self.hidden, self.output])}
        for index, (weights, biases) in enumerate(self.layers):
            arrays |= {f"weights_{index}": weights, f"biases_{index}": biases}
        if self.encoding:
            arrays |= {f"encoding_{name}": np.array(value) for name, value in vars(self.encoding).items()}
            arrays["reach"] = np.array(self.reach)
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Self:
        try:
            hidden, output = map(str, arrays["activations"])
            depth = sum(name.startswith(("weights_", "biases_")) for name in arrays)
            layers = tuple((arrays[f"weights_{i}"], arrays[f"biases_{i}"]) for i in range((depth + 1) // 2))
            network = cls(layers, hidden, output)
            if len(arrays) > depth + 1:
                parts: Any = {each.name: arrays[f"encoding_{each.name}"] for each in fields(Encoding)}
                network = replace(network, encoding=Encoding(**parts), reach=float(arrays["reach"]))
            shaped = all(weights.ndim == 2 and biases.shape == (len(weights),) for weights, biases in layers)
            if shaped and {hidden, output} <= _ACTIVATIONS.keys() and network.finite:
                network.predict(np.zeros((1, network.inputs)))
                return network
        except (KeyError, ValueError, TypeError, IndexError):
            pass
        raise InputError("its arrays do not form a network with finite weights")
