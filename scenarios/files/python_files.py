"""A user's own approximation or rule, named as `file.py:function`."""

import re
import sys
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

from pollsim.scenarios.errors import InputError, shown, unknown
from pollsim.scenarios.files.text import reading
from pollsim.scenarios.parts import Origin

_NAME = re.compile(r"(.+\.py):(\w+)", re.IGNORECASE)


def names_a_file(method: object) -> bool:
    return isinstance(method, str) and bool(_NAME.fullmatch(method.strip()))


def function_in(method: str, folder: Path = Path()) -> Callable[..., Any]:
    """Run the file. Its module is not left importable, so the function travels whole to a worker."""
    file, _, name = method.strip().rpartition(":")
    path = folder / file
    with reading(path):
        source = path.read_bytes()
    module = types.ModuleType(f"pollsim_method_{path.stem}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # a dataclass looks itself up there
    sys.path.insert(0, beside := str(path.parent.resolve()))
    try:
        exec(compile(source, str(path), "exec"), vars(module))
    except Exception as error:
        raise InputError(f"{path}: cannot be run: {type(error).__name__}: {error}") from None
    finally:
        sys.path.remove(beside)
        del sys.modules[module.__name__]
    functions = {key: value for key, value in vars(module).items() if callable(value)}
    if name not in functions:
        raise InputError(f"{path}: {unknown('function', name, functions)}")
    return cast(Callable[..., Any], functions[name])


def function_if_named(value: object, origin: Origin) -> object:
    """In a scenario, where running a file needs the user's leave."""
    if not names_a_file(value):
        return value
    if not origin.allow_python:
        raise ValueError(
            f"{shown(value)} would run that Python file. If you trust it, pass --allow-python "
            "(in Python, allow_python=True)"
        )
    return function_in(str(value), origin.folder)
