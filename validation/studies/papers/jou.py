"""Figures 5 to 12 of Jou, Nilsson and Lai."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from pollsim.analytic.jou.chains import Performance, vacation_queue
from pollsim.analytic.jou.switch import source_of
from pollsim.analytic.method import Options
from pollsim.analytic.numerics import pmf
from pollsim.scenarios.measures import ALL
from pollsim.scenarios.papers import jou as paper
from pollsim.sim import tally
from pollsim.validation.comparison.compare import with_errors
from pollsim.validation.estimation.simulation import Simulation, run_simulation
from pollsim.validation.output.document import Block, Bullets
from pollsim.validation.results import Result
from pollsim.validation.rows import SIMULATION, Row
from pollsim.validation.settings import Settings
from pollsim.validation.studies.cells import Cell
from pollsim.validation.studies.chapter import Chapter, Claim, table_of
from pollsim.validation.studies.papers.curves import Series, curves, is_resolved, measure
from pollsim.validation.studies.runs import Analysis, Study, about_refined, error_of, with_analyses

Key = tuple[int, float, float, float]
"""Capacity, load, scv, correlation."""
Grid = dict[Key, Result]

_DELAY, _SINGLE, _URN = "sojourn_mean", "single queue", "urn stage"
_ANALYSES = {"analysis": ("jou", Options()), _URN: ("jou", Options(passes=0))}
_ALWAYS_SPLIT = (4, 0.1, 1, 0.0)
"""The smoothest and lightest case, where a product form is furthest from the truth."""
_SPLIT_REPLICATIONS = 5
_BURSTIEST = (8, 0.4, 200, 0.0)
"""The lightest load at which a long run resolves the loss of the burstiest source."""
_QUOTED: dict[Key, float] = {
    (8, 0.9, 200, 0.0): 3e6,
    (4, 0.9, 200, 0.0): 1.5e6,
}
"""The slots of the points whose delay the text quotes. Control variates narrow it there."""
_LONG_RUNS: dict[Key, float] = {_BURSTIEST: 3e7, **_QUOTED}
"""In slots. Any other point runs until each replication has had _CELLS at most."""
_CELLS = 2.5e5
_TRIAL = 10
"""A point begins with a trial run of a tenth of that, which shows how much more it needs."""
_DELAY_PRECISION, _LOSS_PRECISION = 0.01, 0.15
"""These relative half-widths are about the size of a marker in the figures."""
_WITH_VACATIONS = {0.8: 0.3, 0.9: 2.0}
"""By load: the length of the slower run that records the vacations, as a multiple of _CELLS.

