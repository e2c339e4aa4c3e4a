"""Say where in a scenario a mistake is, and what the rule is."""

from collections.abc import Iterator
from contextlib import contextmanager

from pydantic import ValidationError

from pollsim.scenarios.disciplines import DISCIPLINES
from pollsim.scenarios.errors import InputError, TooLargeError, shown

NEEDED = {
    "arrivals": "a table such as { type = 'poisson', rate = 0.1 }",
    "service": "a number or a distribution",
    "discipline": "one of " + ", ".join(DISCIPLINES),
}
_BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}


@contextmanager
def at(where: str, passing: type[Exception] | tuple[()] = ()) -> Iterator[None]:
    """Put the place of a mistake in front of its message, unless it is of the kind `passing`."""
    try:
        yield
    except passing:
        raise
    except ValidationError as error:
        raise InputError(f"{where}: {first_mistake(error)}") from None
    except (ValueError, TooLargeError) as error:
        raise InputError(f"{where}: {error}") from None


def first_mistake(error: ValidationError) -> str:
    first = error.errors(include_url=False)[0]
    key = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in first["loc"])[1:]
    if first["type"] == "missing":
        return f"key '{key}' is required" + (f": {NEEDED[key]}" if key in NEEDED else "")
    if first["type"] == "value_error":
        message = str(first["ctx"]["error"])
    else:
        bounds = {name: f"{v:g}" for name, v in first.get("ctx", {}).items() if name in _BOUNDS}
        rule = [f"must be {_BOUNDS[name]} {value}" for name, value in bounds.items()]
        rule = rule or [first["msg"].replace("Input should", "must")]
        message = f"{rule[0]}; got {shown(first['input'])}"
    return f"key '{key}': {message}" if key else message
