"""Tran-Gia's Figures 4 to 8."""

from collections.abc import Iterator, Sequence

import numpy as np

from pollsim.analytic.method import Options
from pollsim.analytic.numerics import pmf
from pollsim.scenarios.errors import joined_with_and
from pollsim.scenarios.papers.tran_gia import CVS, MEAN_GAPS, QUEUES, SERVICE, SWITCHOVER, case
from pollsim.validation.output.document import Bullets
from pollsim.validation.output.words import in_words
from pollsim.validation.results import Result
from pollsim.validation.studies.chapter import Chapter, Claim
from pollsim.validation.studies.papers.curves import (
    METHOD,
    Series,
    curves,
    is_resolved,
    measure,
    tails,
)
from pollsim.validation.studies.runs import Study, about_refined, error_of, span

Grid = dict[tuple[int, float, float], Result]
"""By mean interarrival time, cA and cB."""

_ANALYSES = {
    "analysis": ("tran-gia", Options()),
    "as printed": ("tran-gia", Options(as_printed=True)),
}
_X = "total offered load"
_MIDDLE = 100
_REFERENCE = (
    "Phuoc Tran-Gia, Discrete-Time Analysis of Polling Systems with Renewal Inputs. IBM Research "
    "Division, Zurich Research Laboratory. Our copy has no date."
)
_SYSTEM = (
    "One server visits five equal queues in turn, and serves at most one message in each visit. A "
    "queue has five waiting places, and a message that finds them all taken is lost, or blocked. A "
    "service takes 10 slots on average, and the switchover to the next queue takes 5. The times "
    "between arrivals and the service times are negative binomial. Their coefficients of variation "
    "(CV), the standard deviation over the mean, are called cA and cB."
)
_SETUP = [
    "The paper's traffic intensity is that of one queue. Our axes show the total load, which is "
    "five times as much. The server is saturated at a total load of 0.667.",
    "The text does not say what is held fixed in each figure. We set the other CV to 1, and draw "
    "Figure 8 at a total load of 0.5.",
    "With cA = 0 the arrivals are periodic. Each replication then starts the five sources at "
    "random times.",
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
        (4, "the mean cycle time, for four CVs of the arrivals", "cA", "cycle_mean", [METHOD]),
        (5, "the CV of the cycle time, for four CVs of the service", "cB", "cycle_cv", [METHOD]),
        (
            6,
            "the mean wait of the messages that are not lost",
            "cA",
            "wait_mean",
            [METHOD, "refined"],
        ),
        (7, "the probability that a message is lost", "cA", "loss", [METHOD, "as printed"]),
    ]
    blocks = [Bullets("What we had to assume", _SETUP)] + [
        block
        for number, title, by, name, sources in figures
        for block in curves(
            f"tran-gia-figure-{number}",
            f"Figure {number}: {title}.",
            _X,
            series(by),
            [measure(name)],
            sources,
            floor=1e-9,
        )
    ]
    middle = {f"cB = {cv:g}": grid[_MIDDLE, 1.0, cv] for cv in CVS}
    caption = "Figure 8: the probability that a cycle lasts longer than t."
    blocks += tails("tran-gia-figure-8", caption, "cycle", middle, ["analysis"])
    claims = list(_claims(grid, by_walk))
    waits = [error_of(result, "wait_mean", "analysis") for result in grid.values()]
    summary = (
        f"{sum(claim.holds for claim in claims)} of the paper's {len(claims)} claims hold, but two "
        "of its equations are wrong as printed. We corrected those, and simulated the paper's examples, "
        f"whose switchovers take 5 slots. The method's mean wait is {span(waits)}."
    )
    findings = [
        "The paper gives its results only as figures, which our copy has lost. So there are no "
        "published numbers to check. We drew the figures again from the stated parameters, and "
        "tested the claims of the text against them.",
        "Equation 4.3, for the blocking probability, gives every cycle the same weight, although "
        "more messages arrive in a long one. Equation 4.20, for the mean wait, is one slot short. "
        "The solid lines below use the corrected equations. The dashed lines in Figure 7 use "
        "equation 4.3 as printed.",
        *about_refined(grid.values(), "wait_mean"),
    ]
    title = "Tran-Gia: one message in each visit, with finite buffers"
    return Chapter(title, summary, blocks, (), claims, findings, _REFERENCE, _SYSTEM)


