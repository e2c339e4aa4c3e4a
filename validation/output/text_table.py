"""A table of text, as the terminal, a page and the files in `tables/` show it."""

from collections.abc import Mapping
from typing import NamedTuple


class TextTable(NamedTuple):
    """A table of text. Its first `keys` columns say what a line is about.

    `footer` says what system the numbers are of, and `unit` what its times are in, if it has a name.
    """

    title: str
    header: list[str]
    cells: list[list[str]]
    keys: int = 1
    footer: str = ""
    unit: str | None = None
    marks: Mapping[tuple[int, int], str] | None = None
    """By line and column, the verdicts that colour some cells on a page."""

    def records(self) -> list[dict[str, str]]:
        """A heading that several columns share gets each one's number."""
        names = [
            f"{name} (column {number})" if self.header.count(name) > 1 else name
            for number, name in enumerate(self.header, 1)
        ]
        return [dict(zip(names, line, strict=True)) for line in self.cells]
