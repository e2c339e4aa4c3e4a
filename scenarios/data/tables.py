"""A data file as a table: its first rows to look at, and whole columns on demand.

Every line is accounted for. It is a row of data, or it is counted in `left_out` as a title, a comment, a
repeated heading, a total, or a row that a key of the user's leaves out. Any other line is refused.
"""

import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pollsim.scenarios.arrays import Bools, Floats, Ints
from pollsim.scenarios.data import cells as parts
from pollsim.scenarios.data import headings, times, totals
from pollsim.scenarios.data.cells import CellError, Cells, kind_of
from pollsim.scenarios.data.keys import Column, DataKeys
from pollsim.scenarios.data.layout import (
    BLANKS,
    BRACKETS,
    COMMENT,
    FRACTION_COMMA,
    cells_of,
    headed,
    layout_of,
)
from pollsim.scenarios.data.records import CUT_OFF, one_record_a_line
from pollsim.scenarios.data.streams import Stream
from pollsim.scenarios.errors import InputError, shown, unknown

_SAMPLE_LINES = 1000
_TITLES = "line above the data", "lines above the data"
_COMMENTS = "comment", "comments"
_HEADINGS = "repeated heading", "repeated headings"
_TOTALS = "row of totals", "rows of totals"
_FILTERED = "row by 'where'", "rows by 'where'"
_MISSING = "row without a value", "rows without a value"
_CUT_OFF = "line that was cut off", "lines that were cut off"


