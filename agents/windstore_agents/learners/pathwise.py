"""A policy trained by gradients through the problem's own transition.

Wind and prices do not depend on actions, so on a drawn path the profit is a differentiable function of
the weights. Each update simulates a window of steps, from wherever the last one ended, and climbs that
function. Cutting the path at the window's end would undervalue what its last decisions store, so the
simulation runs on through a tail in which the weights are frozen.
"""

from abc import abstractmethod
from collections import deque
from collections.abc import Mapping, Sequence

import torch

from windstore_agents.learners.learner import Learner
from windstore_agents.learners.settings import AnyPathwiseSettings
from windstore_agents.learners.tensors import TENSORS, as_columns
from windstore_env.case import Case
from windstore_env.core.channels import Row
from windstore_env.core.ops import Value, Values
from windstore_env.episodes.stream import Stream, Tick

Weights = Sequence[torch.Tensor]
# An update's gradient may be this many times the recent ones': a price spike should not wreck the policy.
_LARGEST_SURPRISE = 3.0


class PathwiseLearner(Learner):
    """A track's subclass gives the layers and their optimiser, and says how they act."""

    settings: AnyPathwiseSettings

    def __init__(self, case: Case, settings: AnyPathwiseSettings, seed: int) -> None:
        super().__init__(case, settings, seed)
        self._layers: torch.nn.ModuleList
        self._optimiser: torch.optim.Optimizer
        self._usual_norm = torch.zeros(())

    @abstractmethod
    def _play(
        self, weights: Weights, state: Values, now: Row, share_left: float
    ) -> tuple[Values, torch.Tensor]:
        """One step's next state and reward. Exploration fades with the share of training that is left."""

    def _book_value(self, state: Values, now: Row) -> Value:
        """What is left when a path is cut, in the units of the reward."""
        return 0.0

    def _observed(self, state: Values, now: Row) -> Values:
        observed = self.case.problem.observe(state, now, TENSORS)
        return observed if self.case.problem.has_blocks else as_columns(observed, self.settings.envs)

    def _tensors(self) -> Mapping[str, torch.Tensor]:
        return {**self._layers.state_dict(), "usual_norm": self._usual_norm}

    def _optimisers(self) -> list[torch.optim.Optimizer]:
        return [self._optimiser]

    def _train(self, steps: int, stream_seed: int) -> dict[str, float]:
        settings = self.settings
        stream = Stream(self.case, settings.envs, stream_seed, every=self.case.problem.cycle_steps)
        path_steps = settings.window_steps + settings.tail_steps
        ticks = deque((stream.tick() for _ in range(path_steps)), maxlen=path_steps)
        state = self.case.problem.initial_state(_as_tensors(ticks[0].now))
        for step in range(self.steps_done, self.steps_done + steps, settings.steps_at_a_time):
            gain, state = self._simulate(state, ticks, share_left=1 - step / settings.steps)
            ticks.extend(stream.tick() for _ in range(settings.window_steps))
            self._optimiser.param_groups[0]["lr"] = settings.learning_rate_at(step)
            norm = self._climb(gain)
        return {
            "train/loss": -gain.item(),
            "train/gradient_norm": norm,
            "train/learning_rate": self._optimiser.param_groups[0]["lr"],
        }

    def _climb(self, gain: torch.Tensor) -> float:
        if not gain.requires_grad:
            return 0.0
        self._optimiser.zero_grad()
        (-gain).backward()
        limit = _LARGEST_SURPRISE * self._usual_norm.item() or 1e30
        norm = torch.nn.utils.clip_grad_norm_(self._layers.parameters(), limit).item()
        self._usual_norm.lerp_(torch.tensor(min(norm, limit)), 0.1 if self._usual_norm else 1.0)
        self._optimiser.step()
        return norm

    def _simulate(self, state: Values, ticks: deque[Tick], share_left: float) -> tuple[torch.Tensor, Values]:
        """The mean scaled profit of a step, and the state at the end of the window."""
        problem = self.case.problem
        count = self.settings.envs
        weights: Weights = list(self._layers.parameters())
        total = torch.zeros(count)
        weight = torch.ones(count)
        for index, tick in enumerate(ticks, 1):
            now = _as_tensors(tick.now)
            if tick.begins.any():
                begins = torch.from_numpy(tick.begins)
                fresh = problem.initial_state(now)
                state = [TENSORS.where(begins, new, old) for new, old in zip(fresh, state, strict=True)]
                weight = torch.where(begins, 1.0, weight)
            state, reward = self._play(weights, state, now, share_left)
            total = total + weight * reward
            weight = weight * problem.discount

            cut_short = (tick.ends | (index == len(ticks))) & ~tick.terminal
            if cut_short.any():
                left = self._book_value(state, _as_tensors(tick.after))
                total = total + weight * torch.from_numpy(cut_short) * left
            if index == self.settings.window_steps:
                next_state = [column.detach() for column in as_columns(state, count)]
                weights = [tensor.detach() for tensor in weights]
        return total.mean() / self.settings.window_steps, next_state


def _as_tensors(now: Row) -> Row:
    return now._make(map(torch.from_numpy, now))


def outputs_of(weights: Weights, columns: torch.Tensor) -> torch.Tensor:
    """Dense layers with ReLU between them. A last layer that is too wide reads the inputs as well."""
    inputs = columns
    for index in range(0, len(weights), 2):
        columns = columns.relu() if index else columns
        if weights[index].shape[1] > len(columns):
            columns = torch.cat([columns, inputs])
        columns = torch.addmm(weights[index + 1][:, None], weights[index], columns)
    return columns


def with_noise(columns: torch.Tensor, deviation: float) -> torch.Tensor:
    return columns + deviation * torch.randn_like(columns) if deviation > 0 else columns


def quiet_layer(inputs: int, outputs: int) -> torch.nn.Linear:
    """Its outputs start near zero."""
    layer = torch.nn.Linear(inputs, outputs)
    for tensor in layer.parameters():
        tensor.detach().mul_(0.01)
    return layer
