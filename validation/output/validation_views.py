"""The tables of a validation."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from pollsim.scenarios.errors import InputError, unknown
from pollsim.validation.output import numbers
from pollsim.validation.output.text_table import TextTable
from pollsim.validation.output.words import in_words
from pollsim.validation.result_format.data import ResultData
from pollsim.validation.result_format.error_summary import failures_in, worst_cases
from pollsim.validation.rows import SIMULATION, label_of

_MOST_REASONS = 6


def views_of(result: ResultData) -> Iterator[TextTable]:
    summary: dict[str, dict[str, Any]] = result.details["summary"]
    edges = result.settings["bins"]
    bins = [*(f"{a:g}-{b:g}" for a, b in pairwise([0, *edges])), f"{edges[-1]:g}+"]
    header = ["mean", "worst", "bias", *bins]
    title = f"Errors of the {in_words(result.settings['measure'])} in %, and the % of them in each range"
    lines = [[method, *_cells(each, len(bins))] for method, each in summary.items()]
    footer = (
        f"Relative errors of the {in_words(result.settings['measure'])} at each queue, in per cent. The "
        "last columns give the percentage of the errors in each range."
    )
    yield TextTable(title, ["method", *header], lines, footer=footer)
    for path in next(iter(summary.values()))["by"]:
        lines = [
            [
                numbers.as_typed(part["value"]),
                *([method] if len(summary) > 1 else ()),
                *_cells(part, len(bins)),
            ]
            for method, each in summary.items()
            for part in each["by"][path]
        ]
        keys = [path, "method"] if len(summary) > 1 else [path]
        yield TextTable(f"The same by {path}", [*keys, *header], lines, len(keys), footer)
    counts = {"cases": "cases", "count": "errors", "too_close": "too close to call"}
    counts |= {"refused": "cases refused", "failed": "cases failed"}
    lines = [
        [method, *(str(each.get(key, 0)) for key in counts)] for method, each in summary.items()
    ]
    yield TextTable("What was judged", ["method", *counts.values()], lines)
    yield _worst(result)


def headlines_of(result: ResultData) -> Iterator[str]:
    measure = in_words(result.settings["measure"])
    for method, each in result.details["summary"].items():
        if each["count"]:
            yield (
                f"Over {each['cases']:,} cases, the {measure} by {method} is off by "
                f"{each['mean']:.1%} on average, and by {each['worst']:.1%} at worst."
            )


def _cells(statistics: dict[str, Any], bins: int) -> list[str]:
    if not statistics["count"]:
        return [""] * (3 + bins)
    sizes = [f"{100 * statistics[key]:.2f}" for key in ("mean", "worst")]
    shares = [f"{100 * share:.1f}" for share in statistics["shares"]]
    return [*sizes, f"{100 * statistics['bias']:+z.2f}", *shares]


def _worst(result: ResultData) -> TextTable:
    worst = worst_cases(result)
    lines = [
        [
            f"worst-{number}",
            each.method,
            *(numbers.as_typed(value) for _, value in each.point),
            each.queue,
            numbers.Number.of(each.value),
            numbers.cell(each.reference),
            f"{100 * each.error:+z.2f}",
        ]
        for number, each in enumerate(worst, 1)
    ]
    paths = [path for path, _ in worst[0].point]
    header = ["case", "method", *paths, "queue", "value", "reference", "error (%)"]
    return TextTable("The worst cases", header, lines)


def remarks_of(result: ResultData) -> Iterator[str]:
    references = Counter(point[-1][1] for point in {row.point: None for row in result.rows})
    simulated, without = references.pop(SIMULATION, 0), references.pop("none", 0)
    yield (
        f"In {references.total():,} cases the true value is known exactly or to 0.5%, and in "
        f"{simulated:,} it was simulated"
        + (f"; in {without:,} it is not known." if without else ".")
        + " Each queue of each case gives one error, which is method / true value - 1. The mean, the "
        "worst and the bins ignore its sign. The bias is the mean with signs, so it is positive if a "
        "method tends to be too high."
    )
    if simulated:
        widths = [
            row.half_width / abs(row.value)
            for row in result.rows
            if row.source == SIMULATION and row.value and row.half_width is not None
        ]
        yield (
            "An error is too close to call if the simulation's confidence interval would allow another "
            f"bin. The widest interval is ±{100 * max(widths, default=0):.2g}%."
        )
    failures = failures_in(result)
    reasons = Counter((row.source, row.status) for row in failures)
    for (source, status), count in reasons.most_common(_MOST_REASONS):
        first = next(row for row in failures if (row.source, row.status) == (source, status))
        what = "refused" if status == "not applicable" else "failed on"
        who = "There is no reference for" if first.point[-1][1] == "none" else f"{source} {what}"
        yield f"{who} {count:,} case(s). The first is {label_of(first.point[:-1])}: {first.note}."


def paths_to_draw(result: ResultData, x: str | None) -> list[str]:
    paths = list(next(iter(result.details["summary"].values()))["by"])
    if x is not None and x not in paths:
        raise InputError(unknown("varied PATH", x, paths))
    return [x] if x else paths
