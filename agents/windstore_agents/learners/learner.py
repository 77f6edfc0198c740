"""What the three agents share: training in rounds that can be saved, restored and repeated exactly."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping

import numpy as np
import torch

from windstore_agents.learners.network import Network
from windstore_agents.learners.seeding import seeded
from windstore_agents.learners.settings import Settings
from windstore_env.case import Case
from windstore_env.core.noise import reserved_seed
from windstore_env.core.ops import Array


class Diverged(ArithmeticError):
    """The weights are no longer finite."""


class Learner(ABC):
    """Each round starts new episodes and reseeds, so its result follows from the saved state alone."""

    def __init__(self, case: Case, settings: Settings, seed: int) -> None:
        self.case = case
        self.settings = settings
        self.seed = seed
        self.steps_done = 0

    def train_until(self, step: int) -> dict[str, float]:
        """Train up to `step` in whole updates, and give the latest losses."""
        stream_seed = reserved_seed(f"training from step {self.steps_done}", self.seed)
        steps = self.settings.steps_towards(step, self.steps_done)
        try:
            with seeded(stream_seed):
                losses = self._train(steps, stream_seed)
        except ValueError as error:
            # Torch's distributions, and the environment, refuse a NaN in the middle of a round.
            if "nan" not in str(error).lower() and "invalid values" not in str(error):
                raise
            raise Diverged from error
        if not self.network().finite or not all(np.isfinite(list(losses.values()))):
            raise Diverged
        self.steps_done += steps
        return losses

    @abstractmethod
    def _train(self, steps: int, stream_seed: int) -> dict[str, float]: ...

    @abstractmethod
    def network(self) -> Network:
        """A copy of the present actor, without exploration."""

    def untrained(self) -> Network:
        """Where learning starts. Ask before the first round."""
        return self.network()

    @abstractmethod
    def _tensors(self) -> Mapping[str, torch.Tensor]: ...

    @abstractmethod
    def _optimisers(self) -> list[torch.optim.Optimizer]: ...

    def state(self) -> dict[str, Array]:
        """All that `restore` needs, but for `experience`."""
        arrays = {"steps_done": np.array(self.steps_done)}
        arrays |= {f"tensor/{name}": tensor.detach().numpy() for name, tensor in self._tensors().items()}
        for index, optimiser in enumerate(self._optimisers()):
            for parameter, moments in optimiser.state_dict()["state"].items():
                arrays |= {f"adam{index}/{parameter}/{name}": each.numpy() for name, each in moments.items()}
        return arrays

    def experience(self) -> dict[str, Array]:
        """Stored steps: large, and needed only to go on exactly as an unbroken run would."""
        return {}

    def restore(self, arrays: Mapping[str, Array]) -> None:
        self.steps_done = int(arrays["steps_done"])
        for name, tensor in self._tensors().items():
            tensor.detach().copy_(torch.from_numpy(arrays[f"tensor/{name}"]))
        for index, optimiser in enumerate(self._optimisers()):
            moments: dict[int, dict[str, torch.Tensor]] = {}
            for key in (key for key in arrays if key.startswith(f"adam{index}/")):
                _, parameter, name = key.split("/")
                moments.setdefault(int(parameter), {})[name] = torch.tensor(arrays[key])
            optimiser.load_state_dict({**optimiser.state_dict(), "state": moments})


def dense_layers(modules: Iterable[torch.nn.Module]) -> tuple[tuple[Array, Array], ...]:
    return tuple(
        (module.weight.detach().numpy().copy(), module.bias.detach().numpy().copy())
        for module in modules
        if isinstance(module, torch.nn.Linear)
    )
