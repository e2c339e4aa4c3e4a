"""The keys that say how to read measured data."""

import os
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, StrictBool, ValidationInfo

from pollsim.scenarios.errors import shown, unknown
from pollsim.scenarios.schema import fields
from pollsim.scenarios.schema.parts import Part
from pollsim.scenarios.schema.spelling import spelt
from pollsim.scenarios.time.clock import SECONDS, named_unit

Column = int | str


def _column(value: object) -> Column:
    if isinstance(value, str):
        return value
    if fields.whole(value) < 1:
        raise ValueError("must be a heading, or a number from 1")
    return fields.whole(value)


def _columns(value: object) -> Column | tuple[Column, ...]:
    if isinstance(value, list | tuple) and len(value) == 2:
        return tuple(map(_column, value))
    return _column(value)


def _path(value: object) -> str:
    if not isinstance(value, str | os.PathLike):
        raise ValueError(f"must be a path; got {shown(value)}")
    return os.fsdecode(value)


def _unit(value: object) -> str:
    if (unit := named_unit(value) if isinstance(value, str) else None) is None:
        raise ValueError(unknown("unit", value, SECONDS))
    return unit


def _order(value: object, _: ValidationInfo) -> str:
    return spelt("order of dates", value, ("day-first", "month-first"))


AnyColumn = Annotated[Column, BeforeValidator(_column)]


class DataKeys(Part):
    """What a histogram and a trace have in common. None leaves a question to the file."""

    file: Annotated[str, BeforeValidator(_path)] | None = None
    sheet: AnyColumn | None = None
    column: Annotated[Column | tuple[Column, ...], BeforeValidator(_columns)] | None = None
    weight_column: AnyColumn | None = None
    unit: Annotated[str, BeforeValidator(_unit)] | None = None
    scale: fields.Scale | None = None
    where: dict[str, Any] | None = None
    skip_missing: StrictBool = False
    decimal: Literal[".", ","] | None = None
    dates: Annotated[str, BeforeValidator(_order)] | None = None
    timezone: str | None = None
    cumulative: StrictBool | None = None
    gaps: StrictBool | None = None
    align: StrictBool = True

    def require_file(self, file: str | None) -> None:
        idle = self.model_fields_set & {*OF_A_FILE, "weight_column", "cumulative", "dates"}
        if idle and not file:
            raise ValueError(f"key '{min(idle)}' needs a 'file'")


OF_A_FILE = ("file", "sheet", "column", "where", "skip_missing", "decimal")
OF_A_HISTOGRAM = (*OF_A_FILE, "weight_column", "cumulative", "unit", "scale")
OF_A_TRACE = (*OF_A_FILE, "dates", "timezone", "gaps", "align", "unit", "scale")
OF_A_TRACED_SERVICE = ("column", "unit", "scale")
