"""A data file as a table: its first rows to look at, and whole columns on demand."""

import io
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pollsim.scenarios.arrays import Floats, Ints
from pollsim.scenarios.data import cells as parts
from pollsim.scenarios.data.cells import CellError, Cells
from pollsim.scenarios.data.keys import Column, DataKeys
from pollsim.scenarios.data.layout import BLANKS, BRACKETS, COMMENT, headed, layout_of, usual_kind
from pollsim.scenarios.data.streams import Stream
from pollsim.scenarios.errors import InputError, shown, unknown

_SAMPLE_LINES = 1000


class Table:
    """Columns are counted from 0 here, and from 1 in messages."""

    def __init__(self, path: Path, keys: DataKeys, notes: list[str]) -> None:
        self.path, self.keys, self._notes = path, keys, notes
        self._stream = Stream(path, keys.sheet, notes)
        lines = next(self._stream.blocks(), "").split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES]
        try:
            self.layout = layout_of(lines, "\t" if self._stream.is_workbook else None, keys.decimal)
        except ValueError as error:
            raise self.refusal(str(error)) from None
        self.headings = self.layout.headings
        self.samples = [list(column) for column in zip(*self.layout.rows, strict=True)]
        self.kinds = [usual_kind(sample) for sample in self.samples]
        if self.layout.skipped:
            notes.append(f"{path.name}: the data begin at line {self.layout.first_line}")

    def refusal(self, message: str) -> InputError:
        return InputError(f"{self.path}: {message}")

    def name(self, index: int) -> str:
        """As the key `column` would give it."""
        heading = self.headings[index]
        return f'"{heading}"' if heading and self.headings.count(heading) == 1 else str(index + 1)

    def listing(self) -> str:
        entries = (
            f"{i + 1} {shown(heading) + ' ' if heading else ''}({shown(sample[0])[1:-1]}, ...)"
            for i, (heading, sample) in enumerate(
                zip(self.headings[:30], self.samples, strict=False)
            )
        )
        count = len(self.headings)
        return f"has {count} column{'s' if count > 1 else ''}: {'; '.join(entries)}"

    def find(self, column: Column) -> int:
        if isinstance(column, str):
            found = headed(self.headings, column)
            if len(found) > 1:
                raise self.refusal(f"{self.listing()}. Several are headed so; give a number")
            if found:
                return found[0]
            if not column.isdecimal():
                names = [name for name in self.headings if name]
                raise self.refusal(
                    unknown("column", column, names)
                    if names
                    else f"{self.listing()}. They have no headings; give a number"
                )
        if not 1 <= int(column) <= len(self.headings):
            raise self.refusal(f"{self.listing()}. There is no column {column}")
        return int(column) - 1

    def load(self, columns: Iterable[int]) -> "Rows":
        """The rows that `where` and `skip_missing` keep."""
        wanted = list(dict.fromkeys(columns))
        filters = {self.find(name): values for name, values in (self.keys.where or {}).items()}
        lines, found, missing = [], [], 0
        for frame in self._frames({*wanted, *filters}):
            for index, values in filters.items():
                frame = frame[self._matches(frame[index].to_numpy(object), values)]
            if self.keys.skip_missing:
                absent = [_is_missing(frame[index].to_numpy(object)) for index in wanted]
                missing += int(np.any(absent, axis=0).sum())
                frame = frame[~np.any(absent, axis=0)]
            lines.append(frame.index.to_numpy(np.int64))
            found.append([frame[index].to_numpy(object, copy=True) for index in wanted])
        if missing:
            self._notes.append(f"{self.path.name}: {missing:,} rows lack a value and are left out")
        if not sum(map(len, lines)):
            seen = "; ".join(
                f"column {self.name(i)} holds {', '.join(list(dict.fromkeys(self.samples[i]))[:8])}"
                for i in filters
            )
            raise self.refusal(
                f"no row is left by 'where'; {seen}" if filters else "no row has a value"
            )
        whole = (np.concatenate(blocks) for blocks in zip(*found, strict=True))
        return Rows(self, np.concatenate(lines), dict(zip(wanted, whole, strict=True)))

    def decimal(self, more: Iterable[Cells] = ()) -> str | None:
        """The mark that the key or the file shows to be its decimal separator, if either does."""
        if self.keys.decimal or self._stream.is_workbook:
            return self.keys.decimal or "."
        numeric = [
            cells for cells, kind in zip(self.samples, self.kinds, strict=True) if kind == "number"
        ]
        marks = parts.decimal_marks(cell for cells in numeric for cell in cells)
        if not marks and self.layout.delimiter in (",", BLANKS):
            return "."
        for cells in more if not marks else ():
            if re.search("[.,]", "".join(cells)):
                marks |= parts.decimal_marks(cells)
        if len(marks) > 1:
            raise self.refusal("mixes decimal points with decimal commas")
        return marks.pop() if marks else None

    def _frames(self, wanted: set[int]) -> Iterator[pd.DataFrame]:
        """Indexed by line. Of the other columns one byte is kept, which shows if a row is empty."""
        width, delimiter, line = len(self.headings), self.layout.delimiter, 1
        types: Any = {index: object if index in wanted else "S1" for index in range(width + 1)}
        # A first row of full width keeps pandas from taking a longer one for an index.
        lead = delimiter.join(["x"] * (width + 1)) + "\n"
        for block in self._stream.blocks():
            if line == 1:
                line = self.layout.first_line
                block = block.split("\n", line - 1)[-1]
            text = COMMENT.sub("", block) if "#" in block else block
            text = BRACKETS.sub(r'"\1"', text) if delimiter == BLANKS and "[" in text else text
            if delimiter != BLANKS:
                text = (
                    re.sub(
                        rf"{re.escape(delimiter)}[{re.escape(delimiter)} ]+$",
                        "",
                        text,
                        flags=re.MULTILINE,
                    )
                    if f"{delimiter * 2}\n" in text
                    else text
                )
            try:
                frame = pd.read_csv(
                    io.StringIO(lead + text),
                    sep=r"\s+" if delimiter == BLANKS else delimiter,
                    names=range(width + 1),
                    dtype=types,
                    na_filter=False,
                    skip_blank_lines=False,
                    skipinitialspace=True,
                    low_memory=False,
                ).iloc[1:]
            except pd.errors.ParserError as error:
                at = re.search(r"fields in line (\d+)", str(error))
                raise (
                    self._too_wide(line + int(at[1]) - 2)
                    if at
                    else self.refusal("has a quote that is never closed")
                ) from None
            frame.index += line - 1
            if (extra := frame[width].to_numpy() != b"").any():
                raise self._too_wide(int(frame.index[int(np.argmax(extra))]))
            filled = [frame[i].to_numpy() != ("" if i in wanted else b"") for i in range(width)]
            line += block.count("\n")
            yield frame.loc[np.any(filled, axis=0), sorted(wanted)]

    def _too_wide(self, line: int) -> InputError:
        return InputError(f"{self.path}, line {line}: has more cells than the first rows")

    def _matches(self, cells: Cells, values: object) -> Any:
        allowed = values if isinstance(values, list | tuple) else [values]
        if not all(
            isinstance(value, str | int | float | np.generic) or hasattr(value, "isoformat")
            for value in allowed
        ):
            raise self.refusal(f"'where' takes a value or a list of values; got {shown(values)}")
        texts, decimal = {str(value).strip() for value in allowed}, self.decimal() or "."
        texts |= {
            t
            for value in allowed
            if isinstance(value, bool)
            for t in (str(value).lower(), str(value).upper())
        }
        numbers = {float(text) for text in texts if re.fullmatch(r"-?\d{1,15}(\.\d+)?", text)}

        def matches(cell: str) -> bool:
            plain = cell.replace(decimal, ".")
            return cell in texts or bool(
                re.fullmatch(r"-?\d+(\.\d+)?", plain) and float(plain) in numbers
            )

        return parts.each_distinct(cells, matches, bool)


