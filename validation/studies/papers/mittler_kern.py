"""Mittler and Kern's Tables 1 and 2."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from pollsim.analytic.method import Options
from pollsim.analytic.methods import METHODS
from pollsim.scenarios.papers import FOLDER, printed
from pollsim.scenarios.papers.mittler_kern import CUT, SLOT, case
from pollsim.validation.comparison.solving import run_solve
from pollsim.validation.output import figures
from pollsim.validation.output.document import Bullets, Picture
from pollsim.validation.results import Result
from pollsim.validation.studies.cells import Cell
from pollsim.validation.studies.chapter import Chapter, Claim
from pollsim.validation.studies.judging import Judge
from pollsim.validation.studies.runs import Study, about_refined, error_of, span
from pollsim.validation.studies.study_chapter import all_cells, tables
from pollsim.validation.studies.study_file import read_study
from pollsim.validation.studies.verdicts import Verdicts, judged

Key = tuple[float, float, float]
_METHOD = "mittler-kern"
_SETUP = [
    f"Time runs in slots of {SLOT} time units; the paper does not state its grid.",
    "Times are fitted to mean and CV by a shifted exponential, or above a CV of 1 by two "
    "exponential phases with balanced means, and rounded to the nearest slot.",
    "cA and cB are the CVs of the time to failure and of the repair; a is the mean time to "
    "failure. w is the mean wait and c its CV, by the paper's method and (sim) by its simulation. "
    "Intervals are at 99%. Blank printed cells are illegible in our copy.",
]


def _key(line: dict[str, str]) -> Key:
    return float(line["cA"]), float(line["cB"]), float(line["a"])


def chapter(study: Study) -> Chapter:
    file = read_study(FOLDER / "mittler-kern.toml")
    judge = Judge(
        file.tolerance, study.settings(4e6, confidence=0.99), study.own_methods, simulates=True
    )
    verdicts = judged(file, judge, study.workers)
    _try_truncation(verdicts)
    grid = {_key(*case.parameters.values()): found.result for case, found in verdicts["1"]}
    cells = all_cells(verdicts)
    return Chapter(
        file.title,
        _finding(cells, grid) + about_refined(grid.values(), "wait_mean"),
        [
            _picture(grid),
            Bullets("What was assumed", _SETUP),
            *tables(file.stem, verdicts, "refined"),
        ],
        cells,
        list(_claims(grid)),
    )


def _try_truncation(verdicts: Verdicts) -> None:
    """It is the cause wherever it makes an analytic value come out."""
    for each, found in (pair for pairs in verdicts.values() for pair in pairs):
        for index, cell in enumerate(found.cells):
            if cell.column == "analysis" and cell.verdict == "differs":
                truncated = case(*_key(*each.parameters.values()), cut=True)
                value = run_solve(truncated, [METHODS[_METHOD]], Options()).value(cell.measure)
                if replace(cell, value=value).verdict == "reproduced":
                    cause = f"cutting the time to failure at {CUT} time units gives {value:.3g}"
                    found.cells[index] = replace(cell, cause=cause)


def _finding(cells: list[Cell], grid: dict[Key, Result]) -> str:
    simulated = [cell for cell in cells if cell.column == "simulation"]
    differing = [cell for cell in cells if cell.column == "analysis" and cell.verdict == "differs"]
    errors = [error_of(result, "wait_mean", _METHOD) for result in grid.values()]
    explained = differing and all(cell.cause for cell in differing)
    inference = ", so we infer that it was" if explained else ""
    return (
        f"{sum(cell.verdict == 'reproduced' for cell in simulated)} of {len(simulated)} simulated "
        f"values are reproduced. {len(differing)} analytic values are not what the equations give; "
        f"{sum(bool(cell.cause) for cell in differing)} of them come out if the time to failure is "
        f"truncated at {CUT} time units{inference}. Without that the method's mean wait errs "
        f"by {span(errors)}."
    )


def _claims(grid: dict[Key, Result]) -> Iterator[Claim]:
    wait = {key: error_of(result, "wait_mean", _METHOD) for key, result in grid.items()}
    smooth = [error for key, error in wait.items() if key[0] < 1]
    yield Claim(
        "The mean wait errs by much more than 10% only when the time to failure varies a lot (read "
        "here as: by under 12% at its smallest CV).",
        max(map(abs, smooth)) < 0.12,
        f"At the smallest CV, cA = 0.2, the errors run from {span(smooth)}.",
    )
    cycle = [error_of(result, "cycle_cv", _METHOD) for result in grid.values()]
    yield Claim(
        "The method underestimates the CV of the cycle time.",
        max(cycle) < 0,
        f"The errors run from {span(cycle)}.",
    )


def _picture(grid: dict[Key, Result]) -> Picture:
    figure, axes = figures.panels(2)
    paper = {_key(line): float(line["w"]) for line in printed("mittler-kern-1")}
    cvs_a, cvs_b, means = (sorted({key[i] for key in grid}) for i in range(3))
    for each, cv_a in zip(axes, cvs_a, strict=True):
        for index, cv_b in enumerate(cvs_b):
            results = [grid[cv_a, cv_b, mean] for mean in means]
            colour = figures.style(index)["color"]
            each.plot(
                means,
                [r.value("wait_mean", source=_METHOD) for r in results],
                color=colour,
            )
            each.plot(means, [paper[cv_a, cv_b, mean] for mean in means], "x", color=colour)
            rows = [r.row("wait_mean", source="simulation") for r in results]
            figures.draw_points(
                each, means, [r.value for r in rows], [r.half_width for r in rows], index
            )
        each.set(xlabel="mean time to failure (time units)", ylabel="mean wait (time units)")
        each.set(title=f"cA = {cv_a:g}", xticks=means, ylim=(0, None))
    lines: dict[str, dict[str, Any]] = {
        "our analysis": {},
        "our simulation": {"marker": "o", "linestyle": "none"},
        "printed analysis": {"marker": "x", "linestyle": "none"},
    }
    figures.legend(figure, [f"cB = {cv:g}" for cv in cvs_b], lines)
    caption = "Table 1 as a figure. A cross that lies off its line is not what the equations give."
    return Picture("mittler-kern-table-1", caption, figure)