class Table:
    """Columns are counted from 0 here, and from 1 in messages."""

    def __init__(self, path: Path, keys: DataKeys, notes: list[str]) -> None:
        self.path, self.keys, self._notes = path, keys, notes
        self._stream = Stream(path, keys.sheet, notes)
        self.is_typed = self._stream.is_workbook or self._stream.has_own_headings
        first = one_record_a_line(next(self._stream.blocks(), ""))
        lines = first.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES]
        delimiter = "\t" if self.is_typed else None
        try:
            self.layout = layout_of(lines, keys, delimiter, self._stream.has_own_headings)
        except ValueError as error:
            raise self.refusal(str(error)) from None
        self.headings, self.kinds = self.layout.headings, self.layout.kinds
        self.samples = [list(column) for column in zip(*self.layout.rows, strict=True)]
        self.left_out: Counter[tuple[str, str]] = Counter()
        titles = [line for line in self.layout.titles if not COMMENT.match(line)]
        self.left_out[_TITLES], self.left_out[_COMMENTS] = (
            len(titles),
            len(self.layout.titles) - len(titles),
        )
        if titles:
            notes.append(f"{path.name}: the data begin at line {self.layout.first_line}")

    def accounting(self) -> str:
        """What was left out, to follow the line that says what was read."""
        counts = [f"{n:,} {names[n > 1]}" for names, n in self.left_out.items() if n]
        return f"; left out {', '.join(counts)}" if counts else ""

    def refusal(self, message: str) -> InputError:
        return InputError(f"{self.path}: {message}")

    def name(self, index: int) -> str:
        """As the key `column` would give it."""
        heading = self.headings[index]
        return f'"{heading}"' if heading and self.headings.count(heading) == 1 else str(index + 1)

    def listing(self) -> str:
        entries = (
            f"{i + 1} {shown(heading) + ' ' if heading else ''}({self._shown(sample[0])}, ...)"
            for i, (heading, sample) in enumerate(
                zip(self.headings[:30], self.samples, strict=False)
            )
        )
        count = len(self.headings)
        return f"has {count} column{'s' if count > 1 else ''}: {'; '.join(entries)}"

    def _shown(self, cell: str) -> str:
        is_stored_number = self.is_typed and re.fullmatch(r"-?\d+e-?\d+", cell)
        return f"{float(cell):.15g}" if is_stored_number else shown(cell)[1:-1]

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
        """The rows of data that `where` and `skip_missing` keep."""
        wanted = list(dict.fromkeys(columns))
        filters = {self.find(name): values for name, values in (self.keys.where or {}).items()}
        lines, found = [], []
        labels: dict[int, str] = {}
        for frame, own_labels in self._frames({*wanted, *filters}):
            for index, values in filters.items():
                frame = frame[
                    self._counted(_FILTERED, self._matches(frame[index].to_numpy(object), values))
                ]
            labels |= own_labels
            lines.append(frame.index.to_numpy(np.int64))
            found.append([frame[index].to_numpy(object, copy=True) for index in wanted])
        whole = (np.concatenate(blocks) for blocks in zip(*found, strict=True))
        rows = self._without_totals(
            Rows(self, np.concatenate(lines), dict(zip(wanted, whole, strict=True))), labels
        )
        if self.keys.skip_missing:
            absent = np.any([_is_missing(cells) for cells in rows.cells.values()], axis=0)
            rows = rows.only(self._counted(_MISSING, ~absent))
            if missing := self.left_out[_MISSING] + self.left_out[_CUT_OFF]:
                self._notes.append(
                    f"{self.path.name}: {missing:,} rows lack a value and are left out"
                )
        if not len(rows.lines):
            seen = "; ".join(
                f"column {self.name(i)} holds {', '.join(list(dict.fromkeys(self.samples[i]))[:8])}"
                for i in filters
            )
            raise self.refusal(
                f"no row is left by 'where'; {seen}" if filters else "no row has a value"
            )
        return rows

    def _counted(self, what: tuple[str, str], is_kept: Bools) -> Bools:
        self.left_out[what] += len(is_kept) - int(np.count_nonzero(is_kept))
        return is_kept

    def _without_totals(self, rows: "Rows", labels: dict[int, str]) -> "Rows":
        """`labels` is by line."""
        positions = np.flatnonzero(np.isin(rows.lines, list(labels))).tolist() if labels else []
        by_row = {position: labels[int(rows.lines[position])] for position in positions}
        if not by_row:
            return rows
        with rows.mistakes_in(next(iter(rows.cells))):
            is_total = totals.total_rows(
                by_row, len(rows.lines), rows.rough_values, self.keys.totals
            )
        return rows.only(self._counted(_TOTALS, ~is_total))

    def without(self, rows: "Rows", is_total: Bools) -> "Rows":
        """For totals that have no label."""
        return rows.only(self._counted(_TOTALS, ~is_total))

    def decimal(self, more: Iterable[Cells] = ()) -> str | None:
        """The mark that the key or the file shows to be its decimal separator, if either does."""
        if self.keys.decimal:
            return self.keys.decimal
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
            raise self.refusal(
                "mixes decimal points with decimal commas; the key 'decimal' says which it is"
            )
        return marks.pop() if marks else None

    def _frames(self, wanted: set[int]) -> Iterator[tuple[pd.DataFrame, dict[int, str]]]:
        """Blocks of rows, indexed by line, each with the labels of those that may be totals."""
        width, line = len(self.headings), self.layout.first_line
        texts = [i for i, kind in enumerate(self.kinds) if kind in ("text", "missing")]
        labelled = {0, *texts[:2]}
        for number, block in enumerate(self._stream.blocks()):
            text = one_record_a_line(block)
            if number == 0:
                text = text.split("\n", line - 1)[-1]
                line -= self._stream.has_own_headings
            frame = self._parsed(self._rows_only(text, line), line, wanted, labelled)
            is_filled = np.array(
                [frame[i].to_numpy() != ("" if i in wanted else b"") for i in range(width)]
            )
            labels: dict[int, str] = {}
            for index in labelled:
                found = totals.labels_in(_as_labels(frame[index].to_numpy(), index in wanted))
                labels |= {line + position: label for position, label in found.items()}
            is_cut = self._ends_early(text, is_filled, max(wanted))
            is_cut[[at - line for at in labels]] = False
            self._pass_over_cut_lines((line + np.flatnonzero(is_cut)).tolist())
            line += text.count("\n")
            yield frame.loc[is_filled.any(axis=0) & ~is_cut, sorted(wanted)], labels

    def _rows_only(self, text: str, line: int) -> str:
        """With empty lines in the place of comments, repeated headings and lines that were cut off."""
        delimiter = self.layout.delimiter
        text = text.replace("\ufeff", "")  # each of several joined files may begin with this mark
        if CUT_OFF in text:
            cut = [n for n, each in enumerate(text.split("\n"), line) if each == CUT_OFF]
            self._pass_over_cut_lines(cut)
            text = text.replace(CUT_OFF, "")
        if (
            self.layout.heading_line
            and (heading := f"\n{self.layout.heading_line}\n") in f"\n{text}"
        ):
            self.left_out[_HEADINGS] += f"\n{text}".count(heading)
            text = f"\n{text}".replace(heading, "\n\n")[1:]
        if "#" in text and self.keys.comments is not False and not self._stream.has_own_headings:
            text = COMMENT.sub(lambda match: self._unless_a_comment(match, line), text)
        if self.layout.has_fraction_commas:
            text = FRACTION_COMMA.sub(".", text)
        if delimiter == BLANKS:
            return BRACKETS.sub(r'"\1"', text) if "[" in text else text
        if f"{delimiter * 2}\n" in text:  # empty cells beyond the last column
            mark = re.escape(delimiter)
            return re.sub(rf"{mark}[{mark} ]+$", delimiter, text, flags=re.MULTILINE)
        return text

    def _unless_a_comment(self, match: re.Match[str], first_line: int) -> str:
        """A line that begins with # may also be a row whose first cell is a name, such as #1002."""
        cells, kinds = cells_of(match[0], self.layout.delimiter), self.kinds
        valued = [i for i in range(1, len(kinds)) if kinds[i] not in ("text", "missing")]
        fits = (
            self.keys.comments is None
            and bool(re.match(r"#[^\s#]", cells[0]) and valued and len(cells) > valued[-1])
            and 2 * sum(kind_of(cells[i]) == kinds[i] for i in valued) >= len(valued)
        )
        if fits and kinds[0] == "text" and re.fullmatch(r"#\d+", cells[0]):
            return match[0]
        if fits and (kinds[0] == "text" or headings.names_an_identifier(self.headings[0])):
            line = first_line + match.string.count("\n", 0, match.start())
            raise InputError(
                f"{self.path}, line {line}: {shown(match[0])} may be a comment, or a row whose first "
                "cell begins with #. Give comments = true to leave such lines out, or comments = false "
                "to read them"
            )
        self.left_out[_COMMENTS] += 1
        return ""

    def _parsed(self, text: str, line: int, wanted: set[int], labelled: set[int]) -> pd.DataFrame:
        """Of the columns that are not wanted, only the first bytes are kept."""
        width, delimiter = len(self.headings), self.layout.delimiter
        types: Any = dict.fromkeys(range(width + 1), "S1")
        types |= dict.fromkeys(labelled, f"S{totals.LABEL_BYTES}") | dict.fromkeys(wanted, object)
        # A first row of full width keeps pandas from taking a longer one for an index.
        lead = delimiter.join(["x"] * (width + 1)) + "\n"
        # The lines of a log end in free text, of any number of words.
        is_log = delimiter == BLANKS and "text" in self.kinds[max(wanted) + 1 :]
        try:
            frame = pd.read_csv(
                io.StringIO(lead + text),
                sep=r"\s+" if delimiter == BLANKS else delimiter,
                names=range(width + 1),
                usecols=range(width + 1) if is_log else None,
                dtype=types,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                low_memory=False,
            ).iloc[1:]
        except pd.errors.ParserError as error:
            if at := re.search(r"fields in line (\d+)", str(error)):
                raise self._too_wide(line + int(at[1]) - 2) from None
            raise self.refusal("has a quote that is never closed") from None
        if len(frame) < text.count("\n"):
            raise self.refusal("has a quote that is not closed on its line")
        frame.index += line - 1
        if not is_log and (extra := frame[width].to_numpy() != b"").any():
            raise self._too_wide(int(frame.index[int(np.argmax(extra))]))
        return frame

    def _ends_early(self, text: str, is_filled: Bools, last_wanted: int) -> Bools:
        """For each line, whether it stops within a wanted cell, though all others go on."""
        is_short = is_filled[last_wanted] & ~is_filled[last_wanted + 1 :].any(axis=0)
        if self.layout.is_ragged or last_wanted + 1 == len(is_filled) or not is_short.any():
            return np.zeros(len(is_short), bool)
        lines = text.split("\n")
        for row in np.flatnonzero(is_short).tolist():
            is_short[row] = lines[row].count(self.layout.delimiter) == last_wanted
        return np.asarray(is_short)

    def _pass_over_cut_lines(self, lines: list[int]) -> None:
        if lines and not self.keys.skip_missing:
            raise InputError(
                f"{self.path}, line {lines[0]}: seems to be cut off, or has a quote that is never "
                "closed; skip_missing = true leaves out such lines"
            )
        self.left_out[_CUT_OFF] += len(lines)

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
                re.fullmatch(r"-?\d+(\.\d+|e-?\d+)?", plain) and float(plain) in numbers
            )

        return parts.each_distinct(cells, matches, bool)


