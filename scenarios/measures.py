"""The names of the performance measures."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from pollsim.scenarios.errors import shown
from pollsim.scenarios.schema.spelling import spelt

MEASURES = (
    "wait_mean",
    "wait_cv",
    "wait_p50",
    "wait_p95",
    "wait_p99",
    "sojourn_mean",
    "journey_mean",
    "loss",
    "throughput",
    "length_mean",
    "utilization",
    "cycle_mean",
    "cycle_cv",
    "visit_mean",
    "intervisit_mean",
    "length_at_poll",
)
"""A result has all of these that have a meaning for its scenario."""
FURTHER_MEASURES = ("abandonment",)
"""A result has these if they are asked for, or if the scenario has the feature that they measure."""
SHARES_OF_ARRIVALS = ("loss", "abandonment")
TIME_MEASURES = (
    *("wait_mean", "sojourn_mean", "journey_mean"),
    *("cycle_mean", "visit_mean", "intervisit_mean"),
)
"""The quantiles are times too."""
SERVER_MEASURES = ("cycle_mean", "cycle_cv", "visit_mean", "intervisit_mean", "length_at_poll")
"""A queue has them, and its classes do not."""
RATE_MEASURES = ("throughput",)
COUNT_DISTRIBUTIONS = ("length", "waiting", "waiting_at_poll")
"""The distributions of a number of customers. All others are of a time."""
QUANTILES = {"wait_p50": 0.5, "wait_p95": 0.95, "wait_p99": 0.99}
ALL = "all"
"""The name of the figure over all queues."""


_TAIL = re.compile(r"(wait|sojourn)[_ -]?(p|over)[_ -]?((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,2})?)")


class Tail(NamedTuple):
    """Of the distribution of a `time`: the quantile at a `level`, or the chance of `exceeding`."""

    time: str
    level: float | None
    exceeding: float | None


def tail_of(measure: str) -> Tail | None:
    if not (match := _TAIL.fullmatch(measure)):
        return None
    number = float(match[3])
    return Tail(match[1], number / 100, None) if match[2] == "p" else Tail(match[1], None, number)


def measure_named(given: object) -> str:
    """The proper spelling of a measure's name, or of such a one as wait_p99.9 or sojourn_over_2.5."""
    if not isinstance(given, str) or not (match := _TAIL.fullmatch(given.strip().lower())):
        try:
            return spelt("measure", given, (*MEASURES, *FURTHER_MEASURES))
        except ValueError as error:
            raise ValueError(
                f"{error}. Others are named like wait_p99.9 or sojourn_over_20, with the time in "
                "the scenario's unit"
            ) from None
    if match[2] == "p" and not (0 < float(match[3]) < 100):
        raise ValueError(
            f"the measure {shown(given)} needs a per cent between 0 and 100, as in wait_p99.9"
        )
    return f"{match[1]}_{'p' if match[2] == 'p' else 'over_'}{float(match[3]):.15g}"


def with_usual(measures: Iterable[str | None]) -> list[str]:
    return list(dict.fromkeys([*MEASURES, *filter(None, measures)]))


def is_a_time(measure: str) -> bool:
    return measure in TIME_MEASURES or bool((tail := tail_of(measure)) and tail.level)


def is_a_chance(measure: str) -> bool:
    return measure in SHARES_OF_ARRIVALS or "_over_" in measure


def is_a_mean(measure: str) -> bool:
    return measure.endswith("_mean") or measure in (
        *SHARES_OF_ARRIVALS,
        "throughput",
        "utilization",
        "length_at_poll",
    )


def unit_factor(measure: str, step: float) -> float:
    """What turns a measure that was counted in steps of this length into the scenario's unit."""
    if is_a_time(measure):
        return step
    return 1 / step if measure in RATE_MEASURES else 1.0


def unit_of(measure: str, unit: str) -> str:
    """Empty for a share or a count."""
    if is_a_time(measure):
        return unit
    return f"1/{unit}" if measure in RATE_MEASURES else ""
