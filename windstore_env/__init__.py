"""Wind farms with batteries as Gymnasium environments. Importing this package registers them."""

from windstore_env.core.errors import InputError, WindstoreWarning
from windstore_env.history import read_history
from windstore_env.registry import register_environments

__all__ = ["InputError", "WindstoreWarning", "read_history"]

register_environments()
