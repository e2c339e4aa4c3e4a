"""How to compile the functions that only compiled code calls, with as little work as possible.

Numba optimises each function and turns it into machine code, and then does both again for each caller
into which it is linked. For a helper only the last of these counts, so `HelperCompiler` leaves out the
others. It relies on Numba's internal classes; check it when upgrading Numba.
"""

from collections.abc import Callable
from functools import cache
from types import FunctionType, SimpleNamespace
from typing import Any

import numba
from numba.core import codegen, compiler

# Kernels allocate nothing, so they run without Numba's reference counting, which would otherwise
# cost more than the simulation itself.
OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}
RARE = True
"""Guards the code that few scenarios need, as in `if RARE and source["kind"] == CLOSED`.

In the copy of a kernel that `lean` makes, it is False. Numba then drops the code that it guards, so
the copy is compiled sooner and runs faster.
"""


class _WithoutMachineCode:
    """Stands in for Numba's code generator, which would tell machine code where its constants are."""

    def __init__(self, generator: Any) -> None:
        self._generator = generator

    def __getattr__(self, name: str) -> Any:
        return getattr(self._generator, name)

    def set_env(self, *_: Any) -> None:
        pass


class _ForLinkingOnly(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """Numba would set up its passes even for the functions that are only declared."""
        defined = [function for function in module.functions if not function.is_declaration]
        module.data_layout = self._codegen._data_layout
        super()._optimize_functions(SimpleNamespace(functions=defined))

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, _: str) -> int:
        self._ensure_finalized()
        return 0


class HelperCompiler(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        generator = _WithoutMachineCode(self.state.targetctx.codegen())
        self.state.library = _ForLinkingOnly(generator, function.__qualname__)
        return super().compile_extra(function)


def helper(function: Callable[..., Any], forceinline: bool) -> Any:
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": forceinline}
    return numba.njit(pipeline_class=HelperCompiler, **options, **OPTIONS)(function)


def lean(function: Any) -> Any:
    """A copy of a function in which RARE is False, also in the helpers that it calls by a plain name.

    A function that has nothing to do with RARE is returned as it is.
    """
    scope, changes = function.__globals__, dict[str, Any]()
    for name in scope.keys() & function.__code__.co_names:
        if name == "RARE":
            changes[name] = False
        elif hasattr(scope[name], "py_func") and _lean_helper(scope[name]) is not scope[name]:
            changes[name] = _lean_helper(scope[name])
    if not changes:
        return function
    copy = FunctionType(function.__code__, scope | changes)
    copy.__qualname__ = f"{function.__qualname__}_lean"
    return copy


@cache
def _lean_helper(original: Any) -> Any:
    copy = lean(original.py_func)
    is_unchanged = copy is original.py_func
    return original if is_unchanged else helper(copy, original.targetoptions["forceinline"])
