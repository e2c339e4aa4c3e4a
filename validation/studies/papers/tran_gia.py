"""Tran-Gia's Figures 4 to 8."""

from collections.abc import Iterator

import numpy as np

from pollsim.analytic.method import Options
from pollsim.analytic.numerics import pmf
from pollsim.scenarios.papers.tran_gia import CVS, MEAN_GAPS, QUEUES, SERVICE, SWITCHOVER, case
from pollsim.validation.output.document import Bullets
from pollsim.validation.results import Result
from pollsim.validation.studies.chapter import Chapter, Claim
from pollsim.validation.studies.papers.curves import Series, curves, is_resolved, measure, tails
from pollsim.validation.studies.runs import Study, about_refined, error_of, span

Grid = dict[tuple[int, float, float], Result]
"""By mean interarrival time, cA and cB."""

_ANALYSES = {
    "analysis": ("tran-gia", Options()),
    "as printed": ("tran-gia", Options(as_printed=True)),
}
_X = "total offered load"
_MIDDLE = 100
_SETUP = [
    "Our copy has lost the figures, and the text prints no results. The figures here are redrawn "
    "from the stated parameters: 5 queues, 5 waiting places, mean service 10, switchover 5, "
    "negative binomial times.",
    "The text's traffic intensity is that of one queue. The axis here shows the total, five times "
    "as much; the server saturates at 0.667.",
    "The text does not say what is held fixed. We set the other CV to 1, and draw Figure 8 at a "
    "total load of 0.5.",
    "With cA = 0 the sources are periodic, and each replication starts them at random phases.",
    "'Analysis' corrects equations 4.3 and 4.20; 'as printed' does not.",
]


def chapter(study: Study) -> Chapter:
    keys = [(gap, *cvs) for gap in MEAN_GAPS for cv in CVS for cvs in ((cv, 1.0), (1.0, cv))]
    cases = {key: (case(*key), study.settings(1e4 * key[0])) for key in keys}
    grid = study.evaluate("Tran-Gia", cases, _ANALYSES | study.own_analyses)
    walks = {walk: (case(_MIDDLE, 1, 1, walk), study.settings(1e6)) for walk in (1, SWITCHOVER)}
    by_walk = study.evaluate("Tran-Gia, switchovers", walks, _ANALYSES)

    def series(name: str) -> Series:
        return {
            f"{name} = {cv:g}": {
                round(QUEUES * SERVICE / gap, 3): grid[
                    (gap, cv, 1.0) if name == "cA" else (gap, 1.0, cv)
                ]
                for gap in MEAN_GAPS
            }
            for cv in CVS
        }

    figures = [
        (4, "mean cycle time, by arrival process", "cA", "cycle_mean", ["analysis"]),
        (5, "CV of the cycle time, by service process", "cB", "cycle_cv", ["analysis"]),
        (6, "mean wait of accepted messages", "cA", "wait_mean", ["analysis", "refined"]),
        (7, "blocking probability", "cA", "loss", ["analysis", "as printed"]),
    ]
    blocks = [Bullets("What was assumed", _SETUP)] + [
        block
        for number, title, by, name, sources in figures
        for block in curves(
            f"tran-gia-figure-{number}",
            f"Figure {number}: {title}",
            _X,
            series(by),
            [measure(name)],
            sources,
            floor=1e-9,
        )
    ]
    middle = {f"cB = {cv:g}": grid[_MIDDLE, 1.0, cv] for cv in CVS}
    caption = "Figure 8: complementary distribution of the cycle time"
    blocks += tails("tran-gia-figure-8", caption, "cycle", middle, ["analysis"])
    claims = list(_claims(grid, by_walk))
    waits = [error_of(result, "wait_mean", "analysis") for result in grid.values()]
    finding = (
        f"{sum(claim.holds for claim in claims)} of {len(claims)} claims of the text hold. The mean "
        f"wait errs by {span(waits)}. Equations 4.3 (blocking) and 4.20 (wait) are wrong as printed "
        "and are corrected here."
    ) + about_refined(grid.values(), "wait_mean")
    return Chapter("Tran-Gia: limited-1, finite buffers", finding, blocks, claims=claims)


