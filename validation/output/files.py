"""Write files safely."""

import csv
import hashlib
import io
import logging
import os
import re
import uuid
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from pollsim.scenarios.errors import InputError
from pollsim.scenarios.notices import Kind, Notice

_LEDGER = ".pollsim-files"


def write(path: Path, content: str | bytes) -> None:
    """Replace a file in one step, so that a crash or a full disk leaves the old one whole."""
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("xb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        with suppress(OSError):
            partial.unlink()


class Folder:
    """An `--out` folder. A file that pollsim did not write, or that was edited since, is kept."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self._ours: set[str] = set()
        self._written: set[Path] = set()
        with suppress(OSError, UnicodeError):
            self._ours = set((self.path / _LEDGER).read_text("ascii").split())
        self._save_ledger()  # fails now, not after the work, if the folder cannot be written

    def write_all(self, contents: Mapping[str, str | bytes]) -> list[Notice]:
        """Write the files, and say which of the user's were moved aside to make room."""
        raw = {n: c.encode() if isinstance(c, str) else c for n, c in contents.items()}
        moved = []
        try:
            for name in raw:
                if note := self._make_room(self.path / name):
                    moved.append(note)
            self._ours |= set(map(_digest, raw.values()))
            self._save_ledger()
            for name, content in raw.items():
                write(self.path / name, content)
                self._written.add(self.path / name)
        except BaseException:
            _tell(moved)
            raise
        return moved

    def write_report(
        self, numbers: Mapping[str, str | bytes], page: Callable[[], Mapping[str, str | bytes]]
    ) -> list[Notice]:
        """The numbers go first, so that a page that cannot be drawn loses nothing."""
        notices = self.write_all(numbers)
        try:
            try:
                contents = page()
            except Exception as error:  # the drawing library may raise anything
                text = (
                    f"only the numbers are saved; the page failed: {type(error).__name__}: {error}"
                )
                return [*notices, Notice(text, Kind.NOT_SAVED)]
            return notices + self.write_all(contents)
        except BaseException:
            _tell(notices)
            raise

    def clear_the_rest_of(self, series: Sequence[str]) -> list[Notice]:
        """Remove what an earlier run left of some series of numbered files, such as "worst-*".

        If this run wrote only worst-1.toml, an old worst-2.toml would pass for one of its findings. One
        that the user has edited is kept under another name.
        """
        notices = []
        for pattern in series:
            for path in sorted(set(self.path.glob(pattern)) - self._written):
                if not re.fullmatch(r"[a-z]+-\d+\.(toml|json|csv|md|tex)", path.name):
                    continue
                if notice := self._make_room(path):
                    notices.append(notice)
                else:
                    path.unlink()
        return notices

    def _make_room(self, path: Path) -> Notice | None:
        if not os.path.lexists(path):
            return None
        try:
            if path.is_file() and _digest(path.read_bytes()) in self._ours:
                return None
            kept = path
            while os.path.lexists(kept):
                kept = kept.with_stem(kept.stem + ".kept")
            path.rename(kept)
        except OSError as error:
            raise InputError(f"{path}: cannot be moved aside: {error.strerror}") from None
        return Notice(f"{path} held something else, which is now in {kept.name}", Kind.FILE_MOVED)

    def _save_ledger(self) -> None:
        write(self.path / _LEDGER, "\n".join(sorted(self._ours)))


def _tell(notices: list[Notice]) -> None:
    """After an error there is no result to carry them."""
    for notice in notices:
        logging.getLogger("pollsim").warning("warning: %s", notice)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]


def csv_text(rows: Sequence[Mapping[str, object]], columns: Sequence[str] = ()) -> str:
    """CSV in which no text can run as a spreadsheet formula."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    columns = columns or list(dict.fromkeys(key for row in rows for key in row))
    for cells in (columns, *([row.get(column) for column in columns] for row in rows)):
        writer.writerow(map(_inert, cells))
    return out.getvalue()


def _inert(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    text = "".join(c if c.isprintable() else " " for c in cell)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
