"""The key `breakdowns`: how often the servers fail, and how long a repair takes."""

from typing import Literal, Self, get_args

from pydantic import field_validator, model_validator

from pollsim.scenarios.arrivals import is_instant
from pollsim.scenarios.distributions import AnyDistribution, Distribution, TracedService
from pollsim.scenarios.schema.parts import Part
from pollsim.scenarios.schema.spelling import spelt

When = Literal["always", "busy"]


class Breakdowns(Part):
    """Each server fails on its own. What it was doing resumes after the repair.

    Parameters
    ----------
    uptime : Distribution or number
        The time from the end of a repair until the next failure.
    repair : Distribution or number
    when : {"always", "busy"}
        Whether the uptime runs all the time, or only while the server serves a customer.

    Examples
    --------
    >>> pollsim.Breakdowns(uptime=pollsim.Exponential(mean=90), repair=10).share_up
    0.9
    """

    uptime: AnyDistribution
    repair: AnyDistribution
    when: When = "always"

    @field_validator("when", mode="before")
    @classmethod
    def _read_when(cls, value: object) -> object:
        return spelt("value", value, get_args(When))

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key, time in self.durations().items():
            if isinstance(time, TracedService):
                raise ValueError(f"key '{key}': the type 'trace' is only for a service")
        if not self.is_standalone and is_instant(self.uptime):
            raise ValueError("key 'uptime': must have a mean above 0, or the server never works")
        return self

    def durations(self) -> dict[str, Distribution]:
        """Each distribution of a time, by its key."""
        return {"uptime": self.uptime, "repair": self.repair}

    @property
    def share_up(self) -> float:
        """The mean uptime, as a share of the mean uptime and the mean repair together."""
        return self.uptime.expectation / (self.uptime.expectation + self.repair.expectation)
