"""The three agents on the aided track."""

from collections.abc import Mapping
from itertools import pairwise

import torch

from windstore_agents.aids.base import ChosenAids
from windstore_agents.learners.learner import Learner, dense_layers
from windstore_agents.learners.network import Network
from windstore_agents.learners.pathwise import PathwiseLearner, Weights, outputs_of, quiet_layer, with_noise
from windstore_agents.learners.sb3_learners import PPOLearner, SACLearner
from windstore_agents.learners.seeding import seeded
from windstore_agents.learners.settings import PathwiseSettings, PPOSettings, SACSettings, Settings
from windstore_agents.learners.tensors import TENSORS, as_columns
from windstore_agents.wrappers import AidedBatch
from windstore_env.case import Case
from windstore_env.core.channels import Row
from windstore_env.core.noise import reserved_seed
from windstore_env.core.ops import Value, Values


class _Aided(Learner):
    def __init__(self, case: Case, settings: Settings, seed: int) -> None:
        super().__init__(case, settings, seed)
        self.aids = ChosenAids.of(case.problem, settings)

    def untrained(self) -> Network:
        """A choice of zero is the action map's own rule."""
        return self.network().silenced()


class AidedPPO(_Aided, PPOLearner):
    def __init__(self, case: Case, settings: PPOSettings, seed: int) -> None:
        super().__init__(case, settings, seed)
        # One fused call in place of a dozen small ones for each tensor: the networks are tiny.
        policy = {"log_std_init": settings.log_std_init, "optimizer_kwargs": {"eps": 1e-5, "fused": True}}
        self._build_ppo("MlpPolicy", AidedBatch(self._batch(), self.aids), policy_kwargs=policy)

    def network(self) -> Network:
        return Network(self._actor_layers(), "tanh", "clip")


class AidedSAC(_Aided, SACLearner):
    def __init__(self, case: Case, settings: SACSettings, seed: int) -> None:
        super().__init__(case, settings, seed)
        self._build_sac(
            "MlpPolicy",
            AidedBatch(self._batch(), self.aids),
            policy_kwargs={"optimizer_kwargs": {"fused": True}},
            ent_coef=f"auto_{settings.first_ent_coef}",
        )
        self.model.target_entropy = settings.target_entropy * self.aids.choice_size

    def network(self) -> Network:
        return Network(self._actor_layers(), "relu", "tanh")

    def _tensors(self) -> Mapping[str, torch.Tensor]:
        return {**super()._tensors(), "log_ent_coef": self.model.log_ent_coef}

    def _optimisers(self) -> list[torch.optim.Optimizer]:
        return [*super()._optimisers(), self.model.ent_coef_optimizer]


class AidedPathwise(_Aided, PathwiseLearner):
    def __init__(self, case: Case, settings: PathwiseSettings, seed: int) -> None:
        super().__init__(case, settings, seed)
        widths = self.aids.feature_size, *settings.layers
        with seeded(reserved_seed("weights", seed)):
            hidden = [torch.nn.Linear(inputs, outputs) for inputs, outputs in pairwise(widths)]
            self._layers = torch.nn.ModuleList([*hidden, quiet_layer(widths[-1], self.aids.choice_size)])
        self._optimiser = torch.optim.Adam(self._layers.parameters(), betas=(0.8, 0.98), fused=True)

    def network(self) -> Network:
        return Network(dense_layers(self._layers), "relu", "tanh")

    def _play(
        self, weights: Weights, state: Values, now: Row, share_left: float
    ) -> tuple[Values, torch.Tensor]:
        count = self.settings.envs
        observed = self._observed(state, now)
        features = torch.stack(as_columns(self.aids.features(observed, TENSORS), count))
        choices = with_noise(outputs_of(weights, features), self.settings.noise * share_left).tanh()
        action = self.aids.action(observed, choices.unbind(), TENSORS)
        if not self.case.problem.has_blocks:
            action = as_columns(action, count)
        state, cash, _ = self.case.problem.transition(state, now, action, TENSORS)
        return state, self.aids.scaled_cash(cash)

    def _book_value(self, state: Values, now: Row) -> Value:
        return self.aids.potential(self._observed(state, now), TENSORS)
