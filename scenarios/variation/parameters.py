"""A scenario's parameters, and the replacing of its formulas by their values."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from pollsim.scenarios import limits
from pollsim.scenarios.errors import shown
from pollsim.scenarios.measures import measure_named
from pollsim.scenarios.queues import Queue
from pollsim.scenarios.schema import fields
from pollsim.scenarios.schema.locating import at
from pollsim.scenarios.schema.spelling import bare
from pollsim.scenarios.variation.formulas import FUNCTIONS, is_formula, parsed
from pollsim.scenarios.variation.paths import WHOLE_SYSTEM

COPY = "i"
"""In a queue's formulas, the number of the copy that `count` makes, from 1."""
_TEXTS = {"title", "name", "unit", "file", "sheet", "column", "weightcolumn", "countcolumn"}
_TEXTS |= {"start", "end", "where", "format"}
"""The keys whose values are never formulas, although they may begin with =."""
_COLUMNS = (
    "values",
    "replication",
    "queue",
    "measure",
    "source",
    "value",
    "half_width",
    "relative_error",
    "note",
    "status",
)
_TAKEN = {
    bare(name)
    for name in (
        *WHOLE_SYSTEM,
        *Queue.model_fields,
        *_COLUMNS,
        "unit",
        "all",
        "design",
        "case",
        "reference",
    )
}


def read_parameters(given: object) -> dict[str, int | float]:
    """A parameter may be a formula of those before it."""
    if not isinstance(given, Mapping) or len(given) > limits.PARAMETERS:
        raise ValueError(
            f"must be a table of at most {limits.PARAMETERS:,} numbers, as in {{ rho = 0.7 }}; got "
            f"{shown(given)}"
        )
    values: dict[str, int | float] = {}
    for name, value in given.items():
        with at(f"parameter {shown(name)}"):
            _check_name(name)
            number = parsed(value).number(values) if is_formula(value) else fields.number(value)
            values[name] = int(value) if isinstance(value, int) else number
    return values


def _check_name(name: object) -> None:
    if not isinstance(name, str) or not re.fullmatch(r"[^\W\d]\w{0,49}", name):
        raise ValueError("a name is made of letters, digits and _, and starts with a letter")
    try:
        is_measure = bool(measure_named(name))
    except ValueError:
        is_measure = False
    if is_measure or name in (COPY, *FUNCTIONS) or bare(name) in _TAKEN:
        raise ValueError("that name already has a meaning, as a key or a measure; choose another")


def formulas_in(value: object) -> Iterator[str]:
    """In a table, and in all that it holds."""
    return filter(is_formula, texts_in(value))


def texts_in(value: object) -> Iterator[str]:
    """The values that are text, in a table and in all that it holds. Names and titles are left out."""
    if isinstance(value, str):
        yield value
    for _, inner in _entries(value):
        yield from texts_in(inner)


def used_parameters(table: object) -> set[str]:
    return {name for text in formulas_in(table) for name in parsed(text).names}


def uses_the_copy(table: object) -> bool:
    return any(re.search(rf"(?<![\w.]){COPY}(?!\w)", text) for text in formulas_in(table))


def evaluated(value: Any, parameters: dict[str, Any], path: str = "") -> Any:
    """With numbers in the place of formulas. What holds no formula stays the same object."""
    if is_formula(value):
        with at(f"key '{path}'"):
            return parsed(value).number(parameters)
    changes = {}
    for key, inner in _entries(value):
        is_listed = not isinstance(value, Mapping)
        own = f"{path}[{key + 1}]" if is_listed else f"{path}.{key}".lstrip(".")
        if (number := evaluated(inner, parameters, own)) is not inner:
            changes[key] = number
    if not changes:
        return value
    if isinstance(value, Mapping):
        return {**value, **changes}
    return [changes.get(index, inner) for index, inner in enumerate(value)]


def _entries(value: object) -> Iterator[tuple[Any, Any]]:
    """Those that may hold formulas. A list of millions of numbers is passed over quickly."""
    if isinstance(value, Mapping):
        yield from ((key, inner) for key, inner in value.items() if bare(key) not in _TEXTS)
    elif isinstance(value, list | tuple) and not set(map(type, value)) <= {int, float}:
        yield from enumerate(value)
