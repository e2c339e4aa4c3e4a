"""The errors in the rows of a validation, and their statistics.

An error is method / reference - 1, for one queue of one case. Sizes of errors are absolute values. A bin
holds the sizes from its lower edge up to, but without, its upper edge.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pollsim.scenarios.measures import ALL
from pollsim.scenarios.variation.variants import Point
from pollsim.validation.result_format.data import ResultData
from pollsim.validation.rows import ANSWERED, CASE, REFERENCE, Row, are_numbers, values_by_path

_WORST_OF_A_METHOD, _MOST_GROUPS, _RANGES = 3, 12, 5


class Error(NamedTuple):
    """`point` is without the column `reference`."""

    method: str
    point: Point
    queue: str
    error: float
    value: float
    reference: Row

    def bins(self, edges: Sequence[float]) -> tuple[int, bool]:
        """Its bin, and whether the reference's interval leaves that in doubt."""
        truth, width = abs(self.reference.value or 0), self.reference.half_width or 0
        ends = [(1 + self.error) * truth / max(truth + d, 1e-300) - 1 for d in (width, -width)]
        least = 0 if ends[0] * ends[1] < 0 else min(map(abs, ends))
        sizes = [abs(self.error), least, max(map(abs, ends))]
        own, low, high = np.searchsorted(np.array(edges) / 100, sizes, side="right").tolist()
        return own, low != high or self.reference.status != "ok"


def errors_in(result: ResultData) -> list[Error]:
    """Of each queue. That of all queues together counts only where a method gives no other."""
    truth = {(r.point, r.queue): r for r in result.rows if r.source == r.point[-1][1]}
    found = [
        Error(r.source, r.point[:-1], r.queue, r.relative_error, r.value, truth[r.point, r.queue])
        for r in result.rows
        if r.relative_error is not None and r.value is not None
    ]
    queues = {(each.point, each.queue) for each in found}
    by_queue = {(each.method, each.point) for each in found if each.queue != ALL}
    return [
        each
        for each in found
        if (each.queue != ALL or (each.method, each.point) not in by_queue)
        and not ("/" in each.queue and (each.point, each.queue.rpartition("/")[0]) in queues)
    ]


def statistics_of(errors: Sequence[Error], edges: Sequence[float]) -> dict[str, Any]:
    if not errors:
        return {"count": 0, "mean": None, "worst": None}
    signed, bins = np.array([each.error for each in errors]), [each.bins(edges) for each in errors]
    return {
        "count": len(errors),
        "mean": float(np.abs(signed).mean()),
        "worst": float(np.abs(signed).max()),
        "bias": float(signed.mean()),
        "shares": (
            np.bincount([own for own, _ in bins], minlength=len(edges) + 1) / len(bins)
        ).tolist(),
        "too_close": sum(is_in_doubt for _, is_in_doubt in bins),
    }


def failures_in(result: ResultData) -> list[Row]:
    """A row for each case that a method refused or failed on, or that has no reference."""
    return [row for row in result.rows if row.status not in ANSWERED]


def summary_of(result: ResultData) -> dict[str, dict[str, Any]]:
    """By method. `by` holds the same statistics for each value of each varied PATH."""
    edges, errors, summary = result.settings["bins"], errors_in(result), {}
    groups = groups_in(result)
    for method in result.settings["method"]:
        own = [each for each in errors if each.method == method]
        statuses = Counter(row.status for row in failures_in(result) if row.source == method)
        by: dict[str, list[dict[str, Any]]] = {}
        for path, labels in groups.items():
            parts: dict[Any, list[Error]] = {label: [] for label in labels.values()}
            for each in own:
                parts[labels[dict(each.point)[path]]].append(each)
            by[path] = [{"value": k} | statistics_of(part, edges) for k, part in parts.items()]
        refused = statuses.pop("not applicable", 0)
        counts = {"cases": len({each.point for each in own}), "refused": refused}
        summary[method] = (
            statistics_of(own, edges) | counts | {"failed": statuses.total(), "by": by}
        )
    return summary


def groups_in(result: ResultData) -> dict[str, dict[Any, Any]]:
    """For each PATH that takes several values, the group of each value. Many numbers form ranges."""
    found: dict[str, dict[Any, Any]] = {}
    for path, given in values_by_path(result.rows).items():
        values = sorted(given) if are_numbers(given) else given
        if path in (CASE, REFERENCE) or len(values) == 1:
            continue
        if len(values) <= _MOST_GROUPS or not are_numbers(values):
            found[path] = {value: value for value in values}
            continue
        found[path] = {
            values[i]: f"{values[part[0]]:.3g} to {values[part[-1]]:.3g}"
            for part in np.array_split(np.arange(len(values)), _RANGES)
            for i in part
        }
    return found


def worst_cases(result: ResultData) -> list[Error]:
    """For each method in turn, its worst few cases, each with its worst queue."""
    ranked, found = sorted(errors_in(result), key=lambda each: -abs(each.error)), []
    for method in result.settings["method"]:
        cases: dict[Point, Error] = {}
        for each in ranked:
            if each.method == method and len(cases) < _WORST_OF_A_METHOD:
                cases.setdefault(each.point, each)
        found += list(cases.values())
    return found
