"""The options of a run, and the checks on their values."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from pollsim.scenarios import limits
from pollsim.scenarios.errors import InputError, shown
from pollsim.scenarios.measures import WITHOUT_HISTOGRAMS, measure_named, with_usual
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.schema.spelling import spelt
from pollsim.validation.derived_measures import base_measures


def measure_option(value: object) -> str:
    try:
        return measure_named(value)
    except ValueError as error:
        raise InputError(str(error)) from None


def measures_option(value: object) -> list[str]:
    """From no measure, one, or a list of them."""
    each = value if isinstance(value, list | tuple) else [] if value is None else [value]
    return list(dict.fromkeys(map(measure_option, each)))


def as_setting(measures: list[str]) -> str | list[str] | None:
    """As a result's settings hold them: a single measure stands by itself."""
    return measures[0] if len(measures) == 1 else measures or None


def time_option(name: str, value: Any) -> float | str | None:
    if isinstance(value, str):
        try:
            value = float(value)
        except ValueError:
            return str(value)
    if value is None:
        return None
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and 0 <= value <= limits.MAGNITUDE**2):
        raise InputError(f"{name} must be a time from 0 on; got {shown(value)}")
    return int(value) if value == int(value) and value < 2**63 else float(value)


def whole_option(name: str, value: Any, least: int, most: int) -> int:
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and least <= value <= most and value == int(value)):
        raise InputError(
            f"{name} must be a whole number from {least} to {most:.6g}; got {shown(value)}"
        )
    return int(value)


def named_option(what: str, value: object, allowed: Any) -> str:
    try:
        return spelt(what, value, allowed)
    except ValueError as error:
        raise InputError(str(error)) from None


def job_count(jobs: int | None) -> int:
    """The number of cores to use: unless told, all that the process and its container's quota allow."""
    if jobs is not None:
        return whole_option("jobs", jobs, 1, 4096)
    from loky import cpu_count

    return int(cpu_count())


@dataclass(frozen=True)
class Settings:
    """The options of `simulate`. None means that the value is chosen for the scenario.

    `warmup` and `duration` are in the scenario's unit, or text with a unit of its own.
    """

    engine: str | None = None
    slots: int | None = None
    warmup: float | str | None = None
    replications: int = 20
    precision: float | None = None
    measure: str | Sequence[str] | None = None
    time_budget: float = 120.0
    confidence: float = 0.95
    seed: int = 1
    rare_events: bool = False
    allow_unstable: bool = False
    duration: float | str | None = None
    variance_reduction: bool | None = None
    histograms: bool = True
    further_measures: tuple[str, ...] = ()
    """What a search or a study needs. It is no option, and is not recorded."""
    starts_short: bool = False
    """With `precision`, begin with a share of the usual length. This too is no option."""

    def __post_init__(self) -> None:
        for name, least, most, optional in (
            ("slots", 1, limits.RUN_SLOTS, True),
            ("replications", 2, limits.REPLICATIONS, False),
            ("seed", 0, 2**128, False),
        ):
            if (value := getattr(self, name)) is not None or not optional:
                object.__setattr__(self, name, whole_option(name, value, least, most))
        for name in ("warmup", "duration"):
            object.__setattr__(self, name, time_option(name, getattr(self, name)))
        for name in ("rare_events", "allow_unstable", "histograms"):
            object.__setattr__(self, name, bool(getattr(self, name)))
        if self.slots is not None and self.duration is not None:
            raise InputError("give either slots or duration, not both")
        for name, bound in (("precision", 1.0), ("confidence", 1.0), ("time_budget", math.inf)):
            value = getattr(self, name)
            if value is None and name == "precision":
                continue
            if not isinstance(value, numbers.Real) or not 0 < float(value) < bound:
                raise InputError(f"{name} must be above 0 and below {bound:g}; got {shown(value)}")
            object.__setattr__(self, name, float(value))
        if self.engine is not None:
            object.__setattr__(
                self, "engine", named_option("engine", self.engine, ("fast", "simpy"))
            )
        object.__setattr__(self, "measure", as_setting(measures_option(self.measure)))
        if self.variance_reduction is not None:
            object.__setattr__(self, "variance_reduction", bool(self.variance_reduction))

    @property
    def asked_measures(self) -> list[str]:
        """Those of the option `measure`, which may be none, one or several."""
        return measures_option(self.measure)

    @property
    def uses_controls(self) -> bool:
        """Unless told otherwise, there are control variates wherever the run's length is not given."""
        is_chosen = self.slots is None and self.duration is None
        return is_chosen if self.variance_reduction is None else self.variance_reduction

    def measures(self, scenario: Scenario) -> list[str]:
        """Those that the rows hold."""
        is_shown = {
            "abandonment": any(scenario.traffic.impatient),
            "setup_rate": any(queue.setup for queue in scenario.queues),
            "availability": scenario.breakdowns,
        }
        of_features = [measure for measure, has_feature in is_shown.items() if has_feature]
        asked = [*self.asked_measures, *self.further_measures]
        parts = base_measures(asked, scenario)
        measures = with_usual([*of_features, *parts, *asked])
        if self.histograms:
            return measures
        if needing := [name for name in parts if name not in WITHOUT_HISTOGRAMS]:
            raise InputError(f"{needing[0]} needs histograms, so leave out --no-histograms")
        return [name for name in measures if name in (*WITHOUT_HISTOGRAMS, *asked)]

    def for_asked_only(self, scenario: Scenario) -> "Settings":
        """Without histograms, if the asked and the further measures need none. Their values stay."""
        parts = base_measures([*self.asked_measures, *self.further_measures], scenario)
        return replace(self, histograms=not set(parts) <= set(WITHOUT_HISTOGRAMS))

    def to_dict(self) -> dict[str, Any]:
        """The options that were added after the first release stand only if they are used."""
        options = {name: getattr(self, name) for name in OPTIONS}
        unused = (("duration", None), ("histograms", True))
        return {key: value for key, value in options.items() if (key, value) not in unused}


OPTIONS = [f.name for f in fields(Settings) if f.name not in ("further_measures", "starts_short")]
