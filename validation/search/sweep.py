"""Compare over a grid."""

import sys
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from pollsim.scenarios.errors import NotApplicableError
from pollsim.scenarios.notices import Kind, Notice
from pollsim.scenarios.variation.variants import Point
from pollsim.validation.comparison.solving import unused_options
from pollsim.validation.parallel.workers import Workers
from pollsim.validation.results import Result
from pollsim.validation.rows import ANALYSIS, SIMULATION, Row, label_of
from pollsim.validation.search.cases import Cases
from pollsim.validation.search.point_store import PointStore
from pollsim.validation.search.points import AnalyticJob, Job, Outcome


def settings_of(job: Job, cases: dict[str, Any]) -> dict[str, Any]:
    """`cases` are the settings that give the points."""
    methods = [method.name for method in job.methods] or None
    analytic = {"analytic_only": True} if isinstance(job, AnalyticJob) else {}
    return job.settings.to_dict() | {"method": methods, **asdict(job.options), **cases, **analytic}


def run_sweep(
    job: Job, cases: Cases, workers: Workers, folder: Path | None, label: str = "Sweeping"
) -> Result:
    """Every point has the same seed. With a folder, points are saved as they finish, and reused."""
    each, points = cases.each, [case.point for case in cases.each]
    notes, store = list(job.scenario.remarks), None
    if folder and any((case.own or job.scenario).has_python_code for case in each):
        text = "points are not saved: a discipline written in Python may change unnoticed"
        notes.append(Notice(text, Kind.NOT_SAVED))
    elif folder:
        store = PointStore(folder, job)
    done: dict[int, Outcome] = {}

    def keep(number: int, outcome: Outcome) -> None:
        done[number] = outcome._replace(
            rows=[_compact(row, points[number]) for row in outcome.rows]
        )

    for number, case in enumerate(each):
        if store and not job.users_methods and (saved := store.load(case)):
            keep(number, saved)

    def tasks() -> Iterator[tuple[int, Callable[[], tuple[Outcome, Outcome]]]]:
        for number in [number for number in range(len(each)) if number not in done]:
            yield (
                number,
                partial(job.run, each[number], store.load(each[number]) if store else None),
            )

    for number, (part, whole) in workers.stream(label, tasks(), len(each) - len(done)):
        if store:
            store.save(each[number], part)
        keep(number, whole)
    outcomes = [done[number] for number in range(len(each))]
    wanted = {SIMULATION, ANALYSIS, *(method.name for method in job.methods)}
    wanted |= {row.source for outcome in outcomes for row in outcome.rows if row.status == "ok"}
    rows = tuple(row for outcome in outcomes for row in outcome.rows if row.source in wanted)
    if not rows:
        raise NotApplicableError("no method answers at any point; `solve` says why")
    answered = {row.source for row in rows if row.status == "ok"}
    warnings = (*notes, *_gathered(points, outcomes), *unused_options(job.options, answered))
    replicated = {
        (*key, point): values
        for point, outcome in zip(points, outcomes, strict=True)
        for key, values in outcome.replicated.items()
    }
    settings = settings_of(job, cases.settings)
    return Result("sweep", job.scenario, settings, rows, warnings, replicated=replicated)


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
