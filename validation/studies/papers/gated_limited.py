"""Figures 2 to 5 of the gated-limited paper."""

from collections.abc import Iterator

import numpy as np

from pollsim.analytic.method import Options
from pollsim.scenarios.papers.gated_limited import INPUTS, LIKELIEST_WEIGHT, SLOT, case
from pollsim.validation.output.document import Block, Bullets
from pollsim.validation.results import Result
from pollsim.validation.rows import SIMULATION, Row
from pollsim.validation.studies.chapter import Chapter, Claim
from pollsim.validation.studies.papers.curves import METHOD, Panel, curves, measure, tails
from pollsim.validation.studies.runs import Study, about_refined, error_of, span

Grid = dict[tuple[str, int], Result]
"""By input and limit."""

_LIMITS = (1, 2, 3, 4, 6, 8, 10)
_SHOWN_LIMIT = 4
_PAPER, _NONE, _OURS = METHOD, "p = 0", "p = load/N"
_ANALYSES = {
    name: ("gated-limited", Options(correlation_weight=weight))
    for name, weight in ((_PAPER, LIKELIEST_WEIGHT), (_NONE, 0.0), (_OURS, None))
}
_REFERENCE = (
    "A paper that gives an approximate discrete-time analysis of the cycle-length and waiting-time "
    "distributions of cyclic service systems with gated limited service. Our copy has no title "
    "page, and we could not confirm its authors or its date."
)
_SYSTEM = (
    "One server visits eight equal queues in turn. In each visit it serves the jobs that were "
    "there when it came, but at most L of them. Service times are constant, and are the unit of "
    "time. The switchovers of one cycle add up to two service times, and the load is 0.75. The "
    "arrivals are of three kinds: smooth (Erlang-4), Poisson, and bursty (hyperexponential, H2)."
)
_SETUP = [
    "Equation 21, which gives the weight p, is illegible in our copy. We use p = "
    f"{LIKELIEST_WEIGHT}, because that fits the paper's remark that the second moment of the cycle "
    "is slightly overestimated. So that remark cannot be tested, and the other claims about p rest "
    "on our choice.",
    f"Figure 2 also shows {_OURS}, where N is the number of queues. That is pollsim's default, and "
    "not the authors' choice.",
    f"We cut a service time into {1 / SLOT:g} slots, and let the switchovers take 2 and 3 slots in turn.",
    f"The text gives no limit for Figures 3 and 4, so we use L = {_SHOWN_LIMIT}. We draw Figure 5 "
    "against the limit, and give the two phases of the H2 arrivals balanced means.",
]


def _square(name: str, label: str) -> Panel:
    def read(result: Result, source: str) -> Row | None:
        truth: Row = result.details[f"{name}_square"]
        if source == SIMULATION:
            return truth
        if not (distribution := result.distributions.get((source, "all", name))):
            return None
        value = float(distribution.values**2 @ distribution.probabilities)
        return Row(
            "all", truth.measure, source, value, relative_error=value / (truth.value or 1) - 1
        )

    return Panel(f"{label} (service times²)", read, log=name == "wait")


_CYCLE_SQUARE = _square("cycle", "second moment of the cycle")
_WAIT_PANELS = [
    measure("wait_mean", "mean wait (service times)"),
    _square("wait", "second moment of the wait"),
    measure("wait_p99", "99% quantile of the wait (service times)"),
]


