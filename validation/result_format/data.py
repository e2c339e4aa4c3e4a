"""What a result holds, and its JSON form. Tables, figures and pages are made from this."""

import json
from dataclasses import dataclass, field
from importlib import metadata
from typing import Any

import numpy as np

from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.errors import shown
from pollsim.scenarios.measures import unit_of
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.notices import Notice, as_notices, warnings_to_json
from pollsim.validation.result_format.details import Details
from pollsim.validation.rows import UNIT, Check, Pmf, PmfKey, Row, finite

FORMAT_VERSION = 1
PYTHON_PREFIX = "python:"


def version() -> str:
    return metadata.version("pollsim")


def json_heading(command: str) -> dict[str, Any]:
    """The keys with which every command's JSON begins."""
    return {"format_version": FORMAT_VERSION, "pollsim_version": version(), "command": command}


@dataclass(frozen=True, repr=False, eq=False)
class ResultData:
    """`Result` adds the ways to look at it."""

    command: str
    scenario: Scenario
    settings: dict[str, Any]
    rows: tuple[Row, ...]
    warnings: tuple[Notice, ...] = ()
    distributions: dict[PmfKey, Pmf] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)
    checks: tuple[Check, ...] = ()
    replicated: dict[Any, Floats] = field(default_factory=dict)
    """Each replication's own value, by queue and measure, and in a sweep also by point."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "warnings", as_notices(self.warnings))

    @property
    def sources(self) -> list[str]:
        """`simulation` and the methods that have rows."""
        return list(dict.fromkeys(row.source for row in self.rows))

    def records(self) -> list[dict[str, Any]]:
        """The rows as they are written to a file."""
        unit = self.scenario.unit
        return [
            row.to_dict() | ({UNIT: unit_of(row.measure, unit)} if unit else {})
            for row in self.rows
        ]

    def to_json(self, distributions: bool = False) -> str:
        """The result as strict JSON, with its distributions only if they are asked for."""
        data = {
            **json_heading(self.command),
            "scenario": self.scenario.to_dict(),
            "settings": self.settings,
            **warnings_to_json(self.warnings),
            "results": self.records(),
            "checks": [check._asdict() for check in self.checks],
            "details": self.details,
        }
        if self.replicated:
            data["replications"] = [
                dict(*point)
                | {"queue": queue, "measure": measure, "values": list(map(finite, values))}
                for (queue, measure, *point), values in self.replicated.items()
            ]
        if distributions:
            data["distributions"] = [
                {"source": source, "queue": queue, "name": name, **distribution._asdict()}
                for (source, queue, name), distribution in self.distributions.items()
            ]
        return strict_json(data)


def details_of(result: ResultData) -> Details:
    return Details.from_dict(result.details, result.sources)


def strict_json(data: object) -> str:
    return json.dumps(data, allow_nan=False, default=_plain)


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if callable(value):
        return PYTHON_PREFIX + getattr(value, "__name__", "function")
    raise TypeError(f"{shown(value)} has no JSON form")
