"""Compare over a grid."""

import sys
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from pollsim.scenarios import limits
from pollsim.scenarios.errors import InputError
from pollsim.scenarios.notices import Kind, Notice
from pollsim.scenarios.variation.variants import Point
from pollsim.validation.comparison.solving import unused_options
from pollsim.validation.parallel.workers import Workers
from pollsim.validation.results import Result
from pollsim.validation.rows import SIMULATION, Row
from pollsim.validation.search.exploring import Grid
from pollsim.validation.search.point_store import PointStore
from pollsim.validation.search.points import Job, Outcome, label_of


def settings_of(job: Job, vary: dict[str, list[Any]]) -> dict[str, Any]:
    methods = [method.name for method in job.methods] or None
    return job.settings.to_dict() | {"method": methods, **asdict(job.options), "vary": vary}


def run_sweep(
    job: Job, vary: dict[str, list[Any]], workers: Workers, folder: Path | None
) -> Result:
    """Every point has the same seed. With a folder, points are saved as they finish, and reused."""
    points = Grid(vary).everything(limits.SWEEP_POINTS)
    if not vary or points is None:
        raise InputError(f"a sweep needs --vary, and at most {limits.SWEEP_POINTS:,} points")
    count = len(points)
    notes, store = list(job.scenario.remarks), None
    if folder and job.scenario.has_python_code:
        notes.append(
            Notice(
                "points are not saved: a discipline written in Python may change unnoticed",
                Kind.NOT_SAVED,
            )
        )
    elif folder:
        store = PointStore(folder, job)
    done: dict[int, Outcome] = {}

    def keep(number: int, outcome: Outcome) -> None:
        done[number] = Outcome(
            [_compact(row, points[number]) for row in outcome.rows], outcome.warnings
        )

    for number, point in enumerate(points):
        if store and not job.users_methods and (saved := store.load(point)):
            keep(number, saved)

    def tasks() -> Iterator[tuple[int, Callable[[], tuple[Outcome, Outcome]]]]:
        for number in [number for number in range(count) if number not in done]:
            yield (
                number,
                partial(job.run, points[number], store.load(points[number]) if store else None),
            )

    for number, (part, whole) in workers.stream("Sweeping", tasks(), count - len(done)):
        if store:
            store.save(points[number], part)
        keep(number, whole)
    outcomes = [done[number] for number in range(count)]
    wanted = {SIMULATION, *(method.name for method in job.methods)}
    wanted |= {row.source for outcome in outcomes for row in outcome.rows if row.status == "ok"}
    rows = tuple(row for outcome in outcomes for row in outcome.rows if row.source in wanted)
    answered = {row.source for row in rows if row.status == "ok"}
    warnings = (*notes, *_gathered(points, outcomes), *unused_options(job.options, answered))
    return Result("sweep", job.scenario, settings_of(job, vary), rows, warnings)


def _compact(row: Row, point: Point) -> Row:
    """The row labelled with its point. Its strings are interned, to save memory in a large sweep."""
    entries = (sys.intern(entry) if isinstance(entry, str) else entry for entry in row)
    return Row._make(entries)._replace(point=point)


def _gathered(points: list[Point], outcomes: list[Outcome]) -> Iterator[Notice]:
    """Merge the warnings of all points that have the same kind, queue and subject.

    Each is given once, with the first point at which it arose and the number of others. If a point
    has several such warnings, its first is merged with the others' first, and so on.
    """
    groups: dict[tuple[object, ...], list[tuple[Point, Notice]]] = {}
    for point, outcome in zip(points, outcomes, strict=True):
        earlier: Counter[object] = Counter()
        for warning in dict.fromkeys(outcome.warnings):
            about = warning.kind, warning.queue, warning.subject
            groups.setdefault((*about, earlier[about]), []).append((point, warning))
            earlier[about] += 1
    for (point, warning), *others in groups.values():
        more = f" and {len(others)} more" if others else ""
        yield warning.after(f"at {label_of(point)}{more}")
