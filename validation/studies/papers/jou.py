"""The chapter on Jou, Nilsson and Lai: their Figures 5 to 12, and the verdicts on their claims."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pollsim.analytic.method import Options
from pollsim.scenarios.papers import jou as paper
from pollsim.validation.output.document import Block, Bullets
from pollsim.validation.results import Result
from pollsim.validation.rows import SIMULATION, Row
from pollsim.validation.studies.cells import Cell
from pollsim.validation.studies.chapter import Chapter, Claim, badges_of, table_of
from pollsim.validation.studies.papers.curves import Series, curves, is_resolved, measure
from pollsim.validation.studies.papers.jou_runs import (
    ANALYSES,
    DELAY,
    SINGLE,
    URN,
    Grid,
    Key,
    run_grid,
)
from pollsim.validation.studies.runs import Study, about_refined, error_of, with_analyses

_REFERENCE = (
    "Jou, Nilsson and Lai, an analysis of a finite-capacity polling system with bursty and correlated "
    "arrivals, as a model of an ATM switch. Our copy has no title page. An article with almost the same "
    "abstract has the DOI 10.3233/HSN-1999-171."
)
_SYSTEM = (
    "A switch polls eight input queues in turn, and sends at most one cell from each. Sending a "
    "cell takes one slot, and passing an empty queue takes no time. A queue holds L = 4 or L = 8 "
    "cells, and further ones are lost. The cells come in bursts, from Markov-modulated Bernoulli "
    "sources. C² is the squared coefficient of variation of the time between two cells: 1 is "
    "smooth, and 200 is very bursty. A cell's delay is its whole time in the switch."
)
_SETUP = [
    "C² and the correlation describe the total traffic. Each queue has its own copy of such a source, "
    "and keeps each of its cells with the chance 1/8.",
    "The text gives no correlation for Figures 5 to 8, so we use 0. It gives no capacity for Figures 11 "
    "and 12, so we use L = 8.",
    "The cell that is being sent takes up one of the L places.",
    "We say that the method is clearly too high or too low if it misses our simulation by twice the "
    "half-width of our confidence interval. We take the ratio of two losses only where the simulated one "
    "is known to within 30%.",
    "A loss is too rare to simulate if we saw fewer than 20 lost cells, or if its interval reaches "
    "0. Such a point is a hollow triangle on a figure's lower edge. The option --thorough "
    "estimates these losses by splitting, a technique for rare events. Without it, we use "
    "splitting only for L = 4, C² = 1 and load 0.1.",
]
_CASES = {
    f"L={size} C2=200 load=0.9": f"L = {size}, C² = 200, load 0.9" for size in paper.CAPACITIES
}
_CASES |= {
    f"single queue, L=8 C2={scv}, worst load": f"a single queue, C² = {scv}"
    for scv in paper.SINGLE_QUEUE_ERRORS
}
"""Each case as a reader is shown it, by its name in cells.csv."""


def chapter(study: Study) -> Chapter:
    grid = run_grid(study)
    cells, claims = list(_cells(grid)), list(_claims(grid))
    lines = [
        {
            "case": c.case,
            "printed (%)": c.published,
            "ours (%)": Row("", "", SIMULATION, c.value, c.half_width),
            "verdict": c.verdict,
        }
        for c in cells
    ]
    table = table_of("jou-text", "The errors of the delay that the text quotes, in %", lines, False)
    view = table.view._replace(
        header=["case", "published", "ours", "verdict"],
        cells=[[_CASES.get(case, case), *rest] for case, *rest in table.view.cells],
        footer=" ".join(f"For {_CASES[c.case]}: {c.reason}." for c in cells if c.reason),
    )
    blocks = [
        replace(table, view=view, badges=badges_of(cells)),
        Bullets("What we had to assume", _SETUP),
        *_figures(grid),
    ]
    ratios = _loss_ratios(grid, "analysis").values()
    too_low = _significantly(grid, "loss", "analysis", -1)
    summary = (
        f"{sum(claim.holds for claim in claims)} of the paper's {len(claims)} claims hold. The method's "
        f"cell loss is {min(ratios):.2g} to {max(ratios):.2g} times the simulated one, in the "
        f"{len(ratios)} of our {len(grid)} cases in which we know the loss to within 30%."
    )
    if too_low:
        summary += (
            f" It is clearly too low in {len(too_low)} of the cases, so it is not always the "
            "safe upper bound that the paper takes it for."
        )
    findings = [
        "The paper gives its results as figures, which our copy has lost. We drew them again from the "
        f"stated parameters, at {len(grid)} points. A point is a combination of L, C², the load and the "
        "correlation between successive gaps. The text also quotes four errors of the mean delay. Two "
        "are for its method, and two for a simpler model of a single queue. The table below has them "
        "beside ours.",
        "The method works in stages. Its first stage, the urn model, takes every way of spreading "
        "the cells over the queues to be equally likely. Each further pass improves on that, with "
        "the help of a single queue whose server takes vacations. The paper also shows that such a "
        "single queue alone is a poor model, even if it is given the vacations that a simulation "
        "measured (Figures 11 and 12).",
        *about_refined(grid.values(), DELAY),
    ]
    title = "Jou, Nilsson and Lai: an ATM switch"
    return Chapter(title, summary, blocks, cells, claims, findings, _REFERENCE, _SYSTEM)


def _figures(grid: Grid) -> Iterator[Block]:
    def along_load(size: int, sources: dict[str, tuple[float, float]]) -> Series:
        return {label: {x: grid[size, x, *s] for x in paper.LOADS} for label, s in sources.items()}

    by_scv = {f"C² = {scv}": (float(scv), 0.0) for scv in paper.SCVS}
    by_correlation = {f"correlation {c:g}": (20.0, c) for c in paper.CORRELATIONS}
    bursty = dict(list(by_scv.items())[1:])
    delay, loss = measure(DELAY, label="mean delay (slots)"), measure("loss")
    both = ["analysis", "refined"]
    plan = [
        *(
            (f"the mean delay, with L = {size}", size, by_scv, delay, both)
            for size in paper.CAPACITIES
        ),
        *(
            (f"the cell loss, with L = {size}", size, by_scv, loss, both)
            for size in paper.CAPACITIES
        ),
        *(
            (
                f"the cell loss for correlated traffic, with C² = 20 and L = {size}",
                size,
                by_correlation,
                loss,
                both,
            )
            for size in paper.CAPACITIES
        ),
        (
            "the mean delay, and that of a single queue with the same vacations",
            8,
            bursty,
            delay,
            [SINGLE],
        ),
        ("the cell loss, and that of the single queue", 8, bursty, loss, [SINGLE]),
    ]
    for number, (title, size, sources, panel, lines) in enumerate(plan, 5):
        caption = f"Figure {number}: {title}."
        yield from curves(
            f"jou-figure-{number}",
            caption,
            "load",
            along_load(size, sources),
            [panel],
            lines,
            1e-16,
        )


def _delay_error(result: Result) -> tuple[float, float]:
    """The analysis's relative error, and its half-width."""
    error, truth = error_of(result, DELAY, "analysis"), result.row(DELAY, source=SIMULATION)
    return error, (1 + error) * (truth.half_width or 0) / (truth.value or 1)