def _is_missing(cells: Cells) -> Any:
    return parts.each_distinct(cells, lambda cell: bool(parts.MISSING.fullmatch(cell)), bool)


@dataclass(frozen=True)
class Rows:
    """Whole columns of a table, by their index, and the line of each row."""

    table: Table
    lines: Ints
    cells: Mapping[int, Cells]

    def head(self, count: int) -> "Rows":
        return Rows(self.table, self.lines[:count], {i: c[:count] for i, c in self.cells.items()})

    def numbers(self, index: int, signed: bool = False) -> Floats:
        decimal = self.table.decimal(self.cells.values())
        with self.mistakes_in(index):
            values = parts.numbers(self.cells[index], decimal)
            if not signed and values.min() < 0:
                raise CellError(int(np.argmax(values < 0)), "must not be negative")
        return values

    @contextmanager
    def mistakes_in(self, index: int) -> Iterator[None]:
        """Give a mistake in this column its line."""
        try:
            yield
        except CellError as error:
            cell = self.cells[index][error.position].strip()
            cure = (
                "; skip_missing = true leaves out such rows"
                if parts.MISSING.fullmatch(cell)
                else ""
            )
            raise InputError(
                f"{self.table.path}, line {self.lines[error.position]}: {shown(cell)} {error}{cure}"
            ) from None
