"""What a fit consists of."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar, cast

from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.time.clock import Clock

T = TypeVar("T")
Table = dict[str, Any]
"""A distribution or a source, as it would stand in a scenario."""


class Candidate(NamedTuple):
    """`scores` holds the numbers by which it was judged."""

    name: str
    table: Table
    fits: bool
    scores: dict[str, Any]

    def to_dict(self) -> dict[str, Any]:
        about = {"name": self.name, "type": self.table["type"], "fits": self.fits}
        return about | self.scores | {"table": self.table}


class Evidence(NamedTuple):
    """What the figures show of the data, or of a candidate: its durations or gaps, ascending, with
    the chance of exceeding each; and for arrivals the index of dispersion in some windows."""

    values: Floats
    beyond: Floats
    windows: Floats | None = None
    dispersion: Floats | None = None


@dataclass(frozen=True)
class Fitted:
    """`ranked` has the best candidate first. `best` is its table, or else one of the data themselves.

    `evidence` begins with the data's, and goes on with the leading candidates'.
    """

    clock: Clock
    best: Table
    ranked: list[Candidate]
    verdict: str
    evidence: dict[str, Evidence]
    warnings: tuple[str, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)
    is_of_arrivals: bool = False

    @classmethod
    def of_too_few(cls, clock: Clock, themselves: Table, count: float, fewest: int) -> "Fitted":
        verdict = (
            f"A fit needs {fewest} values or more, so these {count:g} are best used as they are."
        )
        return cls(clock, themselves, [], verdict, {}, (verdict,))


def rounded(value: T) -> T:
    """A table with no more digits than anyone would type."""
    if isinstance(value, dict):
        return cast(T, {key: rounded(entry) for key, entry in value.items()})
    if isinstance(value, list):
        return cast(T, list(map(rounded, value)))
    return cast(T, float(f"{value:.6g}")) if isinstance(value, float) else value
