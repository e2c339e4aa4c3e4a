"""Tell whether the compiled form of a user's rule is still up to date.

Numba builds the values that a function reads outside itself into the machine code. A snapshot holds
the function's code and all those values, so two functions with equal snapshots compile alike.
"""

import inspect
from contextlib import suppress
from types import ModuleType
from typing import Any

import numpy as np
from numba import extending

from pollsim.sim.rules import names_in

_PLAIN_VALUES = (type(None), bool, int, float, complex, str, bytes)
_LIBRARIES = ("builtins", "math", "cmath", "operator", "_operator", "numpy", "numba")


class UnknownValue(Exception):
    """The function reads something in which a change could go unnoticed."""


def snapshot(function: Any) -> object:
    names = sorted(set(names_in(function.__code__)))
    values = [function.__defaults__, *(function.__kwdefaults__ or {}).values()]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # the variable has not been assigned yet
            values.append(cell.cell_contents)
    values += [(name, function.__globals__[name]) for name in names if name in function.__globals__]
    return function.__code__, _frozen(tuple(values), names, ())


def _frozen(value: Any, names: list[str], within: tuple[ModuleType, ...]) -> object:
    """A copy that later changes leave alone. Of a module, it holds the attributes with these names."""
    if type(value) in _PLAIN_VALUES:
        return repr(value)
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        return type(value), value.dtype, value.shape, value.tobytes()
    if isinstance(value, tuple):
        return type(value), *(_frozen(entry, names, within) for entry in value)
    if inspect.ismodule(value):
        if value in within or value.__name__.partition(".")[0] in _LIBRARIES:
            return value
        used = tuple((name, vars(value)[name]) for name in names if name in vars(value))
        return _frozen(used, names, (*within, value))
    if extending.is_jitted(value) or _is_of_a_library(value):
        return value  # a function that is compiled already keeps its own values, in Python too
    raise UnknownValue


def _is_of_a_library(value: Any) -> bool:
    home = str(getattr(value, "__module__", "")).partition(".")[0]
    return isinstance(value, np.ufunc) or (callable(value) and home in _LIBRARIES)
