"""What the rows of a printed table become."""

from typing import NamedTuple

from pollsim.analytic.method import Method
from pollsim.scenarios.data.printed_numbers import Printed
from pollsim.scenarios.model import Scenario

APPROXIMATION = "approximation"


class Entry(NamedTuple):
    """A printed number. `column` is its place among the table's `printed`, and `row` counts from 1.

    `method` is what it is held against; None means the true value.
    """

    row: int
    column: int
    heading: str
    where: str
    printed: Printed
    measure: str
    queue: str
    source: str
    method: Method | None


class Case(NamedTuple):
    """One system, with the numbers printed for it, and the parameters in each of its rows."""

    scenario: Scenario
    label: str
    entries: list[Entry]
    parameters: dict[int, dict[str, str]]
