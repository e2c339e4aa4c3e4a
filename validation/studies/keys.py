"""The keys of a study file."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from pollsim.scenarios import limits
from pollsim.scenarios.customers import Label
from pollsim.scenarios.data.keys import AnyColumn
from pollsim.scenarios.errors import shown
from pollsim.scenarios.measures import measure_named
from pollsim.scenarios.schema import fields
from pollsim.scenarios.schema.parts import Part
from pollsim.scenarios.schema.spelling import spelt
from pollsim.validation.rows import SIMULATION
from pollsim.validation.studies.cells import TOLERANCE

Tolerance = Annotated[fields.Number, Field(ge=0, lt=1)]


def _columns(value: object) -> object:
    """From a list, one heading, or a range of numbers such as "2:11"."""
    if isinstance(value, str) and (
        ends := re.fullmatch(r" *([0-9]{1,4}) *: *([0-9]{1,4}) *", value)
    ):
        if not 1 <= int(ends[1]) <= int(ends[2]):
            raise ValueError(f"a range of columns counts upwards from 1; got {shown(value)}")
        return tuple(range(int(ends[1]), int(ends[2]) + 1))
    return _listed(value)


def _listed(value: object) -> object:
    if isinstance(value, list | tuple) and not 1 <= len(value) <= limits.DATA_COLUMNS:
        raise ValueError(f"must list from 1 to {limits.DATA_COLUMNS:,} entries")
    return tuple(value) if isinstance(value, list | tuple) else (value,)


def _brackets(value: object) -> str:
    return spelt("meaning of brackets", value, ("half-width", "error", "exponent", "ignore"))


class PrintedKeys(Part):
    column: AnyColumn | None = None
    columns: Annotated[tuple[AnyColumn, ...], BeforeValidator(_columns)] = ()
    across: Annotated[tuple[str, ...], BeforeValidator(_listed)] = ()
    measure: Annotated[str, BeforeValidator(measure_named)]
    queue: Label | None = None
    source: str = SIMULATION
    half_width: AnyColumn | None = None
    brackets: Annotated[str, BeforeValidator(_brackets)] | None = None
    scale: Annotated[fields.Number, Field(gt=0)] = 1
    tolerance: Tolerance | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.column is None) == (not self.columns):
            raise ValueError("needs either the key 'column', or 'columns'")
        if self.columns and self.half_width:
            raise ValueError("key 'half_width' goes with one 'column', not with 'columns'")
        if self.queue is not None and "queue" in self.across:
            raise ValueError("give either 'queue' or across = \"queue\"")
        return self


class TableKeys(Part):
    name: Label | None = None
    file: str | None = None
    data: str | None = None
    sheet: AnyColumn | None = None
    decimal: Literal[".", ","] | None = None
    transposed: StrictBool = False
    panels: Annotated[fields.Count, Field(le=100)] = 1
    scenario: Any = None
    vary: dict[str, AnyColumn] = Field(default_factory=dict)
    set: dict[str, Any] = Field(default_factory=dict)
    queue_column: AnyColumn | None = None
    table_column: AnyColumn | None = None
    printed: Annotated[tuple[PrintedKeys, ...], fields.listed(1000)]


class StudyKeys(Part):
    title: Label = ""
    citation: str = ""
    scenario: Any = None
    tolerance: Tolerance = TOLERANCE
    table: Annotated[tuple[Any, ...], fields.listed(1000)]