def _claims(grid: Grid, by_walk: dict[int, Result]) -> Iterator[Claim]:
    def simulated(name: str, gap: int, cv_a: float = 1.0, cv_b: float = 1.0) -> float:
        return grid[gap, cv_a, cv_b].value(name, source="simulation")

    light, heavy = MEAN_GAPS[0], MEAN_GAPS[-1]
    cycles = [simulated("cycle_mean", gap, cv) for gap in MEAN_GAPS for cv in CVS]
    empty, full = QUEUES * SWITCHOVER, QUEUES * (SWITCHOVER + SERVICE)
    yield Claim(
        "The mean cycle lies between that of an empty system and that in which every queue is served.",
        empty <= min(cycles) and max(cycles) <= 1.005 * full,
        f"Our simulated cycles last from {min(cycles):.1f} to {max(cycles):.1f} slots. The bounds are "
        f"{empty} and {full} slots, and we allow 0.5% for noise.",
    )
    near_full = [simulated("cycle_mean", 71, cv) for cv in CVS]
    yield Claim(
        "More variable arrivals shorten the cycle, because more are blocked.",
        near_full == sorted(near_full, reverse=True),
        f"At load 0.7, the mean cycle is {_listed(near_full)} slots for cA = {_listed(CVS)}.",
    )
    peaks = [max(simulated("cycle_cv", gap, cv_b=cv) for gap in MEAN_GAPS) for cv in CVS]
    ends = [max(simulated("cycle_cv", gap, cv_b=cv) for gap in (light, heavy)) for cv in CVS]
    yield Claim(
        "The CV of the cycle is highest at a medium load, and that peak rises with the CV of the "
        "service.",
        peaks == sorted(peaks) and all(np.greater(peaks, ends)),
        f"The peaks are {_listed(peaks)} for cB = {_listed(CVS)}.",
    )
    gaps = [
        simulated("wait_mean", gap, 1.5) - simulated("wait_mean", gap, 0)
        for gap in (_MIDDLE, heavy)
    ]
    yield Claim(
        "The waiting-time curves cross: variable arrivals wait longer than regular ones at a "
        "moderate load, but less in overload.",
        gaps[0] > 0 > gaps[1],
        f"Going from cA = 0 to cA = 1.5 changes the mean wait by {gaps[0]:+.0f} slots at load 0.5, "
        f"and by {gaps[1]:+.0f} slots at load 1.",
    )
    values, chances = grid[_MIDDLE, 1.0, 1.5].distributions["analysis", "all", "cycle"]
    tail = pmf.beyond(chances)
    decades = np.diff([values[np.argmax(tail < level)] for level in (1e-5, 1e-6, 1e-7, 1e-8)])
    yield Claim(
        "The tail of the cycle time is geometric.",
        np.ptp(decades) < 0.1 * decades.mean(),
        "For cB = 1.5, the method's chance that a cycle lasts longer than t falls from 10⁻⁵ to 10⁻⁸ in "
        f"three tenfold steps, which take {_listed(decades.tolist())} slots. We ask that these differ by "
        "less than 10%.",
    )
    errors = {
        name: [error_of(result, name, "analysis") for result in grid.values()]
        for name in ("cycle_mean", "cycle_cv", "wait_mean")
    }
    yield Claim(
        "Apart from the blocking probability, the method's accuracy is good. We take that to mean "
        "within 10%.",
        max(abs(error) for each in errors.values() for error in each) <= 0.1,
        " ".join(f"The {in_words(name)} is {span(each)}." for name, each in errors.items()),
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
        f"Where more than 0.1% are blocked, the estimate is {span(losses[1.5])} for cA = 1.5. For "
        f"cA = 0.5 it is {span(losses[0.5])}.",
    )
    short, usual = (error_of(result, "wait_mean", "analysis") for result in by_walk.values())
    yield Claim(
        "The accuracy falls with shorter switchovers.",
        abs(short) > abs(usual),
        f"At load 0.5 the mean wait is off by {short:+.1%} with a switchover of 1 slot, and by "
        f"{usual:+.1%} with one of 5 slots.",
    )


def _listed(values: Sequence[float]) -> str:
    return joined_with_and(f"{value:.3g}" for value in values)
