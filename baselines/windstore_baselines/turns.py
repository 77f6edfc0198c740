"""How the threads in a kernel share steps that must follow each other, each made of independent turns.

A thread takes a turn only once it can be done, so none holds up the others while it waits, and any one of
them can finish the work alone.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from windstore_env.core.compiled import compiled
from windstore_env.core.ops import Array

# The places in a tally, an array of int64 that all the threads share.
TAKEN = 0
DONE = 1
NO_TURN = -1
# About a millisecond. A longer wait means that another thread has lost its core, and may need this one.
_MOST_SPINS = 200_000


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    tally = context.make_array(signature.args[0])(context, builder, arguments[0])
    return cgutils.gep(builder, tally.data, arguments[1])


@intrinsic
def _read(typing_context: Any, tally: Any, place: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_address(context, builder, signature, arguments), "acquire", 8)

    return types.int64(tally, types.intp), generate


@intrinsic
def _advance_from(typing_context: Any, tally: Any, place: Any, count: Any) -> Any:
    """Add one to a place if it still holds `count`, and tell whether it did."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        advanced = builder.add(arguments[2], context.get_constant(types.int64, 1))
        return builder.extract_value(builder.cmpxchg(address, arguments[2], advanced, "seq_cst"), 1)

    return types.boolean(tally, types.intp, types.int64), generate


@compiled(_nrt=False)
def take_turn(tally: Array, steps: int, turns_a_step: int) -> int:
    """The next turn, once all earlier steps are done. NO_TURN if none is left, or after a long wait."""
    for _ in range(_MOST_SPINS):
        turn = _read(tally, TAKEN)
        if turn == steps * turns_a_step:
            break
        if _read(tally, DONE) >= turn - turn % turns_a_step and _advance_from(tally, TAKEN, turn):
            return turn
    return NO_TURN


@compiled(_nrt=False)
def finish_turn(tally: Array) -> None:
    while not _advance_from(tally, DONE, _read(tally, DONE)):
        pass
