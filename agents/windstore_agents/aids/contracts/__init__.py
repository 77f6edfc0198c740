"""Learning aids for the contract markets."""

from windstore_agents.aids.base import Aids
from windstore_agents.aids.contracts.market_aids import ContractAids
from windstore_env.contracts.base import ContractMarket

__all__ = ["aids"]


def aids(problem: ContractMarket) -> Aids:
    return ContractAids(problem)
