"""Training runs: settings, checkpoints, TensorBoard and sweeps."""

from windstore_train.run_folder import load_run
from windstore_train.training import train

__all__ = ["load_run", "train"]
