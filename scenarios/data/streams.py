"""A data file as blocks of whole lines, be it plain text, gzipped text or a workbook."""

import codecs
import csv
import datetime
import gzip
import io
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, cast

from pollsim.scenarios import limits
from pollsim.scenarios.data.keys import Column
from pollsim.scenarios.errors import InputError, unknown
from pollsim.scenarios.files.text import NOT_TEXT, marked_encoding, reading

_BLOCK = 2**23
_LONGEST_LINE = 2**20


class Stream:
    """The limits are checked when it is made, before anything is parsed."""

    def __init__(self, path: Path, sheet: Column | None, notes: list[str]) -> None:
        self.path, self._workbook = path, None
        with reading(path), path.open("rb") as file:
            magic = file.read(4)
        self._gzipped = magic[:2] == b"\x1f\x8b"
        if magic == b"PK\x03\x04":
            self._workbook = _workbook_text(path, sheet)
        elif magic == b"\xd0\xcf\x11\xe0":
            raise InputError(f"{path}: is an old or encrypted workbook; save it as .xlsx or CSV")
        elif sheet is not None:
            raise InputError(f"{path}: is not a workbook, so it has no 'sheet'")
        else:
            self._encoding = self._survey()
            if self._encoding == "cp1252":
                notes.append(f"{path.name} is not UTF-8; it was read as Windows-1252")

    @property
    def is_workbook(self) -> bool:
        return self._workbook is not None

    def blocks(self) -> Iterator[str]:
        """With plain newlines and blanks. No block ends inside quotes that close soon after."""
        with self._text() as text:
            while block := text.read(_BLOCK):
                block += self._rest_of_line(text)
                quotes = block.count('"')
                for _ in range(100):
                    if quotes % 2 == 0:
                        break
                    line = self._rest_of_line(text)
                    block, quotes = block + line, quotes + line.count('"')
                if "\0" in block:
                    raise InputError(f"{self.path}: {NOT_TEXT}")
                yield block.strip("\ufeff\x1a").replace("\xa0", " ").replace("\u202f", " ")

    def _rest_of_line(self, text: IO[str]) -> str:
        line = text.readline(_LONGEST_LINE)
        if len(line) == _LONGEST_LINE:
            raise InputError(f"{self.path}: has a line of over {_LONGEST_LINE:,} characters")
        return line

    @contextmanager
    def _text(self) -> Iterator[IO[str]]:
        if self._workbook is not None:
            yield io.StringIO(self._workbook)
            return
        with self._bytes() as file:
            try:
                yield io.TextIOWrapper(file, self._encoding)
            except UnicodeError:
                raise InputError(f"{self.path}: {NOT_TEXT}") from None

    @contextmanager
    def _bytes(self) -> Iterator[IO[bytes]]:
        with reading(self.path), (gzip.open if self._gzipped else open)(self.path, "rb") as file:
            try:
                yield cast(IO[bytes], file)
            except (EOFError, zlib.error, gzip.BadGzipFile) as error:
                raise InputError(f"{self.path}: is a damaged gzip file: {error}") from None

    def _survey(self) -> str:
        """Count its bytes and lines, and find its encoding."""
        _check_bytes(self.path, self.path.stat().st_size)
        size, ends, encoding = 0, [0, 0], None
        utf8 = codecs.getincrementaldecoder("utf-8")()
        with self._bytes() as file:
            while raw := file.read(_BLOCK):
                encoding = encoding if size else marked_encoding(raw)
                _check_bytes(self.path, size := size + len(raw))
                ends = [ends[0] + raw.count(b"\n"), ends[1] + raw.count(b"\r")]
                _check_rows(self.path, max(ends))
                try:
                    utf8.decode(b"" if encoding else raw, final=len(raw) < _BLOCK and not encoding)
                except UnicodeDecodeError:
                    encoding = "cp1252"
        return encoding or "utf-8"


def _check_bytes(path: Path, size: int) -> None:
    if size > limits.DATA_BYTES:
        raise InputError(
            f"{path}: is over the limit of {limits.DATA_BYTES // 2**20:,} MiB of data, unpacked"
        )


def _check_rows(path: Path, rows: int) -> None:
    if rows > limits.DATA_ROWS + 1:
        raise InputError(f"{path}: is over the limit of {limits.DATA_ROWS:,} rows")


def _workbook_text(path: Path, sheet: Column | None) -> str:
    """One sheet, with tabs between its cells."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            _check_bytes(path, sum(member.file_size for member in archive.infolist()))
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            out = io.StringIO()
            writer = csv.writer(out, delimiter="\t", lineterminator="\n")
            for number, row in enumerate(_rows(_chosen_sheet(path, book.worksheets, sheet))):
                _check_rows(path, number)
                _check_bytes(path, out.tell())
                writer.writerow(map(_cell_text, row))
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


def _cell_text(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        return f"{value.days} days {datetime.timedelta(0, value.seconds, value.microseconds)}"
    return "" if value is None else " ".join(str(value).split())