The single queue's error is largest at the highest load, and the text quotes it.
"""
_SETUP = [
    "Our copy has lost the figures. They are redrawn from the stated parameters: 8 queues, "
    "capacities 4 and 8, each source thinned to an eighth. C² and the correlation describe a source "
    "before thinning.",
    "The text does not give the correlation in Figures 5 to 8, which we set to 0, nor the capacity "
    "in Figures 11 and 12, which we set to 8.",
    "A point contradicts a claim clearly if it does so by twice the simulation's half-width. Ratios "
    "of losses are taken only where the simulated one is known to 30%.",
    "The cell in transmission holds a place, and an empty poll takes no time.",
    "A loss is unresolved if the simulation saw fewer than 20, or its interval reaches 0. Such a "
    "point sits on the lower edge as a hollow triangle. --thorough resolves these by splitting; "
    "L = 4, C² = 1 at load 0.1 is always split.",
]


def chapter(study: Study) -> Chapter:
    sources = [(scv, 0.0) for scv in paper.SCVS] + [(20, c) for c in paper.CORRELATIONS[1:]]
    keys: list[Key] = [
        (size, load, *s) for size in paper.CAPACITIES for s in sources for load in paper.LOADS
    ]
    slots = _LONG_RUNS | {key: _CELLS / key[1] for key in keys if key not in _LONG_RUNS}
    tasks = {
        key: partial(_point, key, study.settings(length), study.thorough, study.own_analyses)
        for key, length in slots.items()
    }
    grid: Grid = study.workers.run("Jou", tasks)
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
    blocks = [
        Bullets("What was assumed", _SETUP),
        table_of("jou-text", "The delay errors that the text quotes", lines, folded=False),
        *_figures(grid),
    ]
    ratios = _loss_ratios(grid, "analysis").values()
    too_low = _significantly(grid, "loss", "analysis", -1)
    finding = (
        f"The four quoted delay errors come out as {', '.join(f'{c.value or 0:.1f}%' for c in cells)} "
        f"(printed: {', '.join(c.published + '%' for c in cells)}). The estimated loss is "
        f"{min(ratios):.2g} to {max(ratios):.2g} times the simulated one"
        f"{', so it is not an upper bound' if too_low else ''}. "
        f"{sum(claim.holds for claim in claims)} of {len(claims)} claims of the text hold."
    ) + about_refined(grid.values(), _DELAY).replace("errs by", "errs on the delay by")
    return Chapter("Jou, Nilsson and Lai: ATM switch", finding, blocks, cells, claims)


def _point(
    key: Key, settings: Settings, thorough: bool, own: Mapping[str, Analysis] = {}
) -> Result:
    """One case; for Figures 11 and 12, also the single queue fed with the measured vacations."""
    scenario, single = paper.case(*key), key[0] == 8 and key[2] > 1 and key[3] == 0
    settings, trial_slots = replace(settings, histograms=False), _CELLS / key[1] / _TRIAL
    run = first = run_simulation(scenario, replace(settings, slots=round(trial_slots)))
    settings = replace(settings, warmup=first.result.settings["warmup"])
    if key in _LONG_RUNS or thorough:
        run = run_simulation(scenario, replace(settings, variance_reduction=key in _QUOTED))
    elif (factor := _lengthening(key, first.result)) > 1:
        run = run_simulation(scenario, replace(settings, slots=round(trial_slots * factor)))
    result = run.result
    if (thorough or key == _ALWAYS_SPLIT) and not is_resolved(result.row("loss")):
        count = settings.replications if thorough else _SPLIT_REPLICATIONS
        result = _with_split_loss(result, Settings(replications=count, seed=settings.seed))
    if single:
        share = _TRIAL if thorough else _WITH_VACATIONS.get(key[1], 1 / _TRIAL)
        slots = min(round(trial_slots * _TRIAL * share), 2 * (settings.slots or 0))
        with_vacations = replace(settings, slots=slots, histograms=True)
        result = _with_single_queue(
            result, run_simulation(scenario, with_vacations, vacations=True)
        )
    return with_analyses(result, {**_ANALYSES, **own})


def _lengthening(key: Key, trial: Result) -> float:
    """How many times as long as its trial a run must be for its figures, up to the full length."""
    delay, loss = trial.row(_DELAY), trial.row("loss")
    widths = [] if key[3] else [(delay.half_width or 0) / (delay.value or 1) / _DELAY_PRECISION]
    if loss.value:
        widths.append((loss.half_width or np.inf) / loss.value / _LOSS_PRECISION)
    return float(min(max(widths, default=0) ** 2, _TRIAL))


def _with_split_loss(result: Result, settings: Settings) -> Result:
    rare = replace(settings, slots=1, warmup=result.settings["warmup"], rare_events=True)
    loss = run_simulation(result.scenario, rare).result.row("loss")
    return replace(result, rows=tuple(loss if row[:2] == loss[:2] else row for row in result.rows))


def _with_single_queue(result: Result, run: Simulation) -> Result:
    """`details` gets its error in the delay, with an interval.

    That is against the delay without control variates, whose noise the vacations share.
    """
    source, capacity = source_of(result.scenario), result.scenario.queues[0].capacity or 0
    tallies = run.sample.tallies

    def alone(left_out: int | None = None) -> Performance:
        kept = [one for number, one in enumerate(tallies) if number != left_out]
        counts = (
            pmf.mixture([1] * len(kept), [one.histograms[kind].counts.sum(axis=1) for one in kept])
            for kind in (tally.VACATION_AFTER_NONE, tally.VACATION_AFTER_SERVICE)
        )
        return vacation_queue(source, capacity, *(each / each.sum() for each in counts))

    _, delay, loss = alone()
    rows = [Row(ALL, _DELAY, _SINGLE, delay), Row(ALL, "loss", _SINGLE, loss)]
    truth, _ = run.sample.estimate(lambda measures: measures[_DELAY][..., -1])
    truths = run.sample.left_out[_DELAY][:, -1]
    ratios = np.array([alone(number).delay / each for number, each in enumerate(truths)])
    details = {_SINGLE: (float(delay / truth - 1), float(run.sample.half_width(ratios)))}
    return replace(result, rows=(*result.rows, *with_errors(rows, result.rows)), details=details)


def _figures(grid: Grid) -> Iterator[Block]:
    def along_load(size: int, sources: dict[str, tuple[float, float]]) -> Series:
        return {label: {x: grid[size, x, *s] for x in paper.LOADS} for label, s in sources.items()}

    by_scv = {f"C² = {scv}": (float(scv), 0.0) for scv in paper.SCVS}
    by_correlation = {f"correlation {c:g}": (20.0, c) for c in paper.CORRELATIONS}
    bursty = dict(list(by_scv.items())[1:])
    delay, loss = measure(_DELAY, label="mean delay (slots)"), measure("loss")
    both = ["analysis", "refined"]
    plan = [
        *((f"delay, capacity {size}", size, by_scv, delay, both) for size in paper.CAPACITIES),
        *((f"cell loss, capacity {size}", size, by_scv, loss, both) for size in paper.CAPACITIES),
        *(
            (f"cell loss at C² = 20, capacity {size}", size, by_correlation, loss, both)
            for size in paper.CAPACITIES
        ),
        ("delay of a single queue with the measured vacations", 8, bursty, delay, [_SINGLE]),
        ("cell loss of that single queue", 8, bursty, loss, [_SINGLE]),
    ]
    for number, (title, size, sources, panel, lines) in enumerate(plan, 5):
        caption = f"Figure {number}: {title}"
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
    error, truth = error_of(result, _DELAY, "analysis"), result.row(_DELAY, source=SIMULATION)
    return error, (1 + error) * (truth.half_width or 0) / (truth.value or 1)


def _cells(grid: Grid) -> Iterator[Cell]:
    for size, printed in paper.WORST_DELAY_ERRORS.items():
        result = grid[size, 0.9, 200, 0]
        truth = result.value(_DELAY, source=SIMULATION)
        first = result.details["analysis"]["passes"][1][_DELAY] / truth - 1
        cause = f"ours is the converged iteration; its first pass errs by {abs(first):.1%}"
        yield _cell(f"L={size} C2=200 load=0.9", printed, *_delay_error(result), cause)
    for scv, printed in paper.SINGLE_QUEUE_ERRORS.items():
        errors = [grid[8, load, scv, 0].details[_SINGLE] for load in paper.LOADS]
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
            f"{errors[key][0]:+.1%} ± {errors[key][1]:.1%} at {_where(key)}"
            for key in (quoted, rival)
        ]
    return Claim("The delay errs most at C² = 200 and load 0.9.", holds, "; ".join(evidence) + ".")


def _claims(grid: Grid) -> Iterator[Claim]:
    yield _claim_on_the_worst_delay(grid)
    ratios, below = _loss_ratios(grid, "analysis"), _significantly(grid, "loss", "analysis", -1)
    lowest = min(ratios, key=ratios.__getitem__)
    yield Claim(
        "The analysis overestimates the loss, so it is conservative.",
        not below,
        f"It is clearly too low at {len(below)} of the points; at {_where(lowest)} it gives "
        f"{ratios[lowest]:.2g} times the simulated loss.",
    )
    deep = {key: ratio for key, ratio in ratios.items() if key[0] == 8}
    highest, left_out = max(deep, key=deep.__getitem__), sum(k[0] == 8 for k in grid) - len(deep)
    yield Claim(
        "At capacity 8 the estimated loss is up to twice the simulated (read here as: the largest "
        "ratio lies from 1.5 to 2.5).",
        1.5 <= deep[highest] <= 2.5,
        f"From {min(deep.values()):.2g} times to {deep[highest]:.2g} times, at {_where(highest)}. "
        f"That is of the {len(deep)} points known to 30%; {left_out} more are not, and may lie higher.",
    )
    wrong = _significantly(grid, "loss", _URN, -1) + _significantly(grid, _DELAY, _URN, 1)
    urn, small = _loss_ratios(grid, _URN).values(), _urn_over_exact()
    yield Claim(
        "The urn stage gives too much loss and too little delay.",
        not wrong,
        f"Its loss is {min(urn):.2g} to {max(urn):.3g} times the simulated; {len(wrong)} points clearly "
        f"contradict the claim. Off the paper's grid, with 3 queues of capacity 2, it gives "
        f"{small['loss']:.3g} times the exact loss and {small[_DELAY]:.3g} times the exact delay.",
    )
    passes = [_passes_needed(result) for result in grid.values()]
    yield Claim(
        "Two or three passes usually bring the loss within 1% of its limit (read here as: at over "
        "half of the points).",
        float(np.mean(np.less_equal(passes, 3))) > 0.5,
        f"So at {sum(p <= 3 for p in passes)} of {len(passes)} points; the most needed is {max(passes)}.",
    )
    ends = [grid[8, 0.7, 20, c].value("loss", source=SIMULATION) for c in (0.0, 0.4)]
    yield Claim(
        "Correlation raises the loss markedly (read here as: by half or more).",
        ends[1] > 1.5 * ends[0],
        f"At L = 8 and load 0.7, from {ends[0]:.2g} without it to {ends[1]:.2g} at 0.4.",
    )
    orders = -np.log10(list(_loss_ratios(grid, _SINGLE).values()))
    yield Claim(
        "A single queue with independent vacations misses the loss by 1 to 4 orders of magnitude "
        "(read here as: 0.5 to 4.5).",
        float(orders.min()) >= 0.5 and float(orders.max()) <= 4.5,
        f"It is {orders.min():.1f} to {orders.max():.1f} orders too low, at the {len(orders)} points "
        "known to 30%.",
    )


def _urn_over_exact() -> dict[str, float]:
    unsimulated = Result("solve", paper.small_switch(), {}, ())
    both = with_analyses(unsimulated, {_URN: _ANALYSES[_URN], "exact": ("markov", Options())})
    return {
        name: both.value(name, source=_URN) / both.value(name, source="exact")
        for name in ("loss", _DELAY)
    }


def _passes_needed(result: Result) -> int:
    losses = [each["loss"] for each in result.details["analysis"]["passes"]]
    return 1 + max(
        (i for i, loss in enumerate(losses) if abs(loss / losses[-1] - 1) > 0.01), default=-1
    )
