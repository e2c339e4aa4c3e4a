"""What the rows of a printed table become."""

from typing import NamedTuple

from pollsim.analytic.method import Method
from pollsim.scenarios.data.printed_numbers import Printed
from pollsim.scenarios.data.printed_tables import Place
from pollsim.scenarios.model import Scenario

APPROXIMATION = "approximation"


class Entry(NamedTuple):
    """A printed number. `column` numbers the table's columns of results, and `row` counts from 1.

    `method` is what it is held against; None means the true value. `tolerance` is None if the
    study's holds. `place` is where it stands in the table as that was printed.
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
    tolerance: float | None = None
    place: Place | None = None
    scale: float = 1.0


class Case(NamedTuple):
    """One system, with the numbers printed for it, and the parameters in each of its rows."""

    scenario: Scenario
    label: str
    entries: list[Entry]
    parameters: dict[int, dict[str, str]]