def _cells(grid: Grid) -> Iterator[Cell]:
    for size, printed in paper.WORST_DELAY_ERRORS.items():
        result = grid[size, 0.9, 200, 0]
        truth = result.value(DELAY, source=SIMULATION)
        first = result.details["analysis"]["passes"][1][DELAY] / truth - 1
        cause = f"our value is for the converged method, and after one pass it would be {abs(first):.1%}"
        yield _cell(f"L={size} C2=200 load=0.9", printed, *_delay_error(result), cause)
    for scv, printed in paper.SINGLE_QUEUE_ERRORS.items():
        errors = [grid[8, load, scv, 0].details[SINGLE] for load in paper.LOADS]
        error, width = max(errors, key=lambda each: abs(each[0]))
        yield _cell(f"single queue, L=8 C2={scv}, worst load", printed, error, width)


def _cell(case: str, printed: str, error: float, width: float, cause: str = "") -> Cell:
    measure, value = "sojourn_error_percent", 100 * abs(error)
    cell = Cell("text", case, measure, "analysis", printed, value, 100 * width, cause=cause)
    if abs(cell.gap - cell.allowed) > 100 * width:
        return cell
    return replace(cell, doubt="our interval is too wide to decide")


def _loss_ratios(grid: Grid, source: str, precision: float = 0.3) -> dict[Key, float]:
    """Analysis over simulation, where the simulated loss has at most this relative half-width."""
    rows = {key: r.row("loss", source=SIMULATION) for key, r in grid.items() if source in r.sources}
    return {
        key: 1 + error_of(grid[key], "loss", source)
        for key, row in rows.items()
        if is_resolved(row) and (row.half_width or 0) <= precision * (row.value or 0)
    }


def _significantly(grid: Grid, name: str, source: str, sign: int) -> list[Key]:
    """Where the analysis lies above (1) or below (-1) the simulation by twice the half-width."""
    rows = {key: result.row(name, source=SIMULATION) for key, result in grid.items()}
    return [
        key
        for key, row in rows.items()
        if is_resolved(row)
        and sign * (grid[key].value(name, source=source) - (row.value or 0))
        > 2 * (row.half_width or 0)
    ]


def _where(key: Key) -> str:
    return f"L = {key[0]}, C² = {key[2]:g}, load {key[1]:g}"


