"""A user's own approximation or rule, named as `file.py:function`."""

import importlib
import re
import site
import sys
import types
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any, cast

from pollsim.scenarios.errors import InputError, shown, unknown
from pollsim.scenarios.files.text import reading
from pollsim.scenarios.schema.parts import Origin

_NAME = re.compile(r"(.+\.py):(\w+)", re.IGNORECASE)


class SavedName(str):
    """A method's name that was read from a saved result, and so is not the user's own choice."""


def names_a_file(method: object) -> bool:
    return isinstance(method, str) and bool(_NAME.fullmatch(method.strip()))


def not_allowed(name: object) -> str:
    """The message for a file of Python that another file names."""
    return (
        f"{shown(name)} would run that Python file. If you trust it, pass --allow-python "
        "(in Python, allow_python=True)"
    )


def function_in(method: str, folder: Path = Path()) -> Callable[..., Any]:
    """Run the file. Its module is not left importable, so the function travels whole to a worker."""
    file, _, name = method.strip().rpartition(":")
    path = folder / file
    with reading(path):
        source = path.read_bytes()
    module = types.ModuleType(f"pollsim_method_{path.stem}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # a dataclass looks itself up there
    try:
        with _importing_from(path.parent.resolve()):
            exec(compile(source, str(path), "exec"), vars(module))
    except Exception as error:
        raise InputError(f"{path}: cannot be run: {type(error).__name__}: {error}") from None
    finally:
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
        raise ValueError(not_allowed(value))
    return function_in(str(value), origin.folder)


@contextmanager
def _importing_from(folder: Path) -> Iterator[None]:
    """Let a file import the modules beside it, and keep those modules to that file.

    Python knows a module by its name alone, so two folders that each hold a `helper.py` would share
    whichever was imported first. Such a namesake is therefore set aside while the file runs. Afterwards
    the file's own helpers are made unimportable, which also makes them travel whole to a worker.
    """
    importlib.invalidate_caches()
    namesakes = _take_modules(
        {name for name in _top_level_modules() if _hides_a_neighbour(name, folder)}
    )
    before, no_bytecode = _top_level_modules(), sys.dont_write_bytecode
    sys.path.insert(0, str(folder))
    sys.dont_write_bytecode = True  # saved bytecode misses an edit that is made within a second
    try:
        yield
    finally:
        helpers = {name for name in _top_level_modules() - before if _folder_of(name) == folder}
        sys.dont_write_bytecode = no_bytecode
        sys.path.remove(str(folder))
        for name, module in _take_modules(helpers).items():
            module.__name__ = f"pollsim_helper_{name}"
        sys.modules.update(namesakes)


def _top_level_modules() -> set[str]:
    return {name for name in list(sys.modules) if "." not in name}


def _folder_of(name: str) -> Path | None:
    """The folder from which a loaded module or package was imported."""
    spec = getattr(sys.modules[name], "__spec__", None)
    if spec is None:
        return None
    places = spec.submodule_search_locations or ([spec.origin] if spec.has_location else [])
    return next((Path(place).parent.resolve() for place in places), None)


def _hides_a_neighbour(name: str, folder: Path) -> bool:
    """Whether a loaded module is one of the user's from elsewhere, with a namesake in the folder."""
    if name in (*sys.stdlib_module_names, "pollsim", "__main__"):
        return False
    if (spec := PathFinder.find_spec(name, [str(folder)])) is None or not spec.has_location:
        return False
    libraries = [*site.getsitepackages(), site.getusersitepackages()]
    return _folder_of(name) not in (folder, *(Path(each).resolve() for each in libraries))


def _take_modules(names: set[str]) -> dict[str, types.ModuleType]:
    """Remove these modules, and the modules within them, from those that Python has loaded."""
    taken = [name for name in list(sys.modules) if name.partition(".")[0] in names]
    return {name: sys.modules.pop(name) for name in taken}
