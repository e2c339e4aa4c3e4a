"""A data file as blocks of whole lines, whatever its format."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

from pollsim.scenarios.data.keys import Column
from pollsim.scenarios.data.typed_files import (
    check_bytes,
    check_rows,
    json_lines_blocks,
    parquet_blocks,
    workbook_text,
)
from pollsim.scenarios.errors import InputError
from pollsim.scenarios.files.text import NOT_TEXT, marked_encoding, reading

_BLOCK = 2**23
_LONGEST_LINE = 2**20


class Stream:
    """The limits are checked when it is made, before anything is parsed."""

    def __init__(
        self, path: Path, sheet: Column | None, notes: list[str], as_printed: bool = False
    ) -> None:
        """`as_printed` writes a workbook's numbers with their decimal points."""
        self.path, self._workbook = path, None
        with reading(path), path.open("rb") as file:
            magic = file.read(4)
        self._gzipped, self._is_parquet = magic[:2] == b"\x1f\x8b", magic == b"PAR1"
        self._is_json = False
        if magic == b"PK\x03\x04":
            self._workbook = workbook_text(path, sheet, as_printed)
        elif magic == b"\xd0\xcf\x11\xe0":
            raise InputError(f"{path}: is an old or encrypted workbook; save it as .xlsx or CSV")
        elif sheet is not None:
            raise InputError(f"{path}: is not a workbook, so it has no 'sheet'")
        elif not self._is_parquet:
            self._encoding = self._survey()
            with self._text() as text:
                self._is_json = bool(re.match(r'[\s\ufeff]*\{\s*"', text.read(4096)))
            if self._encoding == "cp1252":
                notes.append(f"{path.name} is not UTF-8; it was read as Windows-1252")

    @property
    def is_workbook(self) -> bool:
        return self._workbook is not None

    @property
    def has_own_headings(self) -> bool:
        """Whether the first line of its text holds the names of its columns, and is not in the file."""
        return self._is_json or self._is_parquet

    def blocks(self) -> Iterator[str]:
        """A file whose cells have types comes as text with tabs between them."""
        if self._is_parquet:
            return parquet_blocks(self.path)
        return json_lines_blocks(self.path, self._blocks()) if self._is_json else self._blocks()

    def _blocks(self) -> Iterator[str]:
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
        check_bytes(self.path, self.path.stat().st_size)
        size, ends, encoding = 0, [0, 0], None
        utf8 = codecs.getincrementaldecoder("utf-8")()
        with self._bytes() as file:
            while raw := file.read(_BLOCK):
                encoding = encoding if size else marked_encoding(raw)
                check_bytes(self.path, size := size + len(raw))
                ends = [ends[0] + raw.count(b"\n"), ends[1] + raw.count(b"\r")]
                check_rows(self.path, max(ends))
                try:
                    utf8.decode(b"" if encoding else raw, final=len(raw) < _BLOCK and not encoding)
                except UnicodeDecodeError:
                    encoding = "cp1252"
        return encoding or "utf-8"
