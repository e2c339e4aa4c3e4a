"""Arrange a result as a few tables of text, for the terminal, a notebook or a page."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from pollsim.analytic.details import MethodDetails
from pollsim.scenarios.measures import ALL, with_usual
from pollsim.validation.output import numbers
from pollsim.validation.result_data import ResultData, details_of
from pollsim.validation.rows import ANSWERED, Row


class View(NamedTuple):
    """A table of text. Its first `keys` columns say what a line is about.

    `footer` says what system the numbers are of, and `unit` what its times are in, if it has a name.
    """

    title: str
    header: list[str]
    cells: list[list[str]]
    keys: int = 1
    footer: str = ""
    unit: str | None = None


def default_measure(result: ResultData) -> str:
    """The measure that was asked for, or else the mean wait if every source gives it."""
    if measure := result.settings.get("measure"):
        return str(measure)
    waits, sojourns = (
        {row.source for row in result.rows if row.measure == name and row.status == "ok"}
        for name in ("wait_mean", "sojourn_mean")
    )
    return "sojourn_mean" if sojourns - waits else "wait_mean"


def views_of(result: ResultData) -> Iterator[View]:
    footer = footer_of(result)
    return (view._replace(footer=footer, unit=result.scenario.unit) for view in _views(result))


def footer_of(result: ResultData) -> str:
    """What was understood: the kind of time, the unit and the load."""
    scenario, clock = result.scenario, result.scenario.clock
    varied = {path.strip().lower() for path in result.settings.get("vary") or ()}
    if varied & {"time", "slot"}:
        time = f"{'Time' if 'time' in varied else 'Slotted time, with the slot'} as varied"
    elif scenario.is_continuous:
        time = "Continuous time"
    elif clock.label == "slots":
        time = "Slotted time"
    else:
        time = f"Slotted time, with slots of {numbers.plain(clock.slot_length, 12)} {clock.label}"
    unnamed = clock.label != "slots" or varied & {"time", "slot"}
    unit = clock.unit or ("the scenario's own unit" if unnamed else "slots")
    closed = [source.type == "closed" for source in scenario.sources if source.type != "none"]
    load = f"Load {numbers.plain(scenario.load, 4)}"
    if all(closed):
        load = "The sources are closed, so the load is the utilization"
    elif "load" in varied:
        load = "Load as varied"
    else:
        load += f" on {scenario.servers} servers" if scenario.servers > 1 else ""
        load += " if batches are full" if any(q.batch_service > 1 for q in scenario.queues) else ""
        load += " from the open sources" if any(closed) else ""
        load += " before anything is varied" if varied else ""
    return f"{time}; times are in {unit}. {load}."


def _views(result: ResultData) -> Iterator[View]:
    if result.rows and result.rows[0].point:
        yield _by_point(result)
    elif len(result.sources) == 1:
        yield from _by_measure(result)
    else:
        yield from _by_queue(result)
    if result.checks:
        cells = [
            [
                check.law,
                check.source,
                numbers.with_interval(check.residual, check.half_width)
                if check.half_width
                else numbers.plain(round(check.residual, 9) + 0.0, 2),
                "holds" if check.holds else "BROKEN",
            ]
            for check in result.checks
        ]
        yield View("Exact laws", ["law", "source", "relative residual", "verdict"], cells)


def _measures(result: ResultData) -> list[str]:
    return with_usual(row.measure for row in result.rows)


def _shown_queues(result: ResultData) -> list[str]:
    names = list(result.scenario.columns)
    return [ALL, *(names if len(result.scenario.queues) > 1 else names[1:])]


def _by_measure(result: ResultData) -> Iterator[View]:
    """One source: a column for each queue."""
    table = {(row.measure, row.queue): numbers.cell(row) for row in result.rows}
    queues = _shown_queues(result)
    cells = [
        [measure, *(table.get((measure, q), "") for q in queues)] for measure in _measures(result)
    ]
    header = ["measure", *("all queues" if q == ALL else f"queue {q}" for q in queues)]
    yield View(result.sources[0], header, [line for line in cells if any(line[1:])])


def _by_queue(result: ResultData) -> Iterator[View]:
    """Several sources: every measure over all queues, then the chief ones for each queue."""
    table = {(r.queue, r.measure, r.source): numbers.cell(r) for r in result.rows}
    sources = result.sources

    def lines(keys: Sequence[tuple[str, str, str]]) -> list[list[str]]:
        cells = [[label, *(table.get((q, m, s), "") for s in sources)] for label, q, m in keys]
        return [line for line in cells if any(line[1:])]

    yield View("All queues", ["measure", *sources], lines([(m, ALL, m) for m in _measures(result)]))
    chief = [default_measure(result)]
    if any(result.scenario.traffic.losing):
        chief.append("loss")
    for measure in dict.fromkeys(chief):
        if cells := lines([(queue, queue, measure) for queue in _shown_queues(result)[1:]]):
            yield View(f"{measure} by queue", ["queue", *sources], cells)


def _by_point(result: ResultData) -> View:
    measure = default_measure(result)
    points: dict[str, tuple[Row, dict[str, str]]] = {}
    for row in result.rows:
        cells = points.setdefault(repr(row.point), (row, {}))[1]
        if row.queue == ALL and row.measure == measure:
            cells[row.source] = numbers.cell(row) if row.status in ANSWERED else row.status
    sources = [s for s in result.sources if any(s in cells for _, cells in points.values())]
    lines = [
        [*(_value(value) for _, value in row.point), *(cells.get(s, "") for s in sources)]
        for row, cells in points.values()
    ]
    paths = [path for path, _ in result.rows[0].point]
    return View(
        f"{measure}, all queues",
        [*paths, *sources],
        lines,
        len(paths) if result.command == "sweep" else 1,
    )


def _value(value: Any) -> str:
    return numbers.plain(value) if isinstance(value, float) else str(value)


def remarks_of(result: ResultData) -> Iterator[str]:
    """How the numbers were obtained."""
    settings, details = result.settings, details_of(result)
    yield from details.summary or ()
    if "seed" in settings:
        yield (
            f"Seed {settings['seed']}; {settings['replications']} replications{_lengths(result)}; "
            f"± is a {settings['confidence'] * 100:g}% Student-t interval"
            f"{', narrowed by control variates' if settings.get('variance_reduction') else ''}."
        )
    if any(row.relative_error is not None for row in result.rows):
        yield "In brackets: analysis / simulation - 1."
    for row in result.rows:
        if row.note and row.half_width and row.queue == ALL and not row.point:
            yield f"{row.measure}: {row.note}."
    for method, about in details.methods.items():
        yield from _about_method(method, about)


def _lengths(result: ResultData) -> str:
    slots, duration, warmup = map(result.settings.get, ("slots", "duration", "warmup"))
    if warmup is None or not (slots or duration):
        return ""
    label = result.scenario.clock.label

    def time(value: float | str) -> str:
        return value if isinstance(value, str) else f"{value:,.12g} {label}"

    length = f"{slots:,} slots" if slots else time(duration or 0)
    return f" of {length} after a warm-up of {time(warmup).removesuffix(' slots')}"


def _about_method(source: str, details: MethodDetails) -> Iterator[str]:
    facts = ["exact"] if details.get("exact") else []
    facts += [
        f"{key.replace('_', ' ')} {numbers.plain(v, 2) if isinstance(v, float) else v}"
        for key, v in details.items()
        if isinstance(v, int | float | str) and key != "exact"
    ]
    for error in filter(None, [details.get("measured_error"), details.get("measured_loss_error")]):
        facts.append(
            f"measured error of {error['measure']} on {error['scenarios']} random systems of this "
            f"kind: median {error['median']:.1%}, 95th percentile {error['p95']:.1%}, "
            f"worst {error['worst']:.1%}"
        )
    if facts:
        yield f"{source}: {'; '.join(facts)}."
