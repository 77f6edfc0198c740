"""Copies of a user's wrapped environment, so that scoring leaves the original as it was.

`copy.deepcopy` would not do: a wrapper's lambda would still read the original, and an open file stops it.
"""

import copy
import io
import pickle
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from windstore_env.case import Case
from windstore_env.core.layers import held_by, is_environment
from windstore_env.core.parameters import Parameters
from windstore_env.core.scenarios import Scenarios
from windstore_env.history import History
from windstore_eval.scoring.wrapping import is_filming

# The next one hands over an array's memory as an object that cannot be copied.
_PROTOCOL = 4
_MOST_BYTES = 200_000_000
_PLAIN = (type(None), bool, int, float, str, bytes, tuple, dict, set, np.ndarray, FunctionType)
_UNCHANGING = (type, ModuleType, Case, Parameters, History, Scenarios)


def copies_of(env: Any, most: int) -> list[Any]:
    """Up to `most` copies, or fewer of a large one. Their running statistics are frozen."""
    file = io.BytesIO()
    packer = _Packer(file)
    packer.dump(env)
    copies = []
    for _ in range(min(most, max(_MOST_BYTES // file.tell(), 1))):
        file.seek(0)
        copies.append(_Unpacker(file, packer.shared).load())
    return copies


class _Packer(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, _PROTOCOL)
        # By the original's id: the original, which keeps that id taken, and what all copies hold for it.
        self.shared: dict[int, tuple[Any, Any]] = {}

    def persistent_id(self, thing: Any) -> int | None:
        if id(thing) not in self.shared:
            if isinstance(thing, np.random.Generator | np.random.RandomState):
                # With one each, all copies would draw the same noise.
                self.shared[id(thing)] = thing, copy.deepcopy(thing)
            elif type(thing).__name__ == "ResultsWriter":
                # A Monitor's log is of the user's own episodes.
                self.shared[id(thing)] = thing, None
            elif self._is_shared(thing):
                self.shared[id(thing)] = thing, thing
            else:
                return None
        return id(thing)

    def reducer_override(self, thing: Any) -> Any:
        if not is_environment(thing):
            return super().reducer_override(thing)
        if is_filming(thing):
            return _itself, (held_by(thing)[0],)
        # Their own ways to be pickled drop the environment inside, or build it anew.
        state = vars(thing)
        if members := state.get("class_attributes"):
            self.shared[id(members)] = members, members
        return object.__new__, (type(thing),), state, None, None, _restore_frozen

    def _is_shared(self, thing: Any) -> bool:
        if type(thing) in _PLAIN or is_environment(thing):
            return False
        if type(thing) is list:
            # The rows of a scenario.
            return bool(thing) and isinstance(thing[0], tuple) and hasattr(thing[0], "places")
        if isinstance(thing, (*_UNCHANGING, io.IOBase)):
            return True
        try:
            if type(thing) not in self.dispatch_table:
                thing.__reduce_ex__(_PROTOCOL)
        except (TypeError, RuntimeError, NotImplementedError, pickle.PicklingError):
            # Such as a lock or a connection, of which there can be only one.
            return True
        return False


class _Unpacker(pickle.Unpickler):
    """Reads only what `_Packer` has just written in this process."""

    def __init__(self, file: io.BytesIO, shared: dict[int, tuple[Any, Any]]) -> None:
        super().__init__(file)
        self._shared = shared

    def persistent_load(self, key: int) -> Any:
        return self._shared[key][1]


def _itself(env: Any) -> Any:
    return env


def _restore_frozen(env: Any, state: dict[str, Any]) -> None:
    vars(env).update(state)
    if "obs_rms" in state:
        setattr(env, "training" if "training" in state else "update_running_mean", False)
