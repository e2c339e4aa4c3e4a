"""Figures 2 to 5 of the gated-limited paper."""

from collections.abc import Iterator

import numpy as np

from pollsim.analytic.method import Options
from pollsim.scenarios.papers.gated_limited import INPUTS, LIKELIEST_WEIGHT, SLOT, case
from pollsim.validation.output.document import Block, Bullets
from pollsim.validation.results import Result
from pollsim.validation.rows import SIMULATION, Row
from pollsim.validation.studies.chapter import Chapter, Claim
from pollsim.validation.studies.papers.curves import Panel, curves, measure, tails
from pollsim.validation.studies.runs import Study, about_refined, error_of, span

Grid = dict[tuple[str, int], Result]
"""By input and limit."""

_LIMITS = (1, 2, 3, 4, 6, 8, 10)
_SHOWN_LIMIT = 4
_PAPER, _NONE, _OURS = f"p = {LIKELIEST_WEIGHT}", "p = 0", "p = load/N"
_ANALYSES = {
    name: ("gated-limited", Options(correlation_weight=weight))
    for name, weight in ((_PAPER, LIKELIEST_WEIGHT), (_NONE, 0.0), (_OURS, None))
}
_SETUP = [
    "Our copy has lost the figures, and the text prints no results. The figures here are redrawn "
    "from the stated parameters: 8 queues, constant service, a total switchover of two service "
    "times, load 0.75.",
    f"The weight p of equation 21 is illegible. {_PAPER} was chosen to fit the sentence that the "
    "second moment of the cycle is slightly overestimated. That claim therefore cannot be tested, "
    f"and the others about p rest on this choice. {_OURS} is this project's default, not the authors'.",
    f"A service time has {1 / SLOT:g} slots, and the switchovers are 2, 3, 2, 3, ... slots.",
    f"Figures 3 and 4 use the limit {_SHOWN_LIMIT}. Figure 5 is drawn against the limit, with "
    "balanced means for the hyperexponential input. The text states neither.",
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
        Bullets("What was assumed", _SETUP),
        *curves(
            f"{name}-2",
            "Figure 2: second moment of the cycle time, Poisson input",
            x,
            {"Poisson": series["Poisson"]},
            [_CYCLE_SQUARE],
            list(_ANALYSES),
        ),
        *tails(f"{name}-3", "Figure 3: tail of the cycle time", "cycle", shown, sources),
        *tails(f"{name}-4", "Figure 4: tail of the wait", "wait", shown, sources),
        *curves(
            f"{name}-5",
            "Figure 5: the wait, by input",
            x,
            series,
            _WAIT_PANELS,
            [_PAPER, "refined"],
        ),
    ]
    claims = list(_claims(grid))
    waits = [error_of(result, "wait_mean", _PAPER) for result in grid.values()]
    usual = [error_of(grid["Poisson", n], "wait_mean", _PAPER) for n in _LIMITS if n >= 4]
    finding = (
        f"{sum(claim.holds for claim in claims)} of {len(claims)} claims of the text hold. The mean "
        f"wait errs by {span(usual)} for Poisson input and limits from 4, but by {span(waits)} over "
        "the paper's inputs and limits from 1."
    ) + about_refined(grid.values(), "wait_mean")
    return Chapter("Gated-limited service", finding, blocks, claims=claims)


def _claims(grid: Grid) -> Iterator[Claim]:
    def errors(panel: Panel, source: str, inputs: str = "Poisson", least: int = 1) -> list[float]:
        rows = [panel.read(grid[inputs, n], source) for n in _LIMITS if n >= least]
        return [row.relative_error for row in rows if row and row.relative_error is not None]

    without = errors(_CYCLE_SQUARE, _NONE)
    yield Claim(
        "With p = 0 the second moment of the cycle is underestimated.",
        max(without) < 0,
        f"The errors run from {span(without)}.",
    )
    squares = [grid["Poisson", n].details["cycle_square"].value for n in _LIMITS]
    yield Claim(
        "That second moment rises with the limit and levels off (read here as: it rises up to "
        "limit 4, and changes by under 1% from 8 to 10).",
        min(np.diff(squares[:4])) > 0 and abs(squares[-1] / squares[-2] - 1) < 0.01,
        "Simulated, for rising limits: " + ", ".join(f"{square:.1f}" for square in squares) + ".",
    )
    tail = {source: errors(_WAIT_PANELS[2], source, least=2) for source in (_PAPER, _NONE)}
    yield Claim(
        "The weight also improves the waiting-time distribution.",
        np.abs(tail[_PAPER]).mean() < np.abs(tail[_NONE]).mean(),
        f"99% quantile, limits from 2: {span(tail[_PAPER])} with it, {span(tail[_NONE])} without.",
    )
    means = [[grid[s, n].value("wait_mean", source=SIMULATION) for s in INPUTS] for n in _LIMITS]
    rising = sum(each == sorted(each) for each in means)
    yield Claim(
        "The wait rises with the CV of the input.",
        rising == len(means),
        f"Erlang-4 < Poisson < H2 at {rising} of {len(means)} limits.",
    )
    for inputs in ("Erlang-4", "H2"):
        found = [errors(panel, _PAPER, inputs) for panel in _WAIT_PANELS]
        yield Claim(
            f"Waits are very accurate for {inputs} input (read here as: within 10%).",
            np.abs(found).max() <= 0.1,
            f"Mean {span(found[0])}; second moment {span(found[1])}; 99% quantile {span(found[2])}.",
        )
