"""Names may be written in any case, with hyphens, underscores or blanks."""

from collections.abc import Iterable, Mapping
from typing import Any

from pollsim.scenarios.errors import shown, unknown


def bare(name: object) -> str:
    return str(name).strip().lower().replace("_", "").replace("-", "").replace(" ", "")


def spelt(what: str, given: object, allowed: Iterable[str]) -> str:
    """The allowed name that `given` spells, whatever its case, hyphens and underscores."""
    names = {bare(name): name for name in allowed}
    if not isinstance(given, str) or bare(given) not in names:
        raise ValueError(unknown(what, given, names.values()))
    return names[bare(given)]


def respelt(table: object, allowed: Iterable[str]) -> dict[str, Any]:
    """A table with its keys in their proper spelling. A null value counts as left out."""
    names = list(allowed)
    if not isinstance(table, Mapping):
        raise ValueError(f"must be a table with keys among {', '.join(names)}; got {shown(table)}")
    result: dict[str, Any] = {}
    for key, value in table.items():
        name = key if key in names else spelt("key", key, names)
        if name in result:
            raise ValueError(f"key '{name}' is given twice, in different spellings")
        result[name] = value
    return {key: value for key, value in result.items() if value is not None}
