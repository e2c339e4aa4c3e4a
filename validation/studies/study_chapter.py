"""A study's verdicts as a chapter of the report."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pollsim.scenarios.notices import Kind, Notice
from pollsim.validation.output import figures, numbers
from pollsim.validation.output.document import Block, Bullets, Picture, Table
from pollsim.validation.output.system_words import system_in_words
from pollsim.validation.output.text_table import TextTable
from pollsim.validation.output.views import footer_of, understood
from pollsim.validation.output.words import in_words
from pollsim.validation.rows import SIMULATION, Row
from pollsim.validation.settings import Settings
from pollsim.validation.studies.cases import Entry
from pollsim.validation.studies.cells import COUNTS, Cell, shown_counts
from pollsim.validation.studies.chapter import Chapter, badges_of, counted, table_of
from pollsim.validation.studies.judging import Judge
from pollsim.validation.studies.runs import Study
from pollsim.validation.studies.study_file import StudyFile
from pollsim.validation.studies.verdicts import Verdicts, add_hints, cells_of, judged

_MOST_REASONS, _MOST_SYSTEMS = 4, 5
_KEY = "A tick marks a number that is reproduced. Square brackets hold a verdict and our own value."
_ABOUT_THE_SYSTEM = (
    Kind.ROUNDING,
    Kind.UNSTABLE,
    Kind.HEAVY_TAIL,
    Kind.STARTING_PHASE,
    Kind.ASSUMED_STABLE,
)


def chapter_of(file: StudyFile, study: Study) -> Chapter:
    judge = Judge(file.tolerance, Settings(seed=study.seed, time_budget=study.time_budget))
    verdicts = judged(file, judge, study.workers)
    add_hints(verdicts, judge, study.workers)
    cells = all_cells(verdicts)
    counts = Counter(cell.verdict for cell in cells if cell.is_judged)
    each = [counted(counts[kind], kind) for kind in shown_counts(cells)]
    finding = (
        f"Of {counts.total()} printed numbers, with a tolerance of {100 * file.tolerance:g}%: "
        f"{', '.join(each)}."
    )
    if other_digits := sum(cell.has_other_digits for cell in cells):
        finding += (
            f" Of those reproduced, {other_digits} do not have all the digits of the exact value."
        )
    elif any(cell.verdict == "reproduced" and cell.digits_agree for cell in cells):
        finding += " Wherever our value is exact, those reproduced agree with it in every digit."
    blocks: list[Block] = [_marked(file, name, verdicts) for name in verdicts]
    for name, ((first, _), *others) in list(verdicts.items())[:_MOST_SYSTEMS]:
        title = f"The {'first ' if others else ''}system of table {name}"
        blocks.append(
            Bullets(title, [*system_in_words(first.scenario), understood(first.scenario)])
        )
    blocks += [*pictures(file.stem, cells), *tables(file.stem, verdicts, open_ones=0)]
    views = [_listing(name, verdicts) for name in verdicts]
    return Chapter(
        file.title,
        finding,
        blocks,
        cells,
        reference=file.citation,
        views=views,
        warnings=[*file.notes, *_warnings(verdicts)],
    )


def _marked(file: StudyFile, name: str, verdicts: Verdicts) -> Table:
    """The table in its own layout and with its own numbers. Each has its verdict beside it."""
    layout = [list(row) for row in file.layouts[name]]
    marks, rows = {}, set()
    for entry, cell in cells_of(verdicts[name]):
        if entry.place is not None:
            row, column = entry.place
            layout[row][column] += f" {_mark(entry, cell)}"
            marks[row, column] = "digits" if cell.has_other_digits else cell.verdict
            rows.add(row)
    is_part = file.layouts[name] in [each for other, each in file.layouts.items() if other != name]
    shown = [row for row in range(1, len(layout)) if row in rows or not is_part]
    header = layout[0] if 0 not in rows else [""] * len(layout[0])
    shown = [0, *shown] if 0 in rows else shown
    marks = {(shown.index(row), column): mark for (row, column), mark in marks.items()}
    footer = f"{_KEY} {_footer(name, verdicts)}"
    view = TextTable(
        f"Table {name}, as printed", header, [layout[r] for r in shown], footer=footer, marks=marks
    )
    return Table(
        file_name(file.stem, name, "as-printed"),
        view,
        badges=badges_of(c for _, c in cells_of(verdicts[name])),
    )


def _mark(entry: Entry, cell: Cell) -> str:
    if cell.verdict == "reproduced" and not cell.has_other_digits:
        return "✓"
    ours = "no value"
    if cell.value is not None:
        half_width = cell.half_width and cell.half_width / entry.scale
        ours = numbers.cell(Row("", "", SIMULATION, cell.value / entry.scale, half_width))
    sign = {"reproduced": "✓ exact:", "": "true value:"}.get(cell.verdict, f"{cell.verdict}:")
    return f"[{sign} {ours}]"


def all_cells(verdicts: Verdicts) -> list[Cell]:
    return [cell for cases in verdicts.values() for _, cell in cells_of(cases)]


def _warnings(verdicts: Verdicts) -> Iterator[Notice]:
    """Each kind once for a table."""
    for table, cases in verdicts.items():
        first: dict[object, Notice] = {}
        for case, found in cases:
            for warning in found.result.warnings:
                if warning.kind in _ABOUT_THE_SYSTEM:
                    where = f"table {table} {case.label}".strip()
                    first.setdefault((warning.kind, warning.subject), warning.after(where))
        yield from first.values()


def _ours(cell: Cell) -> Row:
    return Row("", cell.measure, SIMULATION, cell.value, cell.half_width, note="no value")


def _printed(entry: Entry) -> str:
    width = entry.printed.half_width
    return f"{entry.printed.text} ± {numbers.plain(width)}" if width else entry.printed.text


def _footer(name: str, verdicts: Verdicts, words: Mapping[str, str | None] = {}) -> str:
    """What was understood of the first system, and the reasons. For `words`, see `tables`."""
    cases = verdicts[name]
    cells = [cell for _, cell in cells_of(cases) if cell.verdict and cell.reason]
    # What holds for a whole column comes first, and then what holds for single systems.
    times = Counter(
        text for cell in cells for text in {cell.broken_law, cell.doubt, cell.cause} - {""}
    )
    reasons = []
    for text in sorted(times, key=lambda text: (-times[text], text))[: _MOST_REASONS + 1]:
        first = next(cell for cell in cells if text in (cell.broken_law, cell.doubt, cell.cause))
        case = re.sub(
            r"(\w+)=(\S+)( ?)",
            lambda m: f"{words[m[1]]} = {m[2]}{m[3] and ', '}" if words.get(m[1]) else m[0],
            first.case,
        )
        reasons.append(
            f"{text[0].upper()}{text[1:]}." if times[text] > 1 else f"For {case}, {text}."
        )
    if len(reasons) > _MOST_REASONS:
        reasons = [
            *reasons[:_MOST_REASONS],
            "The file cells.csv has such a remark for the other numbers too.",
        ]
    system = footer_of(cases[0][1].result)
    if len({case.scenario.load for case, _ in cases}) > 1:
        system = f"{system.removesuffix('.')} in the first row."
    return " ".join([system, *reasons])


def _listing(name: str, verdicts: Verdicts) -> TextTable:
    lines = [
        [
            cell.case,
            entry.heading,
            _printed(entry),
            numbers.cell(_ours(cell)),
            "reproduced, but not in every digit"
            if cell.has_other_digits
            else cell.verdict or cell.cause,
        ]
        for entry, cell in cells_of(verdicts[name])
    ]
    header = ["case", "column", "printed", "computed", "verdict"]
    return TextTable(f"Table {name}", header, lines, footer=_footer(name, verdicts))


def tables(
    stem: str,
    verdicts: Verdicts,
    also: str | None = None,
    open_ones: int = 5,
    words: Mapping[str, str | None] = {},
) -> Iterator[Table]:
    """Each published number beside ours and the verdict, and beside the value of the method `also`.

    `words` has what a reader is shown in place of a column's heading. None hides that column. The CSV
    files keep every column, under its own name.
    """
    for number, (name, cases) in enumerate(verdicts.items()):
        lines: dict[int, dict[str, Any]] = {}
        for case, found in cases:
            for line, parameters in case.parameters.items():
                lines.setdefault(line, dict(parameters))
            for entry, cell in zip(case.entries, found.cells, strict=True):
                lines[entry.row] |= {
                    entry.heading: _printed(entry),
                    f"{entry.heading}: computed": _ours(cell),
                    f"{entry.heading}: verdict": cell.counts_as or cell.cause,
                }
            for entry in case.entries if also else ():
                for row in found.result.rows:
                    if (row.source, row.queue, row.measure) == (also, entry.queue, entry.measure):
                        lines[entry.row][str(also)] = row
        table = table_of(
            file_name(stem, name), f"Table {name}", list(lines.values()), number >= open_ones
        )
        entries, cells = zip(*cells_of(cases), strict=True)
        view = _for_reading(table.view, {entry.heading for entry in entries}, words)
        view = view._replace(
            title=f"{view.title}, beside our values", footer=_footer(name, verdicts, words)
        )
        yield replace(table, view=view, badges=badges_of(cells))


def _for_reading(
    view: TextTable, of_results: set[str], words: Mapping[str, str | None]
) -> TextTable:
    headings = dict(words)
    for heading in of_results:
        word = words.get(heading, heading)
        headings |= {heading: f"published {word}", f"{heading}: computed": f"our {word}"}
        headings[f"{heading}: verdict"] = "verdict"
    shown = {
        i: word
        for i, name in enumerate(view.header)
        if (word := headings.get(name, name)) is not None
    }
    return view._replace(
        header=list(shown.values()), cells=[[line[i] for i in shown] for line in view.cells]
    )


def file_name(*words: str) -> str:
    return re.sub(r"[^\w.]+", "-", "-".join(words))


def pictures(stem: str, cells: Sequence[Cell]) -> Iterator[Picture]:
    """Printed against computed values, with a panel for each measure."""
    drawn = [
        cell for cell in cells if cell.value is not None and np.isfinite(cell.gap + cell.value)
    ]
    measures = list(dict.fromkeys(cell.measure for cell in drawn))
    if not drawn:
        return
    kinds = [kind for kind in (*COUNTS, "") if any(cell.counts_as == kind for cell in drawn)]
    figure, panels = figures.panels(len(measures))
    for axes, measure in zip(panels, measures, strict=True):
        own = [cell for cell in drawn if cell.measure == measure]
        for index, kind in enumerate(kinds):
            points = [cell for cell in own if cell.counts_as == kind]
            x, y = [cell.value for cell in points], [float(cell.published) for cell in points]
            figures.draw_points(
                axes, x, y, [cell.published_half_width for cell in points], index, markersize=5
            )
        values = np.array([[cell.value, float(cell.published)] for cell in own])
        name = figures.literal(in_words(measure), 40)
        ends = [values.min(), values.max()]
        axes.plot(ends, ends, color="0.35", linewidth=0.8, zorder=0)
        axes.set(xlabel=f"our {name}", ylabel=f"published {name}")
        if ends[0] > 0 and ends[1] > 30 * ends[0]:
            axes.set(xscale="log", yscale="log")
    figures.legend(figure, [kind or "approximation" for kind in kinds], {"equal": {}})
    caption = (
        "Each published value against ours. Points on the line agree. Bars are published intervals."
    )
    yield Picture(file_name(stem, "printed-against-computed"), caption, figure)
