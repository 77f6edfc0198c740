"""Adam, run in the eigenbasis of each weight matrix's own gradients.

Vyas, Morwani, Zhao, Kwun, Shapira, Brandfonbrener, Janson and Kakade, SOAP: Improving and Stabilizing Shampoo
using Adam. A good action hangs on small differences of inputs that move together, such as wind less what is
due, and plain Adam finds such directions slowly.
"""

from collections.abc import Iterable
from typing import Any

import torch

_STEPS_BETWEEN_BASES = 20
# The covariances move fast at first, and so must the bases.
_EARLY_STEPS = 10


class Soap(torch.optim.Optimizer):
    """A torch optimiser, for a policy's `optimizer_class`: Adam in the eigenbasis of each layer's gradients.

    See Vyas and others, *SOAP: Improving and Stabilizing Shampoo using Adam*.

    Args:
        params, lr, betas, eps: As for Adam.

    Raises:
        NotImplementedError: `step` was given a closure.
    """

    def __init__(
        self,
        params: Iterable[torch.Tensor],
        lr: float = 3e-3,
        betas: tuple[float, float] = (0.9, 0.99),
        eps: float = 1e-8,
    ) -> None:
        super().__init__(params, {"lr": lr, "betas": betas, "eps": eps})

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        if closure is not None:
            raise NotImplementedError("Soap takes no closure.")
        for group in self.param_groups:
            for weights in group["params"]:
                if weights.grad is not None:
                    self._move(weights, weights.grad, group)

    def _move(self, weights: torch.Tensor, gradient: torch.Tensor, group: dict[str, Any]) -> None:
        first_decay, second_decay = group["betas"]
        state = self.state[weights]
        if not state:
            state |= _first_state(weights)
        step = int(state["step"].add_(1))
        mean = state["mean"].lerp_(gradient, 1 - first_decay)
        is_matrix = weights.ndim == 2
        if is_matrix:
            state["rows"].addmm_(gradient, gradient.T, beta=second_decay)
            state["columns"].addmm_(gradient.T, gradient, beta=second_decay)
            if step <= _EARLY_STEPS or step % _STEPS_BETWEEN_BASES == 0:
                _renew_bases(state)
            gradient = state["left"].T @ gradient @ state["right"]
            mean = state["left"].T @ mean @ state["right"]
        square = state["square"].lerp_(gradient.square(), 1 - second_decay)
        move = mean / square.sqrt().add_(group["eps"])
        if is_matrix:
            move = state["left"] @ move @ state["right"].T
        weights.add_(move, alpha=-group["lr"] * (1 - second_decay**step) ** 0.5 / (1 - first_decay**step))


def _first_state(weights: torch.Tensor) -> dict[str, torch.Tensor]:
    state = {"step": torch.zeros(()), "mean": torch.zeros_like(weights), "square": torch.zeros_like(weights)}
    if weights.ndim == 2:
        for covariance, basis, size in zip(
            ("rows", "columns"), ("left", "right"), weights.shape, strict=True
        ):
            state[covariance] = weights.new_zeros(size, size)
            state[basis] = torch.eye(size).to(weights)
    return state


def _renew_bases(state: dict[str, torch.Tensor]) -> None:
    """The second moments are carried over as variances along the old axes would be."""
    overlaps = []
    for covariance, basis in (("rows", "left"), ("columns", "right")):
        # A gradient that is not finite spoils the weights too, which is where it is noticed.
        matrix = state[covariance].double().nan_to_num(0.0, 0.0, 0.0)
        ridge = 1e-9 * matrix.diagonal().mean() * torch.eye(len(matrix)).to(matrix)
        axes = torch.linalg.eigh(matrix + ridge).eigenvectors.to(state[basis])
        overlaps.append((state[basis].T @ axes).square())
        state[basis].copy_(axes)
    state["square"].copy_(overlaps[0].T @ state["square"] @ overlaps[1])
