"""How functions are compiled and cached."""

import _thread
import gc
import hashlib
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.cpython.unsafe import numbers

from pollsim.sim.compiling import announced, say_once
from pollsim.sim.jit_helpers import OPTIONS, helper, lean

F = TypeVar("F", bound=Callable[..., Any])
Record = Any
"""One element of a structured array. Compiled code passes it by reference."""
Records = Any
Index = Any
"""An unsigned integer, which compiled code need not test for counting from the end."""

# Numba checks only the file of the cached function for changes, not the files that it calls into.
_SOURCES = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
).hexdigest()[:10]
LEAN = "_lean"
_LONGEST_WAIT = 300
"""The seconds for which a process waits while another compiles."""
_KEPT = (
    "Compiling the simulation engine for this kind of model. That is done once, in a few seconds."
)
_NOT_KEPT = "The compiled engine cannot be kept; set NUMBA_CACHE_DIR to a writable folder."
_COMPILING = threading.RLock()
AS_PLAIN_PYTHON = bool(numba.config.DISABLE_JIT)
"""With NUMBA_DISABLE_JIT=1 the kernels run as plain Python, for a debugger or for line coverage."""
_NOT_COMPILED = (
    "NUMBA_DISABLE_JIT is set, so the simulation runs as plain Python, which is very slow."
)


def inlined(function: F) -> F:
    """Compile a small function into its callers."""
    return cast(F, helper(function, forceinline=True))


def separate(function: F) -> F:
    """Compile a function that its callers seldom need, and that would only bloat their loops."""
    return cast(F, helper(function, forceinline=False))


def _trailing_zeros(bits: int) -> int:
    return (int(bits) & -int(bits)).bit_length() - 1


trailing_zeros = _trailing_zeros if AS_PLAIN_PYTHON else numbers.trailing_zeros


def kernel(function: F, variant: str = "", is_quick: bool = False) -> F:
    """Compile a function that Python calls, and keep the machine code on disk.

    The argument types of the first call hold for all: inspecting them anew would cost more than
    a short call does. For other types, make another `variant` of the function. The variant LEAN
    leaves out the code that RARE guards.
    """
    if AS_PLAIN_PYTHON:
        return _uncompiled(function)
    checked = "_checked" * bool(numba.config.BOUNDSCHECK)
    compiled: list[Callable[..., Any]] = []

    def call(*arguments: Any) -> Any:
        if not compiled:
            with _COMPILING, _keeping_interrupts():
                if not compiled:
                    source = lean(function) if variant == LEAN else function
                    own = FunctionType(source.__code__, source.__globals__)
                    own.__qualname__ = f"{function.__qualname__}{variant}_{_SOURCES}{checked}"
                    compiled.append(_compiled(own, tuple(map(numba.typeof, arguments)), is_quick))
        return compiled[0](*arguments)

    return cast(F, call)


def small_kernel(function: F) -> F:
    """A kernel that compiles in a moment, so that the user need not be told."""
    return kernel(function, is_quick=True)


def _uncompiled(function: F) -> F:
    """The random number generator relies on sums that wrap around, of which NumPy would warn."""

    def call(*arguments: Any) -> Any:
        say_once(_NOT_COMPILED)
        with np.errstate(over="ignore"):
            return function(*arguments)

    return cast(F, call)


def _compiled(function: Callable[..., Any], types: tuple[Any, ...], is_quick: bool) -> Any:
    """From the cache if that works. Damaged files are made again; else it does without."""
    for _ in range(2):
        try:
            with _cache_folder_from_environment():
                dispatcher = numba.njit(cache=True, **OPTIONS)(function)
        except RuntimeError:  # no folder can be written
            break
        folder, files = Path(dispatcher.stats.cache_path), f"*{function.__qualname__}-*"
        is_kept = any(folder.glob(f"{files}.nbc"))
        try:
            with (
                nullcontext()
                if is_kept
                else _one_process_at_a_time(folder / function.__qualname__),
                _while_compiling(None if is_quick else _KEPT),
            ):
                return dispatcher.compile(types)
        except numba.core.errors.NumbaError:
            raise
        except Exception:  # unpickling a damaged file may raise anything
            if types in dispatcher.overloads:  # it was compiled, but could not be saved
                say_once(_NOT_KEPT)
                return dispatcher.overloads[types].entry_point
            for path in folder.glob(files):
                with suppress(OSError):
                    path.unlink()
    with _while_compiling(f"Compiling the simulation engine. {_NOT_KEPT}"):
        return numba.njit(**OPTIONS)(function).compile(types)


@contextmanager
def _one_process_at_a_time(name: Path) -> Iterator[None]:
    """The other workers wait, and then find the machine code in the cache.

    If the folder allows no lock, or another process holds it for too long, each compiles for itself.
    """
    from filelock import FileLock

    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):
            stack.enter_context(FileLock(name.with_suffix(".lock"), timeout=_LONGEST_WAIT))
        yield


@contextmanager
def _while_compiling(message: str | None) -> Iterator[None]:
    """Give the message if Numba begins to compile, which it does not if the cache has the code.

    Compiling makes many objects and little garbage, so the garbage collector rests meanwhile.
    """
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        with ExitStack() as stack, event.install_listener("numba:compile", _Start(stack, message)):
            yield
    finally:
        if was_collecting:
            gc.enable()


class _Start(event.Listener):  # type: ignore[misc]
    def __init__(self, stack: ExitStack, message: str | None) -> None:
        self._stack, self._message = stack, message

    def on_start(self, _: object) -> None:
        if message := self._message:
            self._message = None
            self._stack.enter_context(announced(message))

    def on_end(self, _: object) -> None:
        pass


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
