"""Regenerate the papers' tables and figures, and gather them in one report."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from pollsim.scenarios.errors import InputError
from pollsim.scenarios.papers import EXAMPLE_STUDY
from pollsim.validation.output import files
from pollsim.validation.output.canvas import own_style
from pollsim.validation.reproduction import Reproduction
from pollsim.validation.settings import named_option
from pollsim.validation.studies.papers import frigui, gated_limited, jou, mittler_kern, tran_gia
from pollsim.validation.studies.report_page import page_of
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
    notices = folder.write_report(numbers, lambda: page_of(chapters, study).files())
    return replace(reproduction, warnings=(*warnings, *notices))
