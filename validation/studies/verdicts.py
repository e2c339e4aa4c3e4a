"""Judge every number of a study, and look for the misreading behind a column that differs."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from pollsim.scenarios.schema.locating import at
from pollsim.validation.parallel.workers import Workers
from pollsim.validation.studies.cases import Case, Entry
from pollsim.validation.studies.cells import Cell
from pollsim.validation.studies.judging import Judge, Judged
from pollsim.validation.studies.misreadings import explained, misreadings
from pollsim.validation.studies.study_file import StudyFile

Verdicts = dict[str, list[tuple[Case, Judged]]]
"""By table."""


def judged(file: StudyFile, judge: Judge, workers: Workers) -> Verdicts:
    tasks = {
        (table, number): partial(judge, table, case)
        for table, cases in file.tables.items()
        for number, case in enumerate(cases)
    }
    with at(file.stem):
        done = workers.run(file.title, tasks)
    return {
        table: [(case, done[table, number]) for number, case in enumerate(cases)]
        for table, cases in file.tables.items()
    }


def cells_of(cases: list[tuple[Case, Judged]]) -> Iterator[tuple[Entry, Cell]]:
    for case, found in cases:
        yield from zip(case.entries, found.cells, strict=True)


def add_hints(verdicts: Verdicts, judge: Judge, workers: Workers) -> None:
    """A misreading that makes a whole column agree becomes the cause of its differences."""
    tasks = {}
    for table, pairs in verdicts.items():
        cases = [case for case, _ in pairs]
        columns = {
            e.column for e, cell in cells_of(pairs) if cell.verdict in ("differs", "impossible")
        }
        for misreading in misreadings(cases) if columns else ():
            tasks[table, misreading.text] = partial(explained, judge, cases, columns, misreading)
    done = workers.run("Trying other readings", tasks)
    for table, pairs in verdicts.items():
        for case, found in pairs:
            for index, entry in enumerate(case.entries):
                texts = [
                    text
                    for (of, text), columns in done.items()
                    if of == table and entry.column in columns
                ]
                if texts:
                    cause = f"the whole column {entry.heading} agrees if {', or if '.join(texts)}"
                    found.cells[index] = replace(found.cells[index], cause=cause)