def _as_labels(cells: Any, are_texts: bool) -> Any:
    """As bytes of one length. Of whole texts, only those that begin with a letter are converted."""
    kind = f"S{totals.LABEL_BYTES}"
    if not are_texts:
        return np.ascontiguousarray(cells, kind)
    labels, firsts = np.zeros(len(cells), kind), cells.astype("U1").view(np.uint32) | 0x20
    for row in np.flatnonzero((firsts >= ord("a")) & (firsts <= ord("z"))).tolist():
        labels[row] = cells[row].encode(errors="replace")[: totals.LABEL_BYTES]
    return labels


def _is_missing(cells: Cells) -> Any:
    return parts.each_distinct(cells, lambda cell: bool(parts.MISSING.fullmatch(cell)), bool)


@dataclass(frozen=True)
class Rows:
    """Whole columns of a table, by their index, and the line of each row."""

    table: Table
    lines: Ints
    cells: Mapping[int, Cells]

    def only(self, is_kept: Bools) -> "Rows":
        if is_kept.all():
            return self
        return Rows(self.table, self.lines[is_kept], {i: c[is_kept] for i, c in self.cells.items()})

    def rough_values(self) -> list[Floats]:
        """Of each column: its numbers or durations, infinity for a date, and NaN for any other cell."""
        decimal = self.table.decimal() or "."

        def value(cell: str) -> float:
            with suppress(ValueError, OverflowError):
                if (kind := kind_of(cell)) == "number":
                    return parts.number(cell, decimal)
                if kind == "duration":
                    return times.duration(cell, "min", decimal) / times.SECOND
                if kind == "date":
                    return np.inf
            return np.nan

        columns = [parts.each_distinct(cells, value) for cells in self.cells.values()]
        for values in columns:
            if times.unix_unit(values[0], values[0]):
                values[np.abs(values / values[0] - 1) < 0.1] = np.inf
        return columns

    def numbers(self, index: int, signed: bool = False) -> Floats:
        decimal = self.table.decimal(self.cells.values())
        with self.mistakes_in(index):
            values = parts.numbers(self.cells[index], decimal)
            if not signed and values.min() < 0:
                raise CellError(int(np.argmax(values < 0)), "must not be negative")
        return values

    @contextmanager
    def mistakes_in(self, index: int, cells: Cells | None = None) -> Iterator[None]:
        """Give a mistake in this column, or in these cells that were made from it, its line."""
        try:
            yield
        except CellError as error:
            cell = (self.cells[index] if cells is None else cells)[error.position].strip()
            cure = (
                "; skip_missing = true leaves out such rows"
                if parts.MISSING.fullmatch(cell)
                else ""
            )
            raise InputError(
                f"{self.table.path}, line {self.lines[error.position]}: {shown(cell)} {error}{cure}"
            ) from None
