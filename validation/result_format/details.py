"""A result's `details`: typed here, and a plain dict in a Result and in its file."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypedDict

from pollsim.analytic.details import MethodDetails


class Splitting(TypedDict, total=False):
    """The steps of a run of splitting, and the length of one for each group of queues."""

    steps: int
    slots_per_step: list[int]
    time_per_step: list[float]


class Finalist(TypedDict):
    error: float
    scenario: dict[str, Any]


class Ranked(TypedDict):
    """A design's objective, and how far that lies above the best design's."""

    design: str
    objective: float
    half_width: float | None
    distance: float
    distance_half_width: float | None


@dataclass(frozen=True)
class Details:
    """In the dict, each of `methods` stands under its name, and what is None is left out."""

    methods: Mapping[str, MethodDetails] = field(default_factory=dict)
    summary: list[str] | None = None
    splitting: Splitting | None = None
    finalists: list[Finalist] | None = None
    best: dict[str, Any] | None = None
    choice: dict[str, Any] | None = None
    gain: float | None = None
    gain_half_width: float | None = None
    ranking: list[Ranked] | None = None
    descriptions: dict[str, list[str]] | None = None

    def to_dict(self) -> dict[str, Any]:
        given = {key: getattr(self, key) for key in _KEYS if getattr(self, key) is not None}
        return given | dict(self.methods)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], sources: Collection[str]) -> "Details":
        methods = {key: value for key, value in data.items() if key in sources}
        known = {k: data[k] for k in _KEYS if k in data and k not in sources}
        if isinstance(known.get("summary"), Mapping):  # a validation's holds figures, not sentences
            del known["summary"]
        return cls(methods, **known)


_KEYS = [each.name for each in fields(Details) if each.name != "methods"]
