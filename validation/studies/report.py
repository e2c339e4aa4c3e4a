"""Regenerate the papers' tables and figures, and gather them in one report."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from pollsim.scenarios.errors import InputError
from pollsim.scenarios.papers import EXAMPLE_STUDY
from pollsim.validation.output import files
from pollsim.validation.output.canvas import own_style
from pollsim.validation.output.document import Block, Page, Section, Table
from pollsim.validation.output.text_table import TextTable
from pollsim.validation.reproduction import Reproduction
from pollsim.validation.result_format.data import version
from pollsim.validation.settings import named_option
from pollsim.validation.studies.cells import TOLERANCE, shown_counts
from pollsim.validation.studies.chapter import Chapter
from pollsim.validation.studies.papers import frigui, gated_limited, jou, mittler_kern, tran_gia
from pollsim.validation.studies.runs import Study
from pollsim.validation.studies.study_chapter import chapter_of
from pollsim.validation.studies.study_file import StudyFile, read_study

PAPERS = {
    "tran-gia": tran_gia.chapter,
    "gated-limited": gated_limited.chapter,
    "mittler-kern": mittler_kern.chapter,
    "frigui": frigui.chapter,
    "jou": jou.chapter,
}
_RULE = (
    f"A printed number is reproduced if ours lies within {TOLERANCE:.0%} of it, or a study's own "
    "tolerance, plus half its last digit and its printed half-width. It is impossible if the printed "
    "simulation results break an exact law, and unresolved if our own interval cannot decide. "
    "Otherwise it differs. One that agrees although its column does not is counted "
    "apart, as by chance."
)


def chosen_papers(papers: object, allow_python: bool = False) -> list[str | StudyFile]:
    """The bundled papers by name, and the studies, read."""
    given = [papers] if isinstance(papers, str | os.PathLike) else papers or list(PAPERS)
    if not isinstance(given, list | tuple):
        raise InputError("papers must be a name, a study file, or a list of them")
    found: dict[object, str | StudyFile] = {}
    for each in given:
        if isinstance(each, os.PathLike) or (
            isinstance(each, str) and (Path(each).suffix or Path(each).is_file())
        ):
            found[Path(each)] = read_study(Path(each), allow_python)
        elif each == "study":
            found[each] = read_study(EXAMPLE_STUDY)
        else:
            name = named_option("paper", each, PAPERS)
            found[name] = name
    names = [_name(paper) for paper in found.values()]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"two studies are named '{twice[0]}'; rename one's file")
    return list(found.values())


def _name(paper: str | StudyFile) -> str:
    return paper if isinstance(paper, str) else paper.stem


@own_style()
def run_reproduction(
    papers: Sequence[str | StudyFile], study: Study, folder: files.Folder | None
) -> Reproduction:
    chapters = {
        _name(paper): PAPERS[paper](study) if isinstance(paper, str) else chapter_of(paper, study)
        for paper in papers
    }
    given = [paper if isinstance(paper, str) else str(paper.path) for paper in papers]
    settings = {"papers": given, "seed": study.seed, "thorough": study.thorough}
    settings["time_budget"] = study.time_budget
    warnings = tuple(warning for chapter in chapters.values() for warning in chapter.warnings)
    reproduction = Reproduction(chapters, settings, warnings)
    if folder is None:
        return reproduction
    numbers = {"cells.csv": reproduction.to_csv()}
    notices = folder.write_report(numbers, lambda: _page(chapters, study).files())
    return replace(reproduction, warnings=(*warnings, *notices))


def _page(chapters: dict[str, Chapter], study: Study) -> Page:
    sections, scores = [], []
    for name, chapter in chapters.items():
        blocks: list[Block] = [chapter.finding, *chapter.blocks]
        if chapter.claims:
            cells = [
                [c.statement, "holds" if c.holds else "fails", c.evidence] for c in chapter.claims
            ]
            view = TextTable("What the text claims", ["claim", "verdict", "evidence"], cells)
            blocks.append(Table(f"{name}-claims", view))
        sections.append(Section(name, chapter.title, blocks))
        verdicts = Counter(cell.counts_as for cell in chapter.cells)
        counts = [
            (kind if verdicts[kind] else "none", f"{verdicts[kind]} {kind.removesuffix('s')}")
            for kind in shown_counts(chapter.cells)
        ]
        counts = counts if chapter.cells else [("none", "no printed numbers")]
        scores.append(
            {"anchor": name, "title": chapter.title, "counts": counts, "finding": chapter.finding}
        )
    footer = (
        f"pollsim {version()}, seed {study.seed}{', thorough' if study.thorough else ''}. Percentages in "
        "brackets are analysis / simulation - 1. cells.csv lists every printed number."
    )
    return Page("Do the published numbers hold?", [_RULE], sections, footer, scores)
