"""Measures that are formulas of other measures, such as "=(1 - load) * wait_mean".

A formula's value is f(x_1, ..., x_k) of its parts' values. In a simulation its interval is the
jackknife's: f is also computed with each replication left out of all parts at once, so the correlation
between the parts counts. The deviations of a quantile or a tail chance are scaled to the half-width in
its row. What the replications do not explain of a part's half-width, as for a loss from splitting, is
multiplied by |df/dx| and added.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.errors import shown, unknown
from pollsim.scenarios.measures import (
    ALL,
    MEASURES,
    in_scenarios_unit,
    is_derived,
    measure_named,
    tail_of,
)
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.schema.locating import at
from pollsim.scenarios.schema.names import row_name
from pollsim.scenarios.variation.formulas import Formula, is_formula, parsed
from pollsim.validation.rows import (
    BY_SPLITTING,
    INFINITE,
    UNRESOLVED,
    Row,
    columns_with_all,
    finite,
)

Rows = dict[tuple[str, str], Row]
"""By queue and measure."""
_OF_THE_SYSTEM: dict[str, Callable[[Scenario], float]] = {
    "load": lambda scenario: scenario.load,
    "load_per_server": lambda scenario: scenario.load / scenario.servers,
    "servers": lambda scenario: scenario.servers,
    "count": lambda scenario: len(scenario.queues),
}
_OF_A_QUEUE = ("capacity", "waiting_room", "limit", "batch_service", "weight")
"""Keys that a formula may use. For `all`, each is the sum over the queues."""


class Replicated(Protocol):
    """The replications of a simulation."""

    def deviations(self, queue: str, measure: str) -> Floats: ...
    def half_width(self, left_out: Floats) -> Floats: ...


class Noise(NamedTuple):
    """How an estimate moves when each replication is left out, and a half-width that comes on top."""

    deviations: Any
    unpaired: float


class _Part(NamedTuple):
    """A name in a formula. `queue` is None for that of the row. A `key` is no measure."""

    queue: str | None
    measure: str | None = None
    key: str | None = None


class Derived(NamedTuple):
    formula: Formula | None
    parts: dict[str, _Part]

    @property
    def is_by_queue(self) -> bool:
        """Whether each queue has its own value. Otherwise only `all` has one."""
        return any(part.queue is None for part in self.parts.values())

    def of(self, values: dict[str, Any]) -> Any:
        return self.formula.of(values.__getitem__) if self.formula else next(iter(values.values()))


def derived(measure: str, scenario: Scenario) -> Derived:
    """Raises InputError if the formula has a name that means nothing in this scenario."""
    with at(f"the measure {shown(measure)}"):
        if not is_formula(measure):
            return Derived(None, {measure: _Part(None, in_scenarios_unit(measure, scenario.clock))})
        formula = parsed(measure)
        return Derived(formula, {name: _part(name, scenario) for name in formula.names})


def _part(name: str, scenario: Scenario) -> _Part:
    if name in scenario.parameters or name in _OF_THE_SYSTEM:
        if (
            name.startswith("load")
            and name in _OF_THE_SYSTEM
            and any(q.is_closed for q in scenario.queues)
        ):
            raise ValueError("a closed source has no load; use the measure utilization")
        return _Part(ALL, key=name)
    queue, word = None, name
    if name.startswith("all."):
        queue, word = ALL, name[4:]
    elif name.startswith("queue."):
        cut = max(
            i for i, letter in enumerate(name[:-1]) if letter == "." and not name[i + 1].isdigit()
        )
        queue, word = row_name(name[6:cut], scenario.queues), name[cut + 1 :]
    if word in _OF_A_QUEUE:
        return _Part(queue, key=word)
    try:
        return _Part(queue, in_scenarios_unit(measure_named(word), scenario.clock))
    except ValueError:
        if "over_" in word:
            raise
        known = [*scenario.parameters, *_OF_THE_SYSTEM, *_OF_A_QUEUE, *MEASURES]
        raise ValueError(unknown("name", word, known)) from None


def is_a_quantity(name: str, scenario: Scenario) -> bool:
    """Whether a formula could use this name, although it is not that of a measure."""
    is_of_a_queue = name.startswith(("queue.", "all."))
    return is_of_a_queue or name in (*scenario.parameters, *_OF_THE_SYSTEM, *_OF_A_QUEUE)


def base_measures(measures: Iterable[str], scenario: Scenario) -> list[str]:
    """The measures, with each derived one replaced by its parts."""
    found: list[str | None] = []
    for name in measures:
        parts = derived(name, scenario).parts.values() if is_derived(name) else [_Part(None, name)]
        found += [part.measure for part in parts]
    return list(dict.fromkeys(filter(None, found)))


def with_derived(
    rows: Sequence[Row],
    scenario: Scenario,
    measures: Iterable[str],
    source: str,
    sample: Replicated | None = None,
) -> list[Row]:
    """One source's rows, with a row for each derived measure wherever it gives all the parts."""
    table = {(row.queue, row.measure): row for row in rows}
    for measure in filter(is_derived, measures):
        own = derived(measure, scenario)
        for queue in columns_with_all(scenario) if own.is_by_queue else [ALL]:
            known = _parts(own, table, scenario, queue)
            if len(known) == len(own.parts) and (queue, measure) not in table:
                table[queue, measure] = _row(own, known, sample)._replace(
                    queue=queue, measure=measure, source=source
                )
    order = {queue: place for place, queue in enumerate(columns_with_all(scenario))}
    return sorted(table.values(), key=lambda row: order[row.queue])


