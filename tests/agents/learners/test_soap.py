import torch

from windstore_agents import Soap


def last_loss(optimiser_class):
    """Least squares for a small difference of inputs that move together."""
    random = torch.Generator().manual_seed(0)
    inputs = torch.randn(200, 1, generator=random) + 0.02 * torch.randn(200, 6, generator=random)
    targets = inputs @ torch.tensor([[1.0, -1, 2, -2, 0, 0], [0, 0, 1, 1, -1, -1]]).T
    weights = torch.zeros(2, 6, requires_grad=True)
    optimiser = optimiser_class([weights], lr=0.1)
    for step in range(150):
        optimiser.param_groups[0]["lr"] = 0.1 * (1 - step / 150)
        optimiser.zero_grad()
        loss = (inputs @ weights.T - targets).square().mean() / targets.square().mean()
        loss.backward()
        optimiser.step()
    return loss.item()


def test_it_solves_an_ill_conditioned_fit():
    assert last_loss(Soap) < 1e-3


def test_on_a_vector_it_is_adam():
    ends = []
    for optimiser_class in (Soap, torch.optim.Adam):
        weights = torch.tensor([1.0, -2.0], requires_grad=True)
        optimiser = optimiser_class([weights], lr=0.1, betas=(0.9, 0.99))
        for _ in range(30):
            optimiser.zero_grad()
            (weights**4).sum().backward()
            optimiser.step()
        ends.append(weights.detach())
    torch.testing.assert_close(*ends)