def _claims(grid: Grid, by_walk: dict[int, Result]) -> Iterator[Claim]:
    def simulated(name: str, gap: int, cv_a: float = 1.0, cv_b: float = 1.0) -> float:
        return grid[gap, cv_a, cv_b].value(name, source="simulation")

    light, heavy = MEAN_GAPS[0], MEAN_GAPS[-1]
    cycles = [simulated("cycle_mean", gap, cv) for gap in MEAN_GAPS for cv in CVS]
    empty, full = QUEUES * SWITCHOVER, QUEUES * (SWITCHOVER + SERVICE)
    yield Claim(
        "The mean cycle lies between the empty cycle and the cycle that serves every queue (with "
        "0.5% allowed for noise).",
        empty <= min(cycles) and max(cycles) <= 1.005 * full,
        f"Simulated: {min(cycles):.1f} to {max(cycles):.1f} slots; the bounds are {empty} and {full}.",
    )
    near_full = [simulated("cycle_mean", 71, cv) for cv in CVS]
    yield Claim(
        "More variable arrivals shorten the cycle, because more are blocked.",
        near_full == sorted(near_full, reverse=True),
        f"At load 0.7, for rising cA: {_listed(near_full)} slots.",
    )
    peaks = [max(simulated("cycle_cv", gap, cv_b=cv) for gap in MEAN_GAPS) for cv in CVS]
    ends = [max(simulated("cycle_cv", gap, cv_b=cv) for gap in (light, heavy)) for cv in CVS]
    yield Claim(
        "The CV of the cycle has a maximum over the load, which rises with the CV of the service.",
        peaks == sorted(peaks) and all(np.greater(peaks, ends)),
        f"The maxima for rising cB: {_listed(peaks)}.",
    )
    gaps = [
        simulated("wait_mean", gap, 1.5) - simulated("wait_mean", gap, 0)
        for gap in (_MIDDLE, heavy)
    ]
    yield Claim(
        "The waiting-time curves cross: variable arrivals wait longer at light load, less in overload.",
        gaps[0] > 0 > gaps[1],
        f"Wait at cA = 1.5 less wait at cA = 0: {gaps[0]:+.0f} slots at load 0.5, {gaps[1]:+.0f} at 1.",
    )
    values, chances = grid[_MIDDLE, 1.0, 1.5].distributions["analysis", "all", "cycle"]
    tail = pmf.beyond(chances)
    decades = np.diff([values[np.argmax(tail < level)] for level in (1e-5, 1e-6, 1e-7, 1e-8)])
    yield Claim(
        "The tail of the cycle time is geometric (read here as: its decades differ by under 10%).",
        np.ptp(decades) < 0.1 * decades.mean(),
        f"At cB = 1.5 it falls by a factor of ten every {_listed(decades.tolist())} slots, from 1e-5.",
    )
    errors = {
        name: [error_of(result, name, "analysis") for result in grid.values()]
        for name in ("cycle_mean", "cycle_cv", "wait_mean")
    }
    yield Claim(
        "Blocking aside, the accuracy is good (read here as: within 10%).",
        max(abs(error) for each in errors.values() for error in each) <= 0.1,
        "; ".join(f"{name} {span(each)}" for name, each in errors.items()) + ".",
    )
    losses = {
        cv: [
            error_of(grid[gap, cv, 1.0], "loss", "analysis")
            for gap in MEAN_GAPS
            if is_resolved(row := grid[gap, cv, 1.0].row("loss", source="simulation"))
            and (row.value or 0) > 1e-3
        ]
        for cv in (0.5, 1.5)
    }
    yield Claim(
        "Blocking is estimated less well for variable arrivals.",
        np.abs(losses[1.5]).mean() > np.abs(losses[0.5]).mean(),
        f"Where it is above 0.001: {span(losses[1.5])} at cA = 1.5, {span(losses[0.5])} at cA = 0.5.",
    )
    short, usual = (error_of(result, "wait_mean", "analysis") for result in by_walk.values())
    yield Claim(
        "The accuracy falls with shorter switchovers.",
        abs(short) > abs(usual),
        f"At load 0.5 the wait errs by {short:+.1%} with a switchover of 1, {usual:+.1%} with 5.",
    )


def _listed(values: list[float]) -> str:
    return ", ".join(f"{value:.3g}" for value in values)