def _parts(own: Derived, table: Rows, scenario: Scenario, queue: str) -> dict[str, Row]:
    """Those that are known."""
    parts = {
        name: table.get((part.queue or queue, part.measure))
        if part.measure
        else _constant(scenario, part.queue or queue, str(part.key))
        for name, part in own.parts.items()
    }
    return {name: row for name, row in parts.items() if row}


def _constant(scenario: Scenario, queue: str, key: str) -> Row | None:
    """None if the queue has no single number for this key."""
    if key in scenario.parameters or key in _OF_THE_SYSTEM:
        value = (
            scenario.parameters[key]
            if key in scenario.parameters
            else _OF_THE_SYSTEM[key](scenario)
        )
        return Row(queue, key, "", float(value))
    values = [getattr(each, key) for each in scenario.queues if queue in (ALL, each.name)]
    are_numbers = values and all(isinstance(value, int | float) for value in values)
    return Row(queue, key, "", float(sum(values))) if are_numbers else None


def _row(own: Derived, parts: dict[str, Row], sample: Replicated | None) -> Row:
    if own.formula is None:
        return next(iter(parts.values()))
    doubtful = next((row for row in parts.values() if row.status != "ok"), None)
    status, note = "ok", ""
    if doubtful:
        status, note = UNRESOLVED, f"{doubtful.measure} of queue {doubtful.queue}: {doubtful.note}"
    if any(row.value is None for row in parts.values()):
        infinite = {n: np.inf if row.status == INFINITE else row.value for n, row in parts.items()}
        is_infinite = None not in infinite.values() and own.of(infinite) == np.inf
        return Row("", "", "", None, note=note, status=INFINITE if is_infinite else UNRESOLVED)
    values = {name: np.float64(row.value) for name, row in parts.items()}
    if (value := finite(float(own.of(values)))) is None:
        return Row("", "", "", None, note="the formula has no finite value", status=UNRESOLVED)
    half_width = None
    if sample and (noise := _noise(own, parts, sample)):
        spread = float(sample.half_width(noise.deviations)) if np.ndim(noise.deviations) else 0.0
        half_width = finite(spread + noise.unpaired)
    if sample and half_width is None and not note:
        note = "too few observations for an interval"
    return Row("", "", "", value, half_width, note=note, status=status)


def noise_of(row: Row, table: Rows, scenario: Scenario, sample: Replicated) -> Noise | None:
    """Of any simulated row. None if it has no interval."""
    own = derived(row.measure, scenario)
    return _noise(own, _parts(own, table, scenario, row.queue), sample)


def _noise(own: Derived, parts: dict[str, Row], sample: Replicated) -> Noise | None:
    values: dict[str, Any] = {name: np.float64(row.value) for name, row in parts.items()}
    left_out, unpaired = dict(values), 0.0
    for name, row in parts.items():
        if not row.source or row.half_width == 0 or (row.half_width is None and row.value == 0):
            continue
        if row.half_width is None:
            return None
        deviations, rest = sample.deviations(row.queue, row.measure), row.half_width
        if row.note != BY_SPLITTING and (spread := float(sample.half_width(deviations))) > 0:
            factor = row.half_width / spread if tail_of(row.measure) else 1.0
            left_out[name], rest = (
                values[name] + deviations * factor,
                max(rest - spread * factor, 0),
            )
        unpaired += abs(own.of(values | {name: values[name] + rest}) - own.of(values))
    return Noise(own.of(left_out) - own.of(values), float(unpaired))
