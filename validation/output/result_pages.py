"""A result as a page, a folder of files, or a notebook cell."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

from pollsim.scenarios.files.writing import scenario_file
from pollsim.scenarios.measures import ALL, unit_of
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.variation.formulas import is_formula
from pollsim.validation.output import numbers, result_figures
from pollsim.validation.output.document import (
    Block,
    Bullets,
    Page,
    Picture,
    Table,
    fragment,
    warning_blocks,
)
from pollsim.validation.output.files import Folder, csv_text
from pollsim.validation.output.remarks import remarks_of
from pollsim.validation.output.sweep_figures import approximations_in
from pollsim.validation.output.views import chief_measures, views_of
from pollsim.validation.output.words import capitalised, in_words, page_title
from pollsim.validation.result_format.data import ResultData, details_of, version

R = TypeVar("R", bound=ResultData)
_LONG_TABLE = 40


def fragment_of(result: ResultData) -> str:
    return fragment(
        [*warning_blocks(result.warnings), *_tables(result), *remarks_of(result, in_words)]
    )


def write_result(
    result: R,
    folder: Folder,
    scenarios: Mapping[str, Scenario],
    x: str | None = None,
    by: str | None = None,
) -> R:
    """Write the result, some scenarios and the page. Whatever went amiss becomes a warning.

    `x` and `by` are as in `Result.plot`.
    """
    data: dict[str, str | bytes] = {
        "result.json": result.to_json(distributions=True),
        "results.csv": csv_text(result.records()),
    }
    for stem, scenario in scenarios.items():
        if not scenario.has_python_code:
            data |= scenario_file(stem, scenario)
    notices = folder.write_report(data, lambda: _page(result, x, by).files())
    series = ["tables/table-*", *(["worst-*"] if result.command in ("stress", "validate") else [])]
    notices += folder.clear_the_rest_of(series)
    return replace(result, warnings=(*result.warnings, *notices))


def _page(result: ResultData, x: str | None, by: str | None) -> Page:
    measures = chief_measures(result)
    if any(row.measure == "loss" and row.value for row in result.rows):
        measures.append("loss")
    pictures = [
        Picture(
            (f"formula-{number}" if is_formula(measure) else measure) + "-errors" * errors,
            result_figures.caption_of(result, measure, errors),
            result_figures.figure_of(result, measure, x, by, errors=errors),
        )
        for number, measure in enumerate(dict.fromkeys(measures), 1)
        for errors in (False, True)
        if result_figures.can_draw(result, measure)
        and (not errors or (result.command == "sweep" and approximations_in(result, measure)))
    ]
    answer = [
        *(details_of(result).summary or ()),
        *(line for m in chief_measures(result) for line in _headline(result, m)),
    ]
    how = [line for line in remarks_of(result, in_words) if line not in answer]
    blocks: list[Block] = [*answer, *warning_blocks(result.warnings), *pictures, *_tables(result)]
    if result.command == "validate":  # its first table is the answer
        first, *tables = _tables(result)
        blocks = [first, *how, *pictures, *tables, *warning_blocks(result.warnings)]
        how = []
    blocks += [Bullets("How it was computed", how)] if how else []
    title = page_title(result.scenario, result.command)
    footer = f"pollsim {version()}. result.json holds the scenario, the settings and every number."
    return Page(title, blocks, footer=footer)


def _headline(result: ResultData, measure: str) -> list[str]:
    rows = [r for r in result.rows if (r.queue, r.measure, r.point) == (ALL, measure, ())]
    unit = unit_of(measure, result.scenario.clock.label)
    found = "; ".join(f"{numbers.cell(row)} by {row.source}" for row in rows)
    about = f"{capitalised(in_words(measure))} over all queues{f', in {unit}' if unit else ''}"
    return [f"{about}: {found}."] if rows else []


def _tables(result: ResultData) -> list[Block]:
    """The CSV of a table keeps the measures' names, and every queue."""
    views = zip(views_of(result, for_reading=True), views_of(result), strict=True)
    return [
        Table(f"table-{i}", view, whole.records(), folded=len(view.cells) > _LONG_TABLE)
        for i, (view, whole) in enumerate(views, 1)
    ]
