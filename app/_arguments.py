"""What the public functions do alike with their arguments."""

import functools
import inspect
import os
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

from pollsim.analytic.method import Options
from pollsim.scenarios.errors import InputError, unknown
from pollsim.scenarios.model import Scenario
from pollsim.validation.output.files import Folder
from pollsim.validation.parallel.progress import Progress
from pollsim.validation.results import Result
from pollsim.validation.settings import OPTIONS, Settings

if TYPE_CHECKING:
    from pollsim.validation.search.cases import Cases
    from pollsim.validation.search.points import Job

Out = str | os.PathLike[str] | None
P = ParamSpec("P")
R = TypeVar("R")
J = TypeVar("J", bound="Job")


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
    return Settings(**{name: arguments[name] for name in OPTIONS if name in arguments})


def options_among(arguments: Mapping[str, Any]) -> Options:
    return Options(**{field.name: arguments[field.name] for field in fields(Options)})


def job_and_cases(
    kind: type[J], arguments: Mapping[str, Any], settings: Settings | None = None
) -> tuple[J, "Cases"]:
    """For a sweep or a validation, from all the arguments of its call by name."""
    from pollsim.validation.comparison.choosing import chosen
    from pollsim.validation.search.cases import read_cases
    from pollsim.validation.search.points import require_a_runnable_point

    settings, allowed = settings or settings_among(arguments), arguments["allow_python"]
    given = (arguments[name] for name in ("scenario", "vary", "cases", "sample"))
    scenario, vary, table, sample = given
    cases = read_cases(scenario, vary or (), table, sample, settings.seed, allowed)
    require_a_runnable_point(cases.scenario, cases.each, settings)
    paths = [path for path, _ in cases.each[0].point]
    for name in ("x", "by"):
        if arguments.get(name) not in (None, *paths):
            raise InputError(f"--{name}: {unknown('varied key', arguments[name], paths)}")
    methods = chosen(arguments["method"], allowed)
    return kind(cases.scenario, methods, options_among(arguments), settings), cases


def folder_of(out: Out) -> Folder | None:
    return None if out is None else Folder(out)


def written(
    result: Result,
    folder: Folder | None,
    progress: Progress,
    scenarios: Mapping[str, Scenario] | None = None,
    x: str | None = None,
    by: str | None = None,
) -> Result:
    if folder is None:
        return result
    progress.begin("Writing the report")
    from pollsim.validation.output.result_pages import write_result

    return write_result(result, folder, scenarios or {}, x, by)
