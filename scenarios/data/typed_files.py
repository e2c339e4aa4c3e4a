"""Workbooks, Parquet files and JSON Lines, as text with tabs between the cells.

They are then read as any other table is, so a cell of text is judged as it would be in a CSV file. A
cell that is stored as a number is written without a decimal mark, as in 125e-2, so that it can never
be in doubt.
"""

import csv
import datetime
import io
import json
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any

from pollsim.scenarios import limits
from pollsim.scenarios.data.keys import Column
from pollsim.scenarios.data.records import CUT_OFF
from pollsim.scenarios.errors import InputError, unknown

_ROWS_AT_ONCE = 2**14


def check_bytes(path: Path, size: int) -> None:
    if size > limits.DATA_BYTES:
        raise InputError(
            f"{path}: is over the limit of {limits.DATA_BYTES // 2**20:,} MiB of data, unpacked"
        )


def check_rows(path: Path, rows: int) -> None:
    if rows > limits.DATA_ROWS + 1:
        raise InputError(f"{path}: is over the limit of {limits.DATA_ROWS:,} rows")


def workbook_text(path: Path, sheet: Column | None, as_printed: bool) -> str:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            check_bytes(path, sum(member.file_size for member in archive.infolist()))
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            out = io.StringIO()
            writer = csv.writer(out, delimiter="\t", lineterminator="\n")
            for number, row in enumerate(_rows(_chosen_sheet(path, book.worksheets, sheet))):
                check_rows(path, number)
                check_bytes(path, out.tell())
                writer.writerow(
                    str(v) if as_printed and isinstance(v, float) else _cell_text(v) for v in row
                )
    except InputError:
        raise
    except Exception as error:  # what a damaged archive or its XML may raise is not documented
        raise InputError(f"{path}: is not a readable .xlsx workbook: {error}") from None
    return out.getvalue()


def _rows(sheet: Any) -> Any:
    sheet.reset_dimensions()  # some programs state them wrongly, which would hide rows
    return sheet.iter_rows(values_only=True)


def _chosen_sheet(path: Path, sheets: list[Any], sheet: Column | None) -> Any:
    names = [each.title for each in sheets]
    if sheet in names:
        return sheets[names.index(sheet)]
    if str(sheet).isdecimal() and 1 <= int(sheet or 0) <= len(sheets):
        return sheets[int(sheet or 0) - 1]
    if sheet is not None:
        raise InputError(f"{path}: {unknown('sheet', sheet, names)}")
    filled = [s for s in sheets if any(cell is not None for row in _rows(s) for cell in row)]
    if len(filled) > 1:
        raise InputError(
            f"{path}: has the sheets {', '.join(repr(each.title) for each in filled)}; choose one, "
            f'as with sheet = "{filled[0].title}"'
        )
    return (filled or sheets)[0]


def parquet_blocks(path: Path) -> Iterator[str]:
    """The limits are checked from the file's metadata first, and again as it is unpacked."""
    try:
        import pyarrow.parquet
    except ImportError:
        raise InputError(
            f"{path}: is a Parquet file, which needs the package pyarrow; install pollsim[parquet]"
        ) from None
    try:
        with path.open("rb") as raw, pyarrow.parquet.ParquetFile(raw) as file:
            facts, names = file.metadata, file.schema_arrow.names
            check_rows(path, facts.num_rows)
            groups = map(facts.row_group, range(facts.num_row_groups))
            check_bytes(path, sum(group.total_byte_size for group in groups))
            _check_columns(path, len(names))
            texts = [each.name for each in file.schema_arrow if "string" in str(each.type)]
            # Texts that repeat stay packed, so that their size is known before they are unpacked.
            packed, size = pyarrow.parquet.ParquetFile(raw, read_dictionary=texts), 0
            heading = _lines([["index" if "__index_level" in name else name for name in names]])
            for batch in packed.iter_batches(_ROWS_AT_ONCE):
                check_bytes(path, size := size + sum(map(_unpacked_size, batch.columns)))
                columns = (map(_cell_text, each.to_pylist()) for each in batch.columns)
                yield heading + _lines(zip(*columns, strict=True))
                heading = ""
    except InputError:
        raise
    except Exception as error:  # pyarrow raises many kinds for a damaged file
        raise InputError(f"{path}: is not a readable Parquet file: {error}") from None


def _unpacked_size(column: Any) -> int:
    import pyarrow.compute

    if not hasattr(column, "dictionary"):
        return 8 * len(column)
    lengths = pyarrow.compute.binary_length(column.dictionary.cast("large_string"))
    return int(pyarrow.compute.sum(lengths.take(column.indices)).as_py() or 0)


def json_lines_blocks(path: Path, blocks: Iterable[str]) -> Iterator[str]:
    """The columns are the keys of the first block's objects. An inner key is named as in a.b."""
    names: list[str] = []
    for block in blocks:
        rows = [_json_row(line) for line in block.removesuffix("\n").split("\n")]
        heading = not names
        if heading:
            names = list(dict.fromkeys(name for row in rows for name in row or ()))
            _check_columns(path, len(names))
        cells = ([CUT_OFF] if row is None else [row.get(n, "") for n in names] for row in rows)
        yield (_lines([map(_cell_text, names)]) if heading else "") + _lines(cells)


def _json_row(line: str) -> dict[str, str] | None:
    """None for a line that is no whole object."""

    def flattened(table: dict[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
        for key, value in table.items():
            if isinstance(value, dict):
                yield from flattened(value, f"{prefix}{key}.")
            else:
                yield prefix + key, _cell_text(value)

    try:
        found = json.loads(line.strip() or "{}", parse_float=Decimal)
        return dict(flattened(found, "")) if isinstance(found, dict) else None
    except (ValueError, ArithmeticError, RecursionError):
        return None


def _check_columns(path: Path, count: int) -> None:
    if count > limits.DATA_COLUMNS:
        raise InputError(f"{path}: is over the limit of {limits.DATA_COLUMNS:,} columns")


def _lines(rows: Iterable[Iterable[str]]) -> str:
    out = io.StringIO()
    csv.writer(out, delimiter="\t", lineterminator="\n").writerows(rows)
    return out.getvalue()


def _cell_text(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        clock = datetime.timedelta(0, value.seconds)
        nanoseconds = 1000 * value.microseconds + getattr(value, "nanoseconds", 0)
        return f"{value.days} days {clock}.{nanoseconds:09}"
    if isinstance(value, float | Decimal) and "." in (text := str(value)):
        sign, digits, exponent = Decimal(text).normalize().as_tuple()
        if int(exponent) >= 0 and "e" not in text.lower():
            return text.partition(".")[0]
        return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
    return "" if value is None else " ".join(str(value).split())
