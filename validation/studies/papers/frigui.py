"""The tables of chapters 3 and 4 of Frigui's thesis."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pollsim.analytic.frigui.polling import METHOD
from pollsim.analytic.method import Options
from pollsim.scenarios.errors import UnstableError
from pollsim.scenarios.papers import FOLDER
from pollsim.scenarios.papers.frigui import MISSING, case, tables
from pollsim.validation.output.document import Block, Bullets, Heading, Table
from pollsim.validation.studies import study_chapter
from pollsim.validation.studies.cells import BY_CHANCE
from pollsim.validation.studies.chapter import Chapter, Claim
from pollsim.validation.studies.judging import Judge
from pollsim.validation.studies.papers.frigui_conservation import (
    EXAMPLE,
    SOJOURN,
    Lines,
    argument,
    average,
    lossless_sojourn,
    one_slot_too_high,
    overview,
)
from pollsim.validation.studies.papers.frigui_reduction import chapter_five
from pollsim.validation.studies.runs import Study, about_refined, error_of
from pollsim.validation.studies.study_file import read_study
from pollsim.validation.studies.verdicts import judged

_NO_READING = "no way of reading the method that we know of gives the published analytic values"
_NO_BOUND = (
    "in overload the conservation law gives no bound, and we do not know why these values differ"
)
_REFERENCE = (
    "Imed Frigui, Analysis of a Time-Limited Polling System with Markovian Arrival Process and "
    "Phase Type Service. PhD thesis, Department of Mechanical and Industrial Engineering, "
    "University of Manitoba, May 1997."
)
_SYSTEM = (
    "One server visits four to eight queues, in turn (chapter 3) or by a polling table (chapter "
    "4). It stays at a queue until that is empty or its time limit is up, and moves on in no time. "
    "Time runs in slots. In each slot a queue gets a customer with a fixed chance, and service "
    "times are geometric. The tables give each queue's mean sojourn, which is the wait plus the "
    "service, by the thesis's approximate analysis and by its simulation."
)
_SETUP = [
    f"Tables {', '.join(MISSING)} are missing from our copy.",
    "The arrival rates in Tables 3.4 and 3.6 contradict the loads in their captions. We use 0.1 "
    "for every queue of Table 3.4, and 0.1, 0.1, 0.15, 0.05, 0.1, 0.1 for those of Table 3.6.",
    "We take a buffer of size K to hold K + 1 customers, with the one in service. The column "
    "'room' of the tables above gives K + 1.",
]
_WORDS = dict.fromkeys(("queues", "order", "mean_service"))
_WORDS |= {"rate": "arrival rate", "time_limit": "time limit", "capacity": "room"}
_WORDS |= {"w_app": "analysis", "w_sim": "simulation"}
_AS_THEY_SHOULD_READ = (
    "Each table below gives the mean sojourn of every queue, in slots. The column 'our simulation' "
    "is what the thesis's simulation should have given, with a 95% confidence interval. The column "
    "'our analysis' is what the thesis's method gives as we read it."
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
    more_blocks, more_cells = chapter_five()
    blocks: list[Block] = [
        argument(printed[EXAMPLE]),
        *overview(printed, results, cells),
        Heading("The tables as they should read"),
        _AS_THEY_SHOULD_READ,
        *map(_with_its_order, study_chapter.tables(file.stem, verdicts, "refined", 1, _WORDS)),
        Bullets("What we had to assume", _SETUP),
        *more_blocks,
    ]
    gaps = [c.gap / float(c.published) for c in cells if c.column == "analysis"]
    matches = Counter(cell.table for cell in cells if cell.counts_as == BY_CHANCE)
    lucky, (luckiest, most_lucky) = matches.total(), matches.most_common(1)[0]
    factors = [
        1 + error_of(result, SOJOURN, "frigui", queue)
        for result in results.values()
        for queue in result.scenario.names
        if result.scenario.load < 1
    ]
    summary = (
        f"In {len(broken)} of the {len(results)} tables that we could check, the simulated values are "
        f"impossible for the system that the thesis describes. In Table {EXAMPLE}, for example, the mean "
        f"sojourn must be {lossless_sojourn(results[EXAMPLE].scenario):.2f} slots, but the published "
        f"values average {average(printed[EXAMPLE], 'w_sim'):.2f}. Of those {len(broken)} tables, "
        f"{len(one_slot_too_high(printed, results))} are only about one slot too high, which another way "
        "of counting slots could explain."
    )
    findings = [
        "The simulated values contradict the conservation of work, as the steps below show. We do "
        "not know what system was simulated.",
        "We could not reproduce the analytic values either. The description of the method leaves "
        "room for several readings, and none that we know of gives the published numbers. Ours "
        f"typically differ from them by {np.median(gaps):.0%}. Of {len(gaps)} values, {lucky} "
        f"agree within the tolerance, and {most_lucky} of those are in Table {luckiest}. Since the same "
        "method misses all the others, we count these matches as coincidences.",
        f"As we read it, the method gives a sojourn that is {min(factors):.1f} to "
        f"{max(factors):.1f} times the true one, in the tables that are not overloaded. The reason "
        "is that it charges at least one slot for every visit, even to an empty queue.",
        "Chapter 5, on simplifying phase-type distributions, is a separate matter. There "
        f"{sum(c.verdict == 'reproduced' for c in more_cells)} of {len(more_cells)} numbers are "
        "reproduced.",
        *about_refined(results.values(), SOJOURN, by_queue=True),
    ]
    claims = list(_claims(printed, factors))
    return Chapter(
        file.title, summary, blocks, cells + more_cells, claims, findings, _REFERENCE, _SYSTEM
    )


def _with_its_order(table: Table) -> Table:
    """The values that are the same in every row stand below the table."""
    first = table.data[0]
    shared = (
        f"The server visits the queues in the order {first['order']}, and the mean service time is "
        f"{first['mean_service']}."
    )
    return replace(table, view=table.view._replace(footer=f"{shared} {table.view.footer}"))


def _claims(printed: dict[str, Lines], factors: list[float]) -> Iterator[Claim]:
    yield Claim(
        "The approximation comes within about 20% of the simulated sojourn. We allow 21%.",
        max(abs(factor - 1) for factor in factors) <= 0.21,
        "We test our reading of the method against our own simulation, since the published one cannot be "
        f"right. In the tables that are not overloaded, it gives {min(factors):.1f} to "
        f"{max(factors):.1f} times the simulated sojourn.",
    )
    rates = ("0.3", "0.1", "0.1", "0.1")
    skewed = case([line | {"rate": rate} for line, rate in zip(printed["3.1"], rates, strict=True)])
    try:
        METHOD.solve(skewed, Options())
        failure = ""
    except UnstableError as error:
        failure = str(error).partition(", although")[0]
    yield Claim(
        "The method treats each queue as a single queue whose server takes vacations. If the "
        "polling system is stable, then so is each of those queues.",
        not failure,
        f"Take the system of Table 3.1 with the arrival rates {', '.join(rates)}. Its load is 0.75, "
        f"so it is stable. The method {f'stops, because {failure}' if failure else 'converges'}.",
    )
