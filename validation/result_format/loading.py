"""Read a saved result."""

import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from pollsim.analytic.method import Options
from pollsim.scenarios import limits
from pollsim.scenarios.errors import InputError, shown
from pollsim.scenarios.files.python_files import SavedName
from pollsim.scenarios.files.reading import saved_scenario
from pollsim.scenarios.files.text import read_document
from pollsim.scenarios.notices import Kind, Notice, warnings_from_json
from pollsim.scenarios.templates import can_be_kept
from pollsim.validation.result_format.data import FORMAT_VERSION, PYTHON_PREFIX
from pollsim.validation.results import Result
from pollsim.validation.rows import Check, Pmf, Row
from pollsim.validation.settings import OPTIONS

_SETTINGS = {
    *OPTIONS,
    *asdict(Options()),
    *("method", "transient", "vary", "budget"),
    *("cases", "sample", "analytic_only", "bins", "others", "name"),
    *("minimize", "require", "search_order", "longest_table"),
}


def load_result(path: str | os.PathLike[str]) -> Result:
    """Read a saved result.

    Parameters
    ----------
    path : path
        What `Result.save` or `--format json` wrote, or an `--out` folder.

    Returns
    -------
    Result

    Raises
    ------
    InputError
        If the file is damaged, or of a later format.

    Examples
    --------
    >>> pollsim.solve("limited-1", "tran-gia").save("result.json")
    >>> pollsim.load_result("result.json").sources
    ['tran-gia']
    """
    path = Path(path, "result.json") if os.path.isdir(path) else path
    data = read_document(Path(path), [], limits.RESULT_BYTES)
    if not isinstance(data, dict) or not isinstance(data.get("format_version"), int | float):
        raise InputError(f"{path}: is not a saved result: it has no format_version number")
    if data["format_version"] != FORMAT_VERSION:
        raise InputError(
            f"{path}: has format {shown(data['format_version'])}, and this pollsim reads format "
            f"{FORMAT_VERSION}; upgrade pollsim"
        )
    if data.get("command") in ("fit", "record", "reproduce"):
        held = "reproduction" if data["command"] == "reproduce" else data["command"]
        raise InputError(f"{path}: holds a {held}, not a result; read it as plain JSON")
    try:
        return _result_of(data)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"{path}: is damaged: {type(error).__name__}: {error}") from None


def _result_of(data: dict[str, Any]) -> Result:
    for queue in data["scenario"]["queue"]:
        if str(queue.get("discipline")).startswith(PYTHON_PREFIX):
            queue["discipline"] = _absent_function(queue["discipline"].removeprefix(PYTHON_PREFIX))
    routing = data["scenario"].get("routing")
    if isinstance(routing, dict) and (function := routing.get("function")):
        data["scenario"]["routing"] = _absent_function(function.removeprefix(PYTHON_PREFIX))
    settings, left_out = _settings_of(data)
    distributions = {
        (distribution["source"], distribution["queue"], distribution["name"]): Pmf(
            _values(distribution["values"]), np.array(distribution["probabilities"], float)
        )
        for distribution in data.get("distributions", ())
    }
    return Result(
        data["command"],
        saved_scenario(data),
        settings,
        tuple(map(Row.from_dict, data["results"])),
        (*warnings_from_json(data), *left_out),
        distributions,
        dict(data["details"]),
        tuple(Check(**check) for check in data["checks"]),
        dict(map(_replicated, data.get("replications", ()))),
    )


def _replicated(entry: dict[str, Any]) -> tuple[tuple[Any, ...], Any]:
    point = tuple((k, v) for k, v in entry.items() if k not in ("queue", "measure", "values"))
    key = (entry["queue"], entry["measure"], *([point] if point else []))
    return key, np.array(entry["values"], float)


def _settings_of(data: dict[str, Any]) -> tuple[dict[str, Any], list[Notice]]:
    """The keyword arguments that repeat the run, and a warning for each key that is left out.

    Users pass these on unread. So the file must not be able to allow Python for itself, nor choose a
    folder to write to or a cluster to connect to.
    """
    settings = {key: value for key, value in data["settings"].items() if key in _SETTINGS}
    left_out = [
        Notice(
            f"the saved setting {shown(key)} was left out, since pollsim saves no such setting",
            Kind.ADJUSTED,
            subject=key,
        )
        for key in data["settings"]
        if key not in _SETTINGS
    ]
    if isinstance(methods := settings.get("method"), str):
        settings["method"] = SavedName(methods)
    elif methods is not None:
        settings["method"] = list(map(SavedName, methods))
    others = [*settings.get("cases", ()), *settings.get("others", {}).values()]
    if not all(isinstance(each, dict) and can_be_kept(each) for each in others):
        raise InputError("its cases must be values or whole scenarios, and may name no file")
    if "seed" in settings and not (settings.get("slots") or settings.get("duration")):
        settings.setdefault("variance_reduction", False)  # release 0.1.0 had no control variates
    if data["command"] == "optimize":  # releases up to 0.2.0 saved these two under other names
        settings.setdefault("minimize", settings["measure"])
        settings.setdefault("search_order", settings["longest_table"] is not None)
    return settings, left_out


def _values(listed: list[Any]) -> Any:
    return np.array(listed, np.int64 if all(isinstance(v, int) for v in listed) else float)


def _absent_function(name: str) -> Any:
    def absent(_: object) -> None:
        raise InputError(f"the function '{name}' is Python code, which a saved result cannot hold")

    absent.__name__ = name
    return absent
