"""How functions are compiled and cached."""

import _thread
import hashlib
import logging
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.cpython.unsafe import numbers

F = TypeVar("F", bound=Callable[..., Any])
Record = Any
"""One element of a structured array. Compiled code passes it by reference."""
Records = Any
Index = Any
"""An unsigned integer, which compiled code need not test for counting from the end."""

# Kernels allocate nothing, so they run without Numba's reference counting, which would otherwise
# cost more than the simulation itself.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}

# Numba checks only the file of the cached function for changes, not the files that it calls into.
_SOURCES = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
).hexdigest()[:10]
_NOT_KEPT = "The compiled engine cannot be kept; set NUMBA_CACHE_DIR to a writable folder."
_COMPILING = threading.RLock()
AS_PLAIN_PYTHON = bool(numba.config.DISABLE_JIT)
"""With NUMBA_DISABLE_JIT=1 the kernels run as plain Python, for a debugger or for line coverage."""
_NOT_COMPILED = (
    "NUMBA_DISABLE_JIT is set, so the simulation runs as plain Python, which is very slow."
)


def inlined(function: F) -> F:
    """Compile a small function into its callers."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(**options, **_OPTIONS)(function))


def _trailing_zeros(bits: int) -> int:
    return (int(bits) & -int(bits)).bit_length() - 1


trailing_zeros = _trailing_zeros if AS_PLAIN_PYTHON else numbers.trailing_zeros


def separate(function: F) -> F:
    """Compile a function that its callers seldom need, and that would only bloat their loops."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(**options, **_OPTIONS)(function))


def kernel(function: F, variant: str = "") -> F:
    """Compile a function that Python calls, and keep the machine code on disk.

    The argument types of the first call hold for all: inspecting them anew would cost more than
    a short call does. For other types, make another `variant` of the function.
    """
    if AS_PLAIN_PYTHON:
        return _uncompiled(function)
    name = (
        f"{function.__qualname__}{variant}_{_SOURCES}{'_checked' * bool(numba.config.BOUNDSCHECK)}"
    )
    function = cast(F, FunctionType(function.__code__, function.__globals__))
    function.__qualname__ = name
    compiled: list[Callable[..., Any]] = []

    def call(*arguments: Any) -> Any:
        if not compiled:
            with (
                _COMPILING,
                event.install_listener("numba:compile", _ANNOUNCER),
                _keeping_interrupts(),
            ):
                if not compiled:
                    compiled.append(_compiled(function, tuple(map(numba.typeof, arguments))))
        return compiled[0](*arguments)

    return cast(F, call)


def _uncompiled(function: F) -> F:
    """The random number generator relies on sums that wrap around, of which NumPy would warn."""

    def call(*arguments: Any) -> Any:
        _ANNOUNCER.message = _NOT_COMPILED
        _ANNOUNCER.on_start(None)
        with np.errstate(over="ignore"):
            return function(*arguments)

    return cast(F, call)


def _compiled(function: Callable[..., Any], types: tuple[Any, ...]) -> Any:
    """From the cache if that works. Damaged files are made again; else it does without."""
    _ANNOUNCER.message = "Compiling the simulation engine; this is done once."
    for _ in range(2):
        try:
            with _cache_folder_from_environment():
                dispatcher = numba.njit(cache=True, **_OPTIONS)(function)
        except RuntimeError:  # no folder can be written
            break
        try:
            return dispatcher.compile(types)
        except numba.core.errors.NumbaError:
            raise
        except Exception:  # unpickling a damaged file may raise anything
            if types in dispatcher.overloads:  # it was compiled, but could not be saved
                logging.getLogger("pollsim").warning(_NOT_KEPT)
                return dispatcher.overloads[types].entry_point
            for path in Path(dispatcher.stats.cache_path).glob(f"*{function.__qualname__}-*"):
                with suppress(OSError):
                    path.unlink()
    _ANNOUNCER.message = f"Compiling the simulation engine. {_NOT_KEPT}"
    return numba.njit(**_OPTIONS)(function).compile(types)


@contextmanager
def _cache_folder_from_environment() -> Iterator[None]:
    """Let only the variable NUMBA_CACHE_DIR move the cache.

    Numba also takes that setting from a file `.numba_config.yaml` in the current folder. A cache is
    machine code, so a folder that somebody sent must not be able to supply it.
    """
    configured = numba.config.CACHE_DIR
    if os.path.exists(".numba_config.yaml"):
        numba.config.CACHE_DIR = os.environ.get("NUMBA_CACHE_DIR", "")
    try:
        yield
    finally:
        numba.config.CACHE_DIR = configured


@contextmanager
def _keeping_interrupts() -> Iterator[None]:
    """LLVM's callbacks swallow exceptions, so a Ctrl-C that lands in one is sent again."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    report = sys.unraisablehook
    repeats: list[threading.Timer] = []

    def repeat(swallowed: "sys.UnraisableHookArgs") -> None:
        if swallowed.exc_type is not KeyboardInterrupt:
            report(swallowed)
            return
        repeats.append(threading.Timer(0.05, _thread.interrupt_main))
        repeats[-1].start()

    sys.unraisablehook = repeat
    try:
        yield
    finally:
        sys.unraisablehook = report
        for timer in repeats:
            timer.cancel()
    if repeats:
        raise KeyboardInterrupt


class _Announcer(event.Listener):  # type: ignore[misc]
    """Says, once, why nothing seems to happen. Loading from the cache raises no event."""

    message = ""
    announced = False

    def on_start(self, _: object) -> None:
        if not self.announced:
            self.announced = True
            logging.getLogger("pollsim").warning(self.message)

    def on_end(self, _: object) -> None:
        pass


_ANNOUNCER = _Announcer()
