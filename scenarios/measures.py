"""The names of the performance measures."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from pollsim.scenarios.errors import shown
from pollsim.scenarios.schema.spelling import spelt
from pollsim.scenarios.time.clock import Clock, named_unit
from pollsim.scenarios.variation.formulas import is_formula, parsed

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
FURTHER_MEASURES = (
    *("abandonment", "setup_rate", "availability"),
    *("waiting_mean", "empty", "wait_sd", "sojourn_sd", "length_left"),
)
"""A result has these if they are asked for, or if the scenario has the feature that they measure."""
WITHOUT_HISTOGRAMS = (
    *("wait_mean", "sojourn_mean", "journey_mean", "length_mean", "waiting_mean"),
    *("loss", "abandonment", "throughput", "utilization", "setup_rate", "availability"),
)
"""Those that a simulation gives even if it keeps no histograms."""
SHARES_OF_ARRIVALS = ("loss", "abandonment")
TIME_MEASURES = (
    *("wait_mean", "sojourn_mean", "journey_mean", "wait_sd", "sojourn_sd"),
    *("cycle_mean", "visit_mean", "intervisit_mean"),
)
"""The quantiles are times too."""
SERVER_MEASURES = (
    *("cycle_mean", "cycle_cv", "visit_mean", "intervisit_mean"),
    *("length_at_poll", "length_left"),
)
"""They are averages over polls or visits."""
QUEUE_MEASURES = (*SERVER_MEASURES, "setup_rate")
"""A queue has them, and its classes do not."""
SYSTEM_MEASURES = ("availability",)
"""They are given only for all queues together."""
RATE_MEASURES = ("throughput", "setup_rate")
COUNT_DISTRIBUTIONS = ("length", "waiting", "waiting_at_poll")
"""The distributions of a number of customers. All others are of a time."""
QUANTILES = {"wait_p50": 0.5, "wait_p95": 0.95, "wait_p99": 0.99}
ALL = "all"
"""The name of the figure over all queues."""


_TAIL = re.compile(r"(wait|sojourn)[_ -]?(p|over)[_ -]?((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,2})?)")
_TIME_WITH_UNIT = re.compile(r"(wait|sojourn)[_ -]?over[_ -]?(\d+\.?\d*|\.\d+)[_ ]?([^\W\d_]+)")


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
    """The proper spelling of a measure's name, such as wait_p99.9 or sojourn_over_2.5ms.

    A formula is its own name. Only its syntax is checked here.
    """
    if is_formula(given):
        return parsed(" ".join(str(given).split())).text
    if (timed := _TIME_WITH_UNIT.fullmatch(str(given).strip().lower())) and named_unit(timed[3]):
        return f"{timed[1]}_over_{float(timed[2]):.15g}{named_unit(timed[3])}"
    if not isinstance(given, str) or not (match := _TAIL.fullmatch(given.strip().lower())):
        try:
            return spelt("measure", given, (*MEASURES, *FURTHER_MEASURES))
        except ValueError as error:
            raise ValueError(
                f"{error}. Others are named like wait_p99.9, sojourn_over_20 or sojourn_over_20ms. A "
                "formula of measures begins with ="
            ) from None
    if match[2] == "p" and not (0 < float(match[3]) < 100):
        raise ValueError(
            f"the measure {shown(given)} needs a per cent between 0 and 100, as in wait_p99.9"
        )
    return f"{match[1]}_{'p' if match[2] == 'p' else 'over_'}{float(match[3]):.15g}"


def in_scenarios_unit(measure: str, clock: Clock) -> str:
    """Such as wait_over_0.02 for wait_over_20ms, if the unit is s. Other measures stay as they are."""
    if not (timed := _TIME_WITH_UNIT.fullmatch(measure)):
        return measure
    return f"{timed[1]}_over_{clock.read_time(f'{timed[2]} {timed[3]}'):.15g}"


def is_derived(measure: str) -> bool:
    """Whether it is computed from the rows of other measures: a formula, or a chance with a unit."""
    return is_formula(measure) or bool(_TIME_WITH_UNIT.fullmatch(measure))


def with_usual(measures: Iterable[str | None]) -> list[str]:
    return list(dict.fromkeys([*MEASURES, *filter(None, measures)]))


def is_a_time(measure: str) -> bool:
    return measure in TIME_MEASURES or bool((tail := tail_of(measure)) and tail.level)


def is_a_chance(measure: str) -> bool:
    return measure in SHARES_OF_ARRIVALS or ("_over_" in measure and not is_formula(measure))


def is_a_mean(measure: str) -> bool:
    return (measure.endswith("_mean") and not is_formula(measure)) or measure in (
        "empty",
        "length_left",
        *SHARES_OF_ARRIVALS,
        *RATE_MEASURES,
        "availability",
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
