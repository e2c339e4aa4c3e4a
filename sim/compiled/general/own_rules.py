"""Compile a user's rule by itself, and call it from the kernel by its address."""

import inspect
import re
import threading
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types

from pollsim.scenarios.errors import NotApplicableError
from pollsim.sim.compiled.general.snapshots import UnknownValue, snapshot
from pollsim.sim.jit import AS_PLAIN_PYTHON
from pollsim.sim.rules import MEMORY, Rule, View, name_of

VIEW = np.dtype(
    [("memory", "f8", (MEMORY,))]
    + [(name, "i8") for name in ("queue", "length", "found", "served")]
    + [(name, "f8") for name in ("elapsed", "since_last_poll", "draw", "limit", "probability")]
    + [("next_service", "f8")]
)
FAILED = -(2**62)
_SIGNATURE = types.int64(types.voidptr, types.CPointer(types.int64), types.int64)
_KNOWN: dict[object, Any] = {}
_COMPILING = threading.Lock()
_COLOUR_CODES = re.compile(r"\x1b\[[\d;]*m")


def compiled_rule(rule: Rule, answer: type, sees_services: bool) -> Any:
    """Machine code that returns the `answer` as a number, or FAILED if the rule raises an error.

    Its `address` is valid for as long as the returned object is kept. The code is reused only if
    everything that the rule reads outside itself is known to be unchanged.

    The kernel fills in `next_service` only if a rule names it (`sees_services`). Otherwise the field
    holds no number, so that a rule which reaches it in another way cannot be compiled.
    """
    function = getattr(rule, "py_func", rule)
    if AS_PLAIN_PYTHON:
        raise NotApplicableError(
            f"'{name_of(rule)}' is not compiled, since NUMBA_DISABLE_JIT is set"
        )
    if not inspect.isfunction(function):
        raise NotApplicableError(f"'{name_of(rule)}' cannot be compiled: it is no plain function")
    try:
        key, known = (answer, sees_services, snapshot(function)), _KNOWN
    except UnknownValue:
        key, known = None, {}
    with _COMPILING:
        if key not in known:
            try:
                known[key] = _compiled(function, answer, sees_services)
            except Exception as error:  # Numba raises many kinds
                known[key] = f"'{name_of(rule)}' cannot be compiled: {_cause(error)}"
    if isinstance(known[key], str):
        raise NotApplicableError(known[key])
    return known[key]


def _compiled(function: Any, answer: type, sees_services: bool) -> Any:
    inner = numba.njit(boundscheck=True)(function)
    next_service = numba.njit((lambda seen: seen.next_service) if sees_services else lambda _: ...)

    def call(fields: Any, pointer: Any, count: int) -> int:
        seen = numba.carray(fields, 1, VIEW)[0]
        view = View(
            seen.queue,
            seen.length,
            _read_only(numba.carray(pointer, count)),
            seen.found,
            seen.served,
            seen.elapsed,
            seen.since_last_poll,
            seen.draw,
            seen.limit,
            seen.probability,
            next_service(seen),
            numba.carray(fields, MEMORY, np.float64),
        )
        try:
            return int(inner(view))
        except Exception:
            return FAILED

    compiled = numba.cfunc(_SIGNATURE)(call)
    returned = inner.nopython_signatures[0].return_type
    if not isinstance(returned, types.Boolean if answer is bool else types.Integer):
        raise TypeError(
            f"it must always return {'True or False' if answer is bool else 'an index'}"
        )
    return compiled


def _cause(error: Exception) -> str:
    lines = (_COLOUR_CODES.sub("", line).strip() for line in str(error).splitlines())
    return next((line for line in lines if line and not line.startswith("Failed in")), repr(error))


@extending.intrinsic  # type: ignore[untyped-decorator]
def _read_only(_: Any, array: Any) -> Any:
    return array.copy(readonly=True)(array), lambda context, builder, signature, given: given[0]


@extending.intrinsic  # type: ignore[untyped-decorator]
def call_rule(_: Any, address: Any, view: Any, lengths: Any) -> Any:
    """In compiled code: the answer of the rule at an address, for the record `view`."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        array = context.make_array(signature.args[2])(context, builder, given[2])
        values = [builder.bitcast(given[1], ir.IntType(8).as_pointer()), array.data, array.nitems]
        kind = ir.FunctionType(ir.IntType(64), [value.type for value in values])
        return builder.call(builder.inttoptr(given[0], kind.as_pointer()), values)

    return types.int64(types.int64, view, lengths), generate
