"""Check the value of one option."""

import numbers
from typing import Any

from pollsim.scenarios import limits
from pollsim.scenarios.errors import InputError, shown
from pollsim.scenarios.measures import measure_named
from pollsim.scenarios.spelling import spelt


def measure_option(value: object) -> str:
    try:
        return measure_named(value)
    except ValueError as error:
        raise InputError(str(error)) from None


def measures_option(value: object) -> list[str]:
    """From no measure, one, or a list of them."""
    each = value if isinstance(value, list | tuple) else [] if value is None else [value]
    return list(dict.fromkeys(map(measure_option, each)))


def as_setting(measures: list[str]) -> str | list[str] | None:
    """As a result's settings hold them: a single measure stands by itself."""
    return measures[0] if len(measures) == 1 else measures or None


def time_option(name: str, value: Any) -> float | str | None:
    if isinstance(value, str):
        try:
            value = float(value)
        except ValueError:
            return str(value)
    if value is None:
        return None
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and 0 <= value <= limits.MAGNITUDE**2):
        raise InputError(f"{name} must be a time from 0 on; got {shown(value)}")
    return int(value) if value == int(value) and value < 2**63 else float(value)


def whole_option(name: str, value: Any, least: int, most: int) -> int:
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and least <= value <= most and value == int(value)):
        raise InputError(
            f"{name} must be a whole number from {least} to {most:.6g}; got {shown(value)}"
        )
    return int(value)


def named_option(what: str, value: object, allowed: Any) -> str:
    try:
        return spelt(what, value, allowed)
    except ValueError as error:
        raise InputError(str(error)) from None


def job_count(jobs: int | None) -> int:
    """The number of cores to use: unless told, all that the process and its container's quota allow."""
    if jobs is not None:
        return whole_option("jobs", jobs, 1, 4096)
    from loky import cpu_count

    return int(cpu_count())
