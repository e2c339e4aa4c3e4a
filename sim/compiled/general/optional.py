"""Functions that are compiled only into the kernel of a model with `extras`.

The general kernel has two forms. In the lean one, the state's field `extras` is None. A call of an
`optional` function then stands for a constant, so that its body costs neither run time nor compile time.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba import extending, types
from numba.core import cgutils

from pollsim.sim.jit import AS_PLAIN_PYTHON, inlined

F = TypeVar("F", bound=Callable[..., Any])


def optional(otherwise: int | None = None) -> Callable[[F], F]:
    """Decorate a function whose first argument is the state. Without extras, it gives `otherwise`."""

    def decorate(function: F) -> F:
        return cast(F, _optional(function, otherwise))

    return decorate


def _optional(function: Callable[..., Any], otherwise: int | None) -> Any:
    if AS_PLAIN_PYTHON:
        return lambda state, *rest: otherwise if state.extras is None else function(state, *rest)
    dispatcher, constant = inlined(function), numba.typeof(otherwise)

    def give_constant(context: Any, builder: Any, *_: Any) -> Any:
        if otherwise is None:
            return context.get_dummy_value()
        return context.get_constant(constant, otherwise)

    def typed(typing: Any, *arguments: Any) -> Any:
        state = arguments[0]
        if state.types[state.fields.index("extras")] == types.none:
            return constant(types.StarArgTuple.from_types(arguments)), give_constant
        compiled = numba.typeof(dispatcher)
        inner = typing.resolve_function_type(compiled, arguments, {})

        def call(context: Any, builder: Any, _: Any, given: Any) -> Any:
            values = cgutils.unpack_tuple(builder, given[0])
            return context.get_function(compiled, inner)(builder, values)

        return inner.return_type(types.StarArgTuple.from_types(inner.args)), call

    typed.__name__ = function.__name__
    return extending.intrinsic(typed)