def chapter(study: Study) -> Chapter:
    cases = {
        (source, limit): (case(limit, source), study.settings(3e6))
        for source in INPUTS
        for limit in _LIMITS
    }
    grid = study.evaluate("Gated-limited", cases, _ANALYSES | study.own_analyses)
    series = {source: {float(n): grid[source, n] for n in _LIMITS} for source in INPUTS}
    shown, sources = {"Poisson": grid["Poisson", _SHOWN_LIMIT]}, [_PAPER, _NONE]
    name, x = "gated-limited-figure", "limit L (jobs)"
    blocks: list[Block] = [
        Bullets("What we had to assume", _SETUP),
        *curves(
            f"{name}-2",
            "Figure 2: the second moment of the cycle time, with Poisson arrivals.",
            x,
            {"Poisson": series["Poisson"]},
            [_CYCLE_SQUARE],
            list(_ANALYSES),
        ),
        *tails(
            f"{name}-3",
            "Figure 3: the probability that a cycle lasts longer than t.",
            "cycle",
            shown,
            sources,
        ),
        *tails(
            f"{name}-4",
            "Figure 4: the probability that a job waits longer than t.",
            "wait",
            shown,
            sources,
        ),
        *curves(
            f"{name}-5",
            "Figure 5: the mean, the second moment and the 99% quantile of the wait, for each kind "
            "of arrivals.",
            x,
            series,
            _WAIT_PANELS,
            [_PAPER, "refined"],
        ),
    ]
    claims = list(_claims(grid))
    waits = [error_of(result, "wait_mean", _PAPER) for result in grid.values()]
    usual = [error_of(grid["Poisson", n], "wait_mean", _PAPER) for n in _LIMITS if n >= 4]
    summary = (
        f"{sum(claim.holds for claim in claims)} of the paper's {len(claims)} claims hold. With "
        "Poisson arrivals, and a limit of 4 or more services in a visit, the method's mean wait is "
        f"{span(usual)}. With smooth and bursty arrivals too, and limits from {min(_LIMITS)} to "
        f"{max(_LIMITS)}, it is {span(waits)}. We had to choose one of the method's parameters ourselves."
    )
    findings = [
        "The paper gives its results only as figures, which our copy has lost. So there are no "
        "published numbers to check. We drew the figures again from the stated parameters, and "
        "tested the claims of the text against them. Some parameters had to be assumed, so the "
        "authors' own examples may have been kinder to the method than ours.",
        "The method averages two models of the cycle. In the first, the visits are independent of each "
        "other. In the second, which gets the weight p, they are fully correlated. We had to choose p, "
        f"and use {LIKELIEST_WEIGHT}.",
        *about_refined(grid.values(), "wait_mean"),
    ]
    title = "Gated-limited service: cycle and waiting times"
    return Chapter(title, summary, blocks, (), claims, findings, _REFERENCE, _SYSTEM)


def _claims(grid: Grid) -> Iterator[Claim]:
    def errors(panel: Panel, source: str, inputs: str = "Poisson", least: int = 1) -> list[float]:
        rows = [panel.read(grid[inputs, n], source) for n in _LIMITS if n >= least]
        return [row.relative_error for row in rows if row and row.relative_error is not None]

    without = errors(_CYCLE_SQUARE, _NONE)
    yield Claim(
        "With p = 0 the second moment of the cycle is underestimated.",
        max(without) < 0,
        f"It is {span(without)}.",
    )
    squares = [grid["Poisson", n].details["cycle_square"].value for n in _LIMITS]
    yield Claim(
        "That second moment rises with the limit, and then levels off. We take this to mean that "
        "it rises up to L = 4, and changes by less than 1% from L = 8 to L = 10.",
        min(np.diff(squares[:4])) > 0 and abs(squares[-1] / squares[-2] - 1) < 0.01,
        f"Our simulation gives {', '.join(f'{square:.1f}' for square in squares)} for the limits "
        f"{', '.join(map(str, _LIMITS))}.",
    )
    tail = {source: errors(_WAIT_PANELS[2], source, least=2) for source in (_PAPER, _NONE)}
    yield Claim(
        "The waiting-time distribution is more accurate with the weight p than with p = 0.",
        np.abs(tail[_PAPER]).mean() < np.abs(tail[_NONE]).mean(),
        "For Poisson arrivals and limits of 2 or more, the 99% quantile of the wait is "
        f"{span(tail[_PAPER])} with the weight. "
        f"Without it, it is {span(tail[_NONE])}.",
    )
    means = [[grid[s, n].value("wait_mean", source=SIMULATION) for s in INPUTS] for n in _LIMITS]
    rising = sum(each == sorted(each) for each in means)
    yield Claim(
        "The more variable the arrivals are, the longer the jobs wait.",
        rising == len(means),
        f"The mean wait rises from Erlang-4 to Poisson to H2 arrivals at {rising} of the "
        f"{len(means)} limits.",
    )
    for inputs in ("Erlang-4", "H2"):
        found = [errors(panel, _PAPER, inputs) for panel in _WAIT_PANELS]
        yield Claim(
            f"The waits are very accurate for {inputs} arrivals. We take that to mean within 10%.",
            np.abs(found).max() <= 0.1,
            f"The mean wait is {span(found[0])}. Its second moment is {span(found[1])}, and its 99% "
            f"quantile is {span(found[2])}.",
        )
