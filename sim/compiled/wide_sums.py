"""Sums of values and of their squares, kept as 192-bit integers so that they cannot overflow.

Floats would round, and then the engines, which add in different orders, would not agree. An array
words[column, word] holds three 64-bit words of the sum, and then three of the sum of squares.
"""

import sys
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numpy.typing import NDArray

from pollsim.sim.jit import AS_PLAIN_PYTHON, Records

_WORDS_OF_A_SUM = 3
WORDS = 2 * _WORDS_OF_A_SUM


def read(words: Records) -> NDArray[np.object_]:
    """From words[queue, word] to Python's integers [power, queue]."""
    parts = words.reshape(len(words), 2, _WORDS_OF_A_SUM).T
    if not parts[1:].any():
        return np.asarray(parts[0].astype(object))
    return np.asarray(sum(part.astype(object) << 64 * i for i, part in enumerate(parts)))


def enter(words: Records, first: int, second: int) -> None:
    """Add to one column's two sums, from Python."""
    for part, amount in zip(words.reshape(2, -1), (first, second), strict=True):
        total = int.from_bytes(part.tobytes(), sys.byteorder) + amount
        part[:] = np.frombuffer(total.to_bytes(part.nbytes, sys.byteorder), np.uint64)


def _adder(powers: int) -> Any:
    """A function that adds value * times to one column's words, and with two powers value^2 * times."""

    def in_python(words: Records, value: int, times: int) -> None:
        enter(words, int(value) * int(times), int(value) ** 2 * int(times) * (powers - 1))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        wide = ir.IntType(64 * _WORDS_OF_A_SUM)
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        factor, term = (builder.zext(argument, wide) for argument in arguments[1:])
        for power in range(powers):
            term = builder.mul(term, factor)
            start = builder.gep(data, [ir.Constant(ir.IntType(64), power * _WORDS_OF_A_SUM)])
            place = builder.bitcast(start, wide.as_pointer())
            builder.store(builder.add(builder.load(place, align=8), term), place, align=8)

    def typed(_: Any, words: Any, value: Any, times: Any) -> Any:
        return types.void(words, types.int64, types.int64), generate

    return in_python if AS_PLAIN_PYTHON else extending.intrinsic(typed)


add, add_without_square = _adder(2), _adder(1)
