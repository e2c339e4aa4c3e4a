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
from pollsim.validation.output.document import Block, Bullets, Picture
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
_REFERENCE = (
    "Manfred Mittler (University of Würzburg) and Christoph Kern (University of British Columbia), "
    "Discrete-Time Approximation of the Machine Interference Problem with Generally Distributed Failure, "
    "Repair, and Walking Times. Our copy has no date."
)
_SYSTEM = (
    "An operator walks round eight machines, and repairs each one that has stopped. The walk to "
    "the next machine takes 1 time unit, and a repair takes 10 on average. A machine's wait lasts "
    "from its failure until its repair begins. Table 1 gives the mean of that wait. Table 2 gives "
    "its coefficient of variation (CV), which is the standard deviation over the mean. Both have "
    "the paper's approximate analysis beside its simulation."
)
_SETUP = [
    f"The paper does not say how finely it cuts time. We use slots of {SLOT} time units.",
    "The paper gives only the mean and the CV of each time. Up to a CV of 1 we use a shifted exponential "
    "distribution, and above that two exponential phases with balanced means.",
    "The confidence intervals in these tables are at 99%, as in the paper. A cell is blank where "
    "our copy is illegible.",
]
_WORDS = {"cA": "CV of time to failure", "cB": "CV of repair", "a": "mean time to failure"}
_WORDS |= {"w": "analysis", "c": "analysis", "w_sim": "simulation", "c_sim": "simulation"}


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
    summary, findings = _found(cells, grid)
    blocks: list[Block] = [
        *tables(file.stem, verdicts, "refined", words=_WORDS),
        _picture(grid),
        Bullets("What we had to assume", _SETUP),
    ]
    claims = list(_claims(grid))
    return Chapter(file.title, summary, blocks, cells, claims, findings, _REFERENCE, _SYSTEM)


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


def _found(cells: list[Cell], grid: dict[Key, Result]) -> tuple[str, list[str]]:
    simulated = [cell for cell in cells if cell.column == "simulation"]
    differing = [cell for cell in cells if cell.column == "analysis" and cell.verdict == "differs"]
    errors = [error_of(result, "wait_mean", _METHOD) for result in grid.values()]
    explained = differing and all(cell.cause for cell in differing)
    summary = (
        f"{sum(cell.verdict == 'reproduced' for cell in simulated)} of the {len(simulated)} "
        f"simulated values are reproduced. {len(differing)} of the {len(cells) - len(simulated)} "
        "analytic values are not what the paper's equations give."
    )
    cause = (
        f"{len(differing)} published analytic values differ from ours. "
        f"{'All' if explained else sum(bool(cell.cause) for cell in differing)} of them agree within the "
        "tolerance once we cut "
        f"off the distribution of the time to failure at {CUT:,} time units."
    )
    if explained:
        cause += (
            " So we infer that the authors' program cut it off there. The paper does not say so."
        )
    accuracy = f"Without such a cut, the method's mean wait is {span(errors)}."
    return summary, [cause, accuracy, *about_refined(grid.values(), "wait_mean")]


def _claims(grid: dict[Key, Result]) -> Iterator[Claim]:
    wait = {key: error_of(result, "wait_mean", _METHOD) for key, result in grid.items()}
    smooth = [error for key, error in wait.items() if key[0] < 1]
    yield Claim(
        "The error of the mean wait is about 10% or less, unless the time to failure varies a lot. We "
        "test whether it stays below 12% where that time varies least.",
        max(map(abs, smooth)) < 0.12,
        f"Where the time to failure has its smallest CV, 0.2, the mean wait is {span(smooth)}.",
    )
    cycle = [error_of(result, "cycle_cv", _METHOD) for result in grid.values()]
    yield Claim(
        "The method underestimates the CV of the cycle time.",
        max(cycle) < 0,
        f"That CV is {span(cycle)}.",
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
        each.set(title=f"time to failure with the CV {cv_a:g}", xticks=means, ylim=(0, None))
    lines: dict[str, dict[str, Any]] = {
        "the paper's method": {},
        "our simulation": {"marker": "o", "linestyle": "none"},
        "published analysis": {"marker": "x", "linestyle": "none"},
    }
    figures.legend(figure, [f"repair with the CV {cv:g}" for cv in cvs_b], lines)
    caption = (
        "Table 1 as a figure. The lines are the paper's method as we compute it. Where a cross "
        "lies off its line, the published value is not what the equations give."
    )
    return Picture("mittler-kern-table-1", caption, figure)
