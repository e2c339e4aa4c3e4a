"""The keys of a study file."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from pollsim.scenarios.customers import Label
from pollsim.scenarios.data.keys import AnyColumn
from pollsim.scenarios.measures import measure_named
from pollsim.scenarios.schema import fields
from pollsim.scenarios.schema.parts import Part
from pollsim.validation.rows import SIMULATION
from pollsim.validation.studies.cells import TOLERANCE


class PrintedKeys(Part):
    column: AnyColumn
    measure: Annotated[str, BeforeValidator(measure_named)]
    queue: Label | None = None
    source: str = SIMULATION
    half_width: AnyColumn | None = None
    scale: Annotated[fields.Number, Field(gt=0)] = 1


class TableKeys(Part):
    name: Label | None = None
    file: str | None = None
    data: str | None = None
    sheet: AnyColumn | None = None
    decimal: Literal[".", ","] | None = None
    scenario: Any = None
    vary: dict[str, AnyColumn] = Field(default_factory=dict)
    queue_column: AnyColumn | None = None
    table_column: AnyColumn | None = None
    printed: Annotated[tuple[PrintedKeys, ...], fields.listed(1000)]


class StudyKeys(Part):
    title: Label = ""
    citation: str = ""
    scenario: Any = None
    tolerance: Annotated[fields.Number, Field(ge=0, lt=1)] = TOLERANCE
    table: Annotated[tuple[Any, ...], fields.listed(1000)]
