"""Arrange a result as a few tables of text, for the terminal, a notebook or a page."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from pollsim.scenarios.measures import ALL, with_usual
from pollsim.scenarios.model import Scenario
from pollsim.validation.output import numbers, validation_views
from pollsim.validation.output.text_table import TextTable
from pollsim.validation.output.words import capitalised, in_words
from pollsim.validation.result_format.data import ResultData, details_of
from pollsim.validation.result_format.details import Ranked
from pollsim.validation.rows import ANSWERED, DIFFERENCE, Row
from pollsim.validation.settings import measures_option

Naming = Callable[[str], str]


def is_transient(result: ResultData) -> bool:
    return bool(result.settings.get("transient"))


def chief_measures(result: ResultData) -> list[str]:
    """Those that get tables and figures of their own: the ones that were asked for, or the default."""
    asked = measures_option(result.settings.get("minimize"))
    asked += measures_option(result.settings.get("measure"))
    return list(dict.fromkeys(asked)) or [_default_measure(result)]


def _default_measure(result: ResultData) -> str:
    """The mean wait, if every source gives it."""
    if is_transient(result) or result.command == "difference":
        return "length_mean" if is_transient(result) else "wait_mean"
    waits, sojourns = (
        {row.source for row in result.rows if row.measure == name and row.value is not None}
        for name in ("wait_mean", "sojourn_mean")
    )
    return "sojourn_mean" if sojourns - waits else "wait_mean"


def views_of(
    result: ResultData, for_reading: bool = False, once: bool = True
) -> Iterator[TextTable]:
    """`for_reading` names the measures in words. With `once`, equal queues are shown once."""
    footer = footer_of(result)
    for view in _views(result, in_words if for_reading else str, shown_queues(result, once)):
        title = (
            capitalised(view.title)
            if for_reading and view.title not in result.sources
            else view.title
        )
        yield view._replace(title=title, footer=view.footer or footer, unit=result.scenario.unit)


def shown_sources(result: ResultData) -> list[str]:
    """Without `refined`, where it only passes on the answer of another source."""
    repeats = result.details.get("refined", {}).get("by") in result.sources
    return [source for source in result.sources if not (repeats and source == "refined")]


def shown_queues(result: ResultData, once: bool) -> dict[str, str]:
    """The queues and classes that get a place beside the total, each with its label."""
    scenario = result.scenario
    names, count = list(scenario.columns), len(scenario.queues)
    if count == 1:
        names = names[1:]
    elif once and scenario.is_rotational and len(names) == count and _are_numbered(names):
        return {names[0]: f"{names[0]} (of {count} alike)"}
    return {name: name for name in names}


def _are_numbered(names: list[str]) -> bool:
    """As against queues that the user named one by one, and will look for."""
    stem = names[0].removesuffix("1")
    return names == [f"{stem}{number}" for number in range(1, len(names) + 1)]


def footer_of(result: ResultData) -> str:
    paths = [*(result.settings.get("vary") or ()), *(result.settings.get("cases") or [()])[0]]
    text = understood(result.scenario, paths)
    if result.command == "difference" or "queue" in paths:  # there are several scenarios
        return f"The first scenario: {text[0].lower()}{understood(result.scenario)[1:]}"
    return text


def understood(scenario: Scenario, paths: Iterable[str] = ()) -> str:
    """The kind of time, the unit and the load of a scenario, in which `paths` are varied."""
    clock, varied = scenario.clock, {path.strip().lower() for path in paths}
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


def _views(result: ResultData, named: Naming, queues: dict[str, str]) -> Iterator[TextTable]:
    if is_transient(result):
        yield from _by_time(result, named, queues)
    elif result.command == "validate":
        yield from validation_views.views_of(result)
    elif result.command == "difference":
        yield from (_by_design(result, named, measure) for measure in chief_measures(result))
    elif ranking := details_of(result).ranking:
        yield _ranked(ranking)
        yield from (_by_point(result, named, measure) for measure in chief_measures(result))
    elif result.rows and result.rows[0].point:
        yield from (_by_point(result, named, measure) for measure in chief_measures(result))
    elif len(shown_sources(result)) == 1:
        yield _by_measure(result, named, queues)
    else:
        yield from _by_queue(result, named, queues)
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
        yield TextTable("Exact laws", ["law", "source", "relative residual", "verdict"], cells)


def _measures(result: ResultData) -> list[str]:
    return with_usual(row.measure for row in result.rows)


def _by_measure(result: ResultData, named: Naming, queues: dict[str, str]) -> TextTable:
    """One source: a column for each queue."""
    (source,) = shown_sources(result)
    table = {(r.measure, r.queue): numbers.cell(r) for r in result.rows if r.source == source}
    cells = [
        [named(measure), *(table.get((measure, q), "") for q in (ALL, *queues))]
        for measure in _measures(result)
    ]
    header = ["measure", "all queues", *(f"queue {label}" for label in queues.values())]
    return TextTable(source, header, [line for line in cells if any(line[1:])])


def _by_time(result: ResultData, named: Naming, queues: dict[str, str]) -> Iterator[TextTable]:
    """A line for each window: the chief measures over all queues, then the chosen ones by queue."""
    table = {(r.point[0][1], r.queue, r.measure): numbers.cell(r) for r in result.rows}
    times, chosen = dict.fromkeys(key[0] for key in table), chief_measures(result)

    def lines(keys: list[tuple[str, str]]) -> list[list[str]]:
        return [[f"{t:.10g}", *(table.get((t, *key), "") for key in keys)] for t in times]

    loss = ["loss"] if any(result.scenario.traffic.losing) else []
    chief = list(dict.fromkeys([*chosen, "length_mean", "wait_mean", "throughput", *loss]))
    yield TextTable("All queues", ["time", *map(named, chief)], lines([(ALL, m) for m in chief]))
    for measure in chosen if queues else ():
        header = ["time", *(f"queue {label}" for label in queues.values())]
        yield TextTable(f"{named(measure)} by queue", header, lines([(q, measure) for q in queues]))


def _by_queue(result: ResultData, named: Naming, queues: dict[str, str]) -> Iterator[TextTable]:
    """Several sources: every measure over all queues, then the chief ones for each queue."""
    table = {(r.queue, r.measure, r.source): numbers.cell(r) for r in result.rows}
    sources = shown_sources(result)

    def lines(keys: Sequence[tuple[str, str, str]]) -> list[list[str]]:
        cells = [[label, *(table.get((q, m, s), "") for s in sources)] for label, q, m in keys]
        return [line for line in cells if any(line[1:])]

    yield TextTable(
        "All queues", ["measure", *sources], lines([(named(m), ALL, m) for m in _measures(result)])
    )
    chief = chief_measures(result)
    if any(result.scenario.traffic.losing):
        chief.append("loss")
    for measure in dict.fromkeys(chief):
        if cells := lines([(label, queue, measure) for queue, label in queues.items()]):
            yield TextTable(f"{named(measure)} by queue", ["queue", *sources], cells)


def _by_point(result: ResultData, named: Naming, measure: str) -> TextTable:
    points: dict[str, tuple[Row, dict[str, str]]] = {}
    for row in result.rows:
        cells = points.setdefault(repr(row.point), (row, {}))[1]
        if row.queue == ALL and (row.measure == measure or row.status not in ANSWERED):
            cells[row.source] = numbers.cell(row) if row.status in ANSWERED else row.status
    sources = [s for s in result.sources if any(s in cells for _, cells in points.values())]
    lines = [
        [*(numbers.as_typed(value) for _, value in row.point), *(cells.get(s, "") for s in sources)]
        for row, cells in points.values()
    ]
    paths = [path for path, _ in result.rows[0].point]
    return TextTable(
        f"{named(measure)}, all queues",
        [*paths, *sources],
        lines,
        len(paths) if result.command == "sweep" else 1,
    )


def _by_design(result: ResultData, named: Naming, measure: str) -> TextTable:
    """A line for each queue, with each design's value, and each difference from the first."""
    table: dict[str, dict[str, str]] = {ALL: {}}
    first = result.rows[0].point[0][1]
    for row in result.rows:
        if row.measure == measure and (row.queue == ALL or len(result.scenario.columns) > 1):
            name = row.point[0][1] + (f" less {first}" if row.source == DIFFERENCE else "")
            table.setdefault(row.queue, {})[name] = numbers.cell(row)
    header = list(table[ALL])
    lines = [[queue, *(cells.get(name, "") for name in header)] for queue, cells in table.items()]
    return TextTable(named(measure), ["queue", *header], lines)


def _ranked(ranking: list[Ranked]) -> TextTable:
    lines = [
        [
            each["design"],
            numbers.Number.of(each["objective"], each["half_width"] or None),
            numbers.Number.of(each["distance"], each["distance_half_width"] or None)
            if place
            else "",
        ]
        for place, each in enumerate(ranking)
    ]
    return TextTable(
        "The best design and the runners-up", ["design", "objective", "above the best"], lines
    )
