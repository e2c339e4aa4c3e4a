"""What the public functions do alike with their arguments."""

import functools
import inspect
import os
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any, ParamSpec, TypeVar

from pollsim.analytic.method import Options
from pollsim.scenarios.errors import InputError, unknown
from pollsim.scenarios.model import Scenario
from pollsim.validation.output.files import Folder
from pollsim.validation.parallel.progress import Progress
from pollsim.validation.results import Result
from pollsim.validation.settings import OPTIONS, Settings

Out = str | os.PathLike[str] | None
P = ParamSpec("P")
R = TypeVar("R")


def knows_its_options(function: Callable[P, R]) -> Callable[P, R]:
    """A misspelt keyword is an InputError that names the nearest right one."""
    names = list(inspect.signature(function).parameters)

    @functools.wraps(function)
    def checked(*arguments: P.args, **keywords: P.kwargs) -> R:
        for keyword in keywords:
            if keyword not in names:
                raise InputError(unknown("option", keyword, names))
        return function(*arguments, **keywords)

    return checked


def settings_among(arguments: Mapping[str, Any]) -> Settings:
    """The simulation's settings, from all the arguments of a call by name."""
    return Settings(**{name: arguments[name] for name in OPTIONS})


def options_among(arguments: Mapping[str, Any]) -> Options:
    return Options(**{field.name: arguments[field.name] for field in fields(Options)})


def folder_of(out: Out) -> Folder | None:
    return None if out is None else Folder(out)


def written(
    result: Result,
    folder: Folder | None,
    progress: Progress,
    scenarios: Mapping[str, Scenario] | None = None,
) -> Result:
    if folder is None:
        return result
    progress.begin("Writing the report")
    from pollsim.validation.output.result_pages import write_result

    return write_result(result, folder, scenarios or {})
