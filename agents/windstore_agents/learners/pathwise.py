"""A policy trained by gradients through the problem's own transition.

Wind and prices do not depend on actions, so on a drawn path the profit is a differentiable function of
the weights. Each update simulates a window of steps, from wherever the last one ended, and climbs that
function. Cutting the path at the window's end would undervalue what its last decisions store, so the
simulation runs on through a tail in which the weights are frozen, and what is left then counts at its
book value.
"""

from collections import deque
from collections.abc import Mapping, Sequence
from itertools import pairwise

import torch

from windstore_agents.learners.learner import Learner, dense_layers
from windstore_agents.learners.network import Network
from windstore_agents.learners.seeding import seeded
from windstore_agents.learners.settings import PathwiseSettings
from windstore_agents.learners.tensors import TENSORS, as_columns
from windstore_env.case import Case
from windstore_env.core.channels import Row
from windstore_env.core.noise import reserved_seed
from windstore_env.core.ops import Values
from windstore_env.episodes.stream import Stream, Tick

Weights = Sequence[torch.Tensor]
# An update's gradient may be this many times the recent ones': a price spike should not wreck the policy.
_LARGEST_SURPRISE = 3.0


class PathwiseLearner(Learner):
    settings: PathwiseSettings

    def __init__(self, case: Case, settings: PathwiseSettings, seed: int) -> None:
        super().__init__(case, settings, seed)
        widths = self.aids.feature_size, *settings.layers, self.aids.choice_size
        with seeded(reserved_seed("weights", seed)):
            dense = [torch.nn.Linear(inputs, outputs) for inputs, outputs in pairwise(widths)]
        # A choice of zero is the action map's own sensible rule, so learning starts from there.
        for tensor in dense[-1].parameters():
            tensor.detach().mul_(0.01)
        self._layers = torch.nn.ModuleList(dense)
        self._adam = torch.optim.Adam(self._layers.parameters(), betas=(0.8, 0.98), fused=True)
        self._usual_norm = torch.zeros(())

    def network(self) -> Network:
        return Network(dense_layers(self._layers), "relu", "tanh")

    def _tensors(self) -> Mapping[str, torch.Tensor]:
        return {**self._layers.state_dict(), "usual_norm": self._usual_norm}

    def _optimisers(self) -> list[torch.optim.Optimizer]:
        return [self._adam]

    def _train(self, steps: int, stream_seed: int) -> dict[str, float]:
        settings, stream = self.settings, Stream(self.case, self.settings.envs, stream_seed)
        path_steps = settings.window_steps + settings.tail_steps
        ticks = deque((stream.tick() for _ in range(path_steps)), maxlen=path_steps)
        state = self.case.problem.initial_state(_as_tensors(ticks[0].now))
        for step in range(self.steps_done, self.steps_done + steps, settings.steps_at_a_time):
            gain, state = self._simulate(state, ticks, noise=settings.noise * (1 - step / settings.steps))
            ticks.extend(stream.tick() for _ in range(settings.window_steps))
            self._adam.param_groups[0]["lr"] = settings.learning_rate_at(step)
            norm = self._climb(gain)
        return {
            "train/loss": -gain.item(),
            "train/gradient_norm": norm,
            "train/learning_rate": self._adam.param_groups[0]["lr"],
        }

    def _climb(self, gain: torch.Tensor) -> float:
        if not gain.requires_grad:
            return 0.0
        self._adam.zero_grad()
        (-gain).backward()
        limit = _LARGEST_SURPRISE * self._usual_norm.item() or 1e30
        norm = torch.nn.utils.clip_grad_norm_(self._layers.parameters(), limit).item()
        self._usual_norm.lerp_(torch.tensor(min(norm, limit)), 0.1 if self._usual_norm else 1.0)
        self._adam.step()
        return norm

    def _simulate(self, state: Values, ticks: deque[Tick], noise: float) -> tuple[torch.Tensor, Values]:
        """The mean scaled profit of a step, and the state at the end of the window."""
        problem, aids, count = self.case.problem, self.aids, self.settings.envs
        weights: Weights = list(self._layers.parameters())
        total, weight = torch.zeros(count), torch.ones(count)
        for index, tick in enumerate(ticks, 1):
            now = _as_tensors(tick.now)
            if tick.begins.any():
                begins, fresh = torch.from_numpy(tick.begins), problem.initial_state(now)
                state = [TENSORS.where(begins, new, old) for new, old in zip(fresh, state, strict=True)]
                weight = torch.where(begins, 1.0, weight)
            observed = as_columns(problem.observe(state, now, TENSORS), count)
            features = torch.stack(as_columns(aids.features(observed, TENSORS), count))
            action = aids.action(observed, _choose(weights, features, noise).unbind(), TENSORS)
            state, cash, _ = problem.transition(state, now, as_columns(action, count), TENSORS)
            total = total + weight * aids.scaled_cash(cash)
            weight = weight * problem.discount

            cut_short = (tick.ends | (index == len(ticks))) & ~tick.terminal
            if cut_short.any():
                after = problem.observe(state, _as_tensors(tick.after), TENSORS)
                left = aids.potential(as_columns(after, count), TENSORS)
                total = total + weight * torch.from_numpy(cut_short) * left
            if index == self.settings.window_steps:
                next_state = [column.detach() for column in as_columns(state, count)]
                weights = [tensor.detach() for tensor in weights]
        return total.mean() / self.settings.window_steps, next_state


def _as_tensors(now: Row) -> Row:
    return now._make(map(torch.from_numpy, now))


def _choose(weights: Weights, columns: torch.Tensor, noise: float) -> torch.Tensor:
    for index in range(0, len(weights), 2):
        columns = torch.addmm(
            weights[index + 1][:, None], weights[index], columns.relu() if index else columns
        )
    return torch.tanh(columns + noise * torch.randn_like(columns) if noise > 0 else columns)
