"""A result as a page, a folder of files, or a notebook cell."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

from pollsim.scenarios.files.writing import scenario_file
from pollsim.scenarios.measures import ALL, unit_of
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.variation.formulas import is_formula
from pollsim.validation.output import numbers, result_figures, validation_views
from pollsim.validation.output.document import (
    Block,
    Bullets,
    Lead,
    Page,
    Picture,
    Table,
    fragment,
    warning_blocks,
)
from pollsim.validation.output.files import Folder, csv_text
from pollsim.validation.output.remarks import remarks_of
from pollsim.validation.output.sweep_figures import approximations_in
from pollsim.validation.output.system_words import system_in_words
from pollsim.validation.output.views import (
    chief_measures,
    footer_of,
    is_transient,
    shown_sources,
    views_of,
)
from pollsim.validation.output.words import in_words, page_title
from pollsim.validation.result_format.data import ResultData, details_of, version
from pollsim.validation.rows import SIMULATION, Row, label_of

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
    first = (details_of(result).summary or [""])[0]
    answer = [line for m in chief_measures(result) for line in _headline(result, m)]
    answer = [first, *answer] if first and not is_transient(result) else answer
    how = [line for line in remarks_of(result, in_words) if line not in answer]
    tables = _tables(result)
    leading = tables[:1] if result.command in ("validate", "optimize") else []
    blocks: list[Block] = [*map(Lead, answer), *leading, *warning_blocks(result.warnings)]
    blocks += [*_systems(result), *pictures, *tables[len(leading) :]]
    blocks += [Bullets("How it was computed", how)] if how else []
    title = page_title(result.scenario, result.command)
    footer = f"pollsim {version()}. result.json holds the scenario, the settings and every number."
    return Page(title, blocks, footer=footer)


def _systems(result: ResultData) -> list[Block]:
    if designs := details_of(result).descriptions:
        return [Bullets(f"The design {name}", words) for name, words in designs.items()]
    has_variants = result.command not in ("simulate", "solve", "compare")
    return [system_block(result.scenario, footer_of(result), has_variants)]


def system_block(scenario: Scenario, about_time_and_load: str, has_variants: bool = False) -> Block:
    title = "The system, before anything is varied" if has_variants else "The system"
    return Bullets(title, [*system_in_words(scenario), about_time_and_load])


def _headline(result: ResultData, measure: str) -> list[str]:
    """The answer in a sentence. That of a search is in its summary."""
    rows = [
        r for r in result.rows if (r.queue, r.measure) == (ALL, measure) and r.value is not None
    ]
    unit = unit_of(measure, result.scenario.clock.label)
    about = f"The {in_words(measure)} over all queues{f', in {unit},' if unit else ''}"
    if result.command == "validate":
        return list(validation_views.headlines_of(result))
    if result.command == "sweep" or is_transient(result):
        rows = [row for row in rows if row.source == rows[0].source]
        ends = [pick(rows, key=lambda row: row.value or 0) for pick in (min, max)] if rows else []
        texts = [f"{numbers.cell(row)} {_where(result, row)}" for row in ends]
        return [f"{about} ranges from {' to '.join(texts)}."] if ends else []
    found = [
        f"{numbers.cell(row)} by {row.source if row.source == SIMULATION else f'the method {row.source}'}"
        for row in rows
        if not row.point and row.source in shown_sources(result)
    ]
    return [f"{about} is {'; '.join(found)}."] if found else []


def _where(result: ResultData, row: Row) -> str:
    if is_transient(result):
        return f"in the window that ends at {result.scenario.clock.text(dict(row.point)['time'])}"
    return f"at {label_of(row.point)}"


def _tables(result: ResultData) -> list[Block]:
    """The CSV of a table keeps the measures' names, and every queue."""
    views = zip(views_of(result, for_reading=True), views_of(result, once=False), strict=True)
    return [
        Table(f"table-{i}", view, whole.records(), folded=len(view.cells) > _LONG_TABLE)
        for i, (view, whole) in enumerate(views, 1)
    ]
