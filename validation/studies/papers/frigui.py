"""The tables of chapters 3 and 4 of Frigui's thesis."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pollsim.analytic.frigui.polling import METHOD
from pollsim.analytic.method import Options
from pollsim.scenarios.errors import UnstableError
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.papers import FOLDER
from pollsim.scenarios.papers.frigui import MISSING, case, tables
from pollsim.validation.output import figures
from pollsim.validation.output.document import Block, Bullets, Picture
from pollsim.validation.results import Result
from pollsim.validation.studies import study_chapter
from pollsim.validation.studies.cells import BY_CHANCE
from pollsim.validation.studies.chapter import Chapter, Claim
from pollsim.validation.studies.judging import Judge
from pollsim.validation.studies.papers.frigui_reduction import chapter_five
from pollsim.validation.studies.printed_laws import lossless_law
from pollsim.validation.studies.runs import Study, about_refined, error_of, span
from pollsim.validation.studies.study_file import read_study
from pollsim.validation.studies.verdicts import judged

Lines = list[dict[str, str]]
_W = "sojourn_mean"
_NO_READING = "no known reading of the method gives the printed analytic values"
_NO_BOUND = "in overload the conservation law gives no bound; the cause is not known"
_SETUP = [
    f"Tables {', '.join(MISSING)} are missing from our copy.",
    "The arrival rates of Tables 3.4 and 3.6 contradict the loads in their captions. We use 0.1 "
    "throughout Table 3.4, and 0.1, 0.1, 0.15, 0.05, 0.1, 0.1 in Table 3.6.",
    "w is the mean sojourn in slots, by the thesis's method (app) and by its simulation (sim). "
    "A buffer of K holds K + 1 customers. Intervals are at 95%.",
    "Without switchovers the server never idles while there is work, so the mean sojourn over all "
    "customers does not depend on the order or the limits, and has a closed form.",
    "Finite buffers can only lower the mean number present, L. A queue is full at most a share "
    "L_i / (K + 1) of the time, so the sum of r_i W_i / (1 + r_i W_i / (K + 1)), with r_i the "
    "arrival rate, cannot exceed the L of the lossless system. The check evaluates that bound.",
]


def lossless_sojourn(scenario: Scenario) -> float | None:
    """The mean sojourn that work conservation fixes with unlimited buffers; None in overload."""
    law = lossless_law(scenario)
    return None if law is None else float(law.total / law.weights.sum())


def _average(lines: Lines, key: str) -> float:
    return float(
        np.average([float(n[key]) for n in lines], weights=[float(n["rate"]) for n in lines])
    )


def chapter(study: Study) -> Chapter:
    file, printed = read_study(FOLDER / "frigui.toml"), tables()
    settings = replace(study.settings(1e5), variance_reduction=True)
    verdicts = judged(
        file, Judge(file.tolerance, settings, study.own_methods, simulates=True), study.workers
    )
    results = {number: found.result for number, ((_, found),) in verdicts.items()}
    for ((_, found),) in verdicts.values():
        for index, cell in enumerate(found.cells):
            if cell.column == "analysis":
                found.cells[index] = replace(cell, cause=_NO_READING, by_chance=True)
            elif found.result.scenario.load >= 1:
                found.cells[index] = replace(cell, cause=_NO_BOUND)
    cells = study_chapter.all_cells(verdicts)
    broken = {cell.table for cell in cells if cell.verdict == "impossible"}
    blocks: list[Block] = [_picture(printed, results), Bullets("What was assumed", _SETUP)]
    blocks += study_chapter.tables(file.stem, verdicts, "refined", open_ones=1)
    more_blocks, more_cells = chapter_five()
    gaps = [c.gap / float(c.published) for c in cells if c.column == "analysis"]
    lucky = sum(cell.counts_as == BY_CHANCE for cell in cells)
    factors = [
        1 + error_of(result, _W, "frigui", queue)
        for result in results.values()
        for queue in result.scenario.names
        if result.scenario.load < 1
    ]
    finding = (
        f"The printed simulation breaks work conservation in {len(broken)} "
        f"of {len(results)} tables: in Table 3.1 the mean sojourn must be "
        f"{lossless_sojourn(results['3.1'].scenario):.3f}, and the print averages "
        f"{_average(printed['3.1'], 'w_sim'):.2f}. No known reading gives the printed "
        f"analysis (median gap {np.median(gaps):.0%}; {lucky} of {len(gaps)} agree by chance). "
        f"Below full load the method overstates the sojourn by a factor of {min(factors):.1f} to "
        f"{max(factors):.1f}. "
        f"In chapter 5, {sum(c.verdict == 'reproduced' for c in more_cells)} of "
        f"{len(more_cells)} numbers come out."
    ) + about_refined(results.values(), _W, by_queue=True)
    claims = list(_claims(printed, factors))
    return Chapter(file.title, finding, blocks + more_blocks, cells + more_cells, claims)


def _claims(printed: dict[str, Lines], factors: list[float]) -> Iterator[Claim]:
    yield Claim(
        "The approximation comes within about 20% of the simulated sojourn (read here as: 21%).",
        max(abs(factor - 1) for factor in factors) <= 0.21,
        f"Below full load it is {min(factors):.1f} to {max(factors):.1f} times the simulated value.",
    )
    rates = ("0.3", "0.1", "0.1", "0.1")
    skewed = case([line | {"rate": rate} for line, rate in zip(printed["3.1"], rates, strict=True)])
    try:
        METHOD.solve(skewed, Options())
        failure = ""
    except UnstableError as error:
        failure = str(error)
    yield Claim(
        "If the polling system is stable, so is every vacation model of the iteration.",
        not failure,
        f"Table 3.1 with the rates {', '.join(rates)} (load 0.75): {failure or 'it converges'}.",
    )


def _picture(printed: dict[str, Lines], results: dict[str, Result]) -> Picture:
    laws = [lossless_sojourn(result.scenario) for result in results.values()]
    figure, (axes,) = figures.panels()
    figure.set_size_inches(9.2, 4.4)
    x = np.arange(len(printed))
    series = {
        "our simulation": [result.value(_W, source="simulation") for result in results.values()],
        "printed simulation": [_average(lines, "w_sim") for lines in printed.values()],
        "our analysis": [result.value(_W, source="frigui") for result in results.values()],
        "printed analysis": [_average(lines, "w_app") for lines in printed.values()],
    }
    for index, values in enumerate(series.values()):
        axes.plot(x, values, linestyle="none", markersize=5, **figures.style(index))
    exact = {"marker": "_", "markersize": 16, "markeredgewidth": 2, "linestyle": "none"}
    axes.plot(x, np.array(laws, float), color="0.35", **exact)  # type: ignore[arg-type]
    axes.set_xticks(x, list(printed), rotation=90)
    axes.set(xlabel="table", ylabel="mean sojourn over all customers (slots)", yscale="log")
    axes.set_yticks([2, 5, 10, 20, 50], ["2", "5", "10", "20", "50"])
    axes.minorticks_off()
    figures.legend(figure, list(series), {"work conservation": exact})
    misses = {
        name: [
            value / law - 1
            for value, law, lines in zip(series[name], laws, printed.values(), strict=True)
            if law and not lines[0]["buffer"]
        ]
        for name in ("printed simulation", "our simulation")
    }
    caption = (
        "With unlimited buffers, the printed simulation misses work conservation by "
        f"{span(misses['printed simulation'])}, and ours by {span(misses['our simulation'])}. With "
        "finite buffers (Tables 3.8 to 3.10, and from 4.8) the law is an upper bound."
    )
    return Picture("frigui-conservation", caption, figure)
