"""Rows for the measures that a heavy tail makes infinite. No estimate of one is ever shown."""

from collections.abc import Iterable

from pollsim.scenarios.derived.heavy_tails import infinite_measures
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.notices import Kind, Notice
from pollsim.validation.rows import INFINITE, Row


def infinite_rows(scenario: Scenario, source: str) -> dict[tuple[str, str], Row]:
    """By queue and measure."""
    return {
        (queue, measure): Row(
            queue, measure, source, None, note=f"infinite: {why}", status=INFINITE
        )
        for (queue, measure), why in infinite_measures(scenario).items()
    }


def infinite_warnings(scenario: Scenario, rows: Iterable[Row]) -> list[Notice]:
    """One for each cause."""
    causes = infinite_measures(scenario)
    measures: dict[str, dict[str, None]] = {}
    for row in rows:
        if row.status == INFINITE:
            measures.setdefault(causes[row.queue, row.measure], {})[row.measure] = None
    return [
        Notice(
            f"{why}, so these measures are infinite where it is felt: {', '.join(names)}",
            Kind.INFINITE,
        )
        for why, names in measures.items()
    ]