def _claim_on_the_worst_delay(grid: Grid) -> Claim:
    """Only a point that clearly errs more counts against it."""
    errors = {key: _delay_error(result) for key, result in grid.items() if not key[3]}
    holds, evidence = True, []
    for size in paper.CAPACITIES:
        quoted = (size, 0.9, 200, 0.0)
        others = {key: each for key, each in errors.items() if key[0] == size and key != quoted}
        error, width = errors[quoted]
        holds &= all(abs(e) - abs(error) <= 2 * np.hypot(w, width) for e, w in others.values())
        rival = max(others, key=lambda key: abs(errors[key][0]))
        evidence += [
            f"With L = {size} it is off by {error:+.1%} ± {width:.1%} there. The largest error "
            f"elsewhere is {errors[rival][0]:+.1%} ± {errors[rival][1]:.1%}, at C² = {rival[2]:g} "
            f"and load {rival[1]:g}."
        ]
    return Claim(
        "The method's delay is furthest off at C² = 200 and load 0.9. We take that to mean that no "
        "other point is clearly worse; some are too close to tell apart.",
        holds,
        " ".join(evidence),
    )


def _claims(grid: Grid) -> Iterator[Claim]:
    yield _claim_on_the_worst_delay(grid)
    ratios, below = _loss_ratios(grid, "analysis"), _significantly(grid, "loss", "analysis", -1)
    lowest = min(ratios, key=ratios.__getitem__)
    yield Claim(
        "The method overestimates the loss, so it is on the safe side.",
        not below,
        f"It is clearly too low at {len(below)} of the points. At {_where(lowest)}, it gives only "
        f"{ratios[lowest]:.2g} times the simulated loss.",
    )
    deep = {key: ratio for key, ratio in ratios.items() if key[0] == 8}
    highest, left_out = max(deep, key=deep.__getitem__), sum(k[0] == 8 for k in grid) - len(deep)
    yield Claim(
        "With L = 8, the method's loss is up to twice the simulated one. We take that to mean that the "
        "largest ratio lies between 1.5 and 2.5.",
        1.5 <= deep[highest] <= 2.5,
        f"The ratio reaches {deep[highest]:.2g}, at {_where(highest)}. Of the "
        f"{len(deep) + left_out} points with L = 8, we know the loss to within 30% at {len(deep)}. At "
        "the others, the ratio may lie higher still.",
    )
    wrong = _significantly(grid, "loss", URN, -1) + _significantly(grid, DELAY, URN, 1)
    urn, small = _loss_ratios(grid, URN).values(), _urn_over_exact()
    yield Claim(
        "The urn model alone gives too much loss and too little delay.",
        not wrong,
        f"Its loss is {min(urn):.2g} to {max(urn):.3g} times the simulated one, and {len(wrong)} of "
        "our points clearly contradict the claim. It is no general rule, however. For a "
        f"switch with 3 queues and L = 2, the urn model gives {small['loss']:.3g} times the exact "
        f"loss and {small[DELAY]:.3g} times the exact delay.",
    )
    passes = [_passes_needed(result) for result in grid.values()]
    yield Claim(
        "Two or three passes usually bring the loss within 1% of its final value. We take "
        "'usually' to mean at more than half of the points.",
        float(np.mean(np.less_equal(passes, 3))) > 0.5,
        f"Three passes are enough at {sum(p <= 3 for p in passes)} of the {len(passes)} points. No point "
        f"needs more than {max(passes)}.",
    )
    ends = [grid[8, 0.7, 20, c].value("loss", source=SIMULATION) for c in (0.0, 0.4)]
    yield Claim(
        "Correlation raises the loss markedly. We take that to mean by half or more.",
        ends[1] > 1.5 * ends[0],
        f"With L = 8 and load 0.7, a correlation of 0.4 raises the loss from {ends[0]:.6f} to "
        f"{ends[1]:.6f}.",
    )
    orders = -np.log10(list(_loss_ratios(grid, SINGLE).values()))
    yield Claim(
        "A single queue with independent vacations misses the loss by 1 to 4 orders of magnitude. "
        "We allow 0.5 to 4.5.",
        float(orders.min()) >= 0.5 and float(orders.max()) <= 4.5,
        f"It is {orders.min():.1f} to {orders.max():.1f} orders of magnitude too low, at the "
        f"{len(orders)} points whose loss we know to within 30%.",
    )


def _urn_over_exact() -> dict[str, float]:
    unsimulated = Result("solve", paper.small_switch(), {}, ())
    both = with_analyses(unsimulated, {URN: ANALYSES[URN], "exact": ("markov", Options())})
    return {
        name: both.value(name, source=URN) / both.value(name, source="exact")
        for name in ("loss", DELAY)
    }


def _passes_needed(result: Result) -> int:
    losses = [each["loss"] for each in result.details["analysis"]["passes"]]
    return 1 + max(
        (i for i, loss in enumerate(losses) if abs(loss / losses[-1] - 1) > 0.01), default=-1
    )
