"""The keys that say how to read measured data."""

import os
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, StrictBool, model_validator

from pollsim.scenarios.data.shapes import ORDERS
from pollsim.scenarios.errors import shown, unknown
from pollsim.scenarios.schema import fields
from pollsim.scenarios.schema.parts import Part
from pollsim.scenarios.schema.spelling import spelt
from pollsim.scenarios.time.clock import SECONDS, named_unit

Column = int | str
MOST_STAMP_COLUMNS = 7
"""A stamp may be spread over so many columns, as in Mon Mar 4 9:00:01 PM CET 2024."""


def _column(value: object) -> Column:
    if isinstance(value, str):
        return value
    if fields.whole(value) < 1:
        raise ValueError("must be a heading, or a number from 1")
    return fields.whole(value)


def _columns(value: object) -> Column | tuple[Column, ...]:
    if isinstance(value, list | tuple) and 1 <= len(value) <= MOST_STAMP_COLUMNS:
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


def _order(value: object) -> str:
    return spelt("order of dates", value, ORDERS)


def _layout(value: object) -> str:
    if not isinstance(value, str) or "%" not in value:
        raise ValueError(
            f'must be a layout in the codes of strptime, such as "%d/%m/%Y %H:%M"; got {shown(value)}'
        )
    return value


def _column_or_false(value: object) -> Column | bool:
    return False if value is False else _column(value)


AnyColumn = Annotated[Column, BeforeValidator(_column)]


class DataKeys(Part):
    """What a histogram, a trace and a profile have in common. None leaves a question to the file."""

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
    format: Annotated[str, BeforeValidator(_layout)] | None = None
    start: AnyColumn | None = None
    end: AnyColumn | None = None
    count_column: Annotated[StrictBool | Column, BeforeValidator(_column_or_false)] | None = None
    in_order: StrictBool | None = None
    comments: StrictBool | None = None
    totals: StrictBool | None = None
    timezone: str | None = None
    cumulative: StrictBool | None = None
    gaps: StrictBool | None = None
    align: StrictBool = True

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.start is None) != (self.end is None):
            raise ValueError("the keys 'start' and 'end' go together")
        if self.start is not None and self.column is not None:
            raise ValueError("give either 'column', or 'start' and 'end'")
        if self.format and self.dates:
            raise ValueError("give either 'format' or 'dates'")
        return self

    def require_file(self, file: str | None) -> None:
        idle = self.model_fields_set - {"unit", "scale", "timezone", "gaps", "align"}
        if idle and not file:
            raise ValueError(f"key '{min(idle)}' needs a 'file'")


_OF_A_FILE = ("file", "sheet", "column", "where", "skip_missing", "decimal", "comments", "totals")
_OF_STAMPS = ("dates", "format", "timezone")
_OF_VALUES = ("unit", "scale")
OF_A_HISTOGRAM = (
    *_OF_A_FILE,
    "weight_column",
    "cumulative",
    "start",
    "end",
    *_OF_STAMPS,
    *_OF_VALUES,
)
OF_A_TRACE = (*_OF_A_FILE, *_OF_STAMPS, "gaps", "count_column", "in_order", "align", *_OF_VALUES)
OF_A_PROFILE = (*_OF_A_FILE, *_OF_STAMPS, "count_column", "in_order", *_OF_VALUES)
OF_A_TRACED_SERVICE = ("column", "start", "end", *_OF_STAMPS, *_OF_VALUES)
