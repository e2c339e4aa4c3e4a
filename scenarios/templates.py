"""What a scenario with parameters keeps, so that it can be made again with other values."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class Template(NamedTuple):
    """`data` is the scenario's file with its formulas, and with the data of other files inlined.

    `changes` are the values that PATHs were given afterwards, one table after another. `parameters`
    holds the parameters' values. `made` holds the fields of the scenario that all this gives. A copy
    with other fields is no longer described by the template.
    """

    data: dict[str, Any]
    parameters: dict[str, int | float]
    changes: tuple[dict[str, Any], ...] = ()
    made: tuple[object, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        changes = self.changes[0] if len(self.changes) == 1 else list(self.changes)
        return dict(plain(self.data | ({"set": changes} if changes else {})))


def plain(value: Any) -> Any:
    """A copy with lists for tuples."""
    if isinstance(value, Mapping):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, list) and not isinstance(value[0] if value else 0, dict | tuple | list):
        return list(value)
    return [plain(entry) for entry in value] if isinstance(value, tuple | list) else value


def can_be_kept(value: object) -> bool:
    """Whether a typed value can stand in a saved scenario as it is. One that names a file cannot."""
    if isinstance(value, Mapping):
        names_a_file = any(str(key).strip().lower() == "file" for key in value)
        return not names_a_file and all(map(can_be_kept, (*value, *value.values())))
    if isinstance(value, list | tuple):
        return set(map(type, value)) <= {int, float} or all(map(can_be_kept, value))
    return value is None or type(value) in (str, int, float, bool)
