"""Read a user's file as text, or as a TOML or JSON document, however it was saved."""

import codecs
import json
import re
import tomllib
from pathlib import Path
from typing import Any

import numpy as np

from pollsim.scenarios import limits
from pollsim.scenarios.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRING_OR_COMMENT = re.compile(r'"(?:[^"\\\n]|\\.)*+"?|\'[^\'\n]*+\'?|#[^\n]*+')
_DEEP_KEY = re.compile(rf"(?:\.[\w \t-]*+){{{limits.NESTING}}}")


def read_text(path: Path, notes: list[str], most: int = limits.FILE_BYTES) -> str:
    """The file's text with plain newlines. A guessed encoding is added to `notes`."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is not a regular file")
        if path.stat().st_size > most:
            raise InputError(f"{path}: is over the file size limit of {most // 2**20} MiB")
        raw = path.read_bytes()
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = error.strerror if isinstance(error, OSError) else error
        raise InputError(f"{path}: cannot be read: {reason}") from None
    encoding = _encoding(raw)
    if encoding == "cp1252":
        notes.append(f"{path.name} is not UTF-8; it was read as Windows-1252")
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path}: is not text in UTF-8, UTF-16 or Windows-1252")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    if b"\0" in raw[:2]:
        return "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def read_document(path: Path, notes: list[str], most: int = limits.FILE_BYTES) -> Any:
    """The content of a TOML or JSON file. No TOML file starts with a brace."""
    text = read_text(path, notes, most)
    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
    if not is_json and len(text) > limits.TOML_BYTES:
        raise InputError(
            f"{path}: is over the file size limit of {limits.TOML_BYTES // 2**20} MiB for TOML; "
            "put large data in a CSV file, or use JSON"
        )
    _check_nesting(path, text)
    try:
        return json.loads(text, object_pairs_hook=_unique) if is_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid {'JSON' if is_json else 'TOML'}: {error}") from None


def _check_nesting(path: Path, text: str) -> None:
    bare = _STRING_OR_COMMENT.sub("", text)
    codes = np.frombuffer(re.sub(r"[^\[\]{}]+", "", bare).encode(), np.uint8)
    depth = np.cumsum(np.where(np.isin(codes, list(b"[{")), 1, -1), dtype=np.int32).max(initial=0)
    if depth > limits.NESTING or _DEEP_KEY.search(bare):
        raise InputError(f"{path}: is nested deeper than the limit of {limits.NESTING} levels")


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"key '{key}' is given twice")
        table[key] = value
    return table
