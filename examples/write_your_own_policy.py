"""Write a policy by hand, and score it against the optimum."""

import gymnasium
import numpy as np

import windstore_env  # noqa: F401 (registers the environments)
from windstore_eval import evaluate

env = gymnasium.make("windstore/WST-v0")
column = env.unwrapped.observation_names.index
plant = env.unwrapped.problem


class BuyLowSellHigh:
    def predict(self, observation, deterministic=True):
        """The action for one observation, or an action for each row of a batch."""
        price, wind_mw = observation[..., column("price")], observation[..., column("wind_mw")]
        # Inventory changes run from -1 (discharge at the full rate) to 1 (charge at it).
        trade = np.select([price < 45, price > 70], [1.0, -1.0], 0.0)
        # Selling must not push wind off the line, and what the line cannot carry is free to store.
        surplus = (wind_mw - plant.line_mw) * plant.storage_hours / plant.storage_mwh
        change = np.maximum(trade, surplus).clip(-1, 1)
        generation = np.where(price >= 0, 1.0, -1.0)
        return np.stack([change, generation], axis=-1), None


result = evaluate({"mine": BuyLowSellHigh(), "naive": "naive"}, env, episodes=200)
for name, score in result["policies"].items():
    print(f"{name} captures {score['captured']:.1%} (standard error {score['captured_stderr']:.1%})")
