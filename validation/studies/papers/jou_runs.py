"""Simulate and solve every point of the figures of Jou, Nilsson and Lai, each for as long as it needs."""

from collections.abc import Mapping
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
from pollsim.validation.results import Result
from pollsim.validation.rows import Row
from pollsim.validation.settings import Settings
from pollsim.validation.studies.papers.curves import is_resolved
from pollsim.validation.studies.runs import Analysis, Study, with_analyses

Key = tuple[int, float, float, float]
"""Capacity, load, scv, correlation."""
Grid = dict[Key, Result]

DELAY, SINGLE, URN = "sojourn_mean", "single queue", "urn stage"
ANALYSES = {"analysis": ("jou", Options()), URN: ("jou", Options(passes=0))}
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


def run_grid(study: Study) -> Grid:
    sources = [(scv, 0.0) for scv in paper.SCVS] + [(20, c) for c in paper.CORRELATIONS[1:]]
    keys: list[Key] = [
        (size, load, *s) for size in paper.CAPACITIES for s in sources for load in paper.LOADS
    ]
    slots = _LONG_RUNS | {key: _CELLS / key[1] for key in keys if key not in _LONG_RUNS}
    tasks = {
        key: partial(_point, key, study.settings(length), study.thorough, study.own_analyses)
        for key, length in slots.items()
    }
    return study.workers.run("Jou", tasks)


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
    return with_analyses(result, {**ANALYSES, **own})


def _lengthening(key: Key, trial: Result) -> float:
    """How many times as long as its trial a run must be for its figures, up to the full length."""
    delay, loss = trial.row(DELAY), trial.row("loss")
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
    rows = [Row(ALL, DELAY, SINGLE, delay), Row(ALL, "loss", SINGLE, loss)]
    truth, _ = run.sample.estimate(lambda measures: measures[DELAY][..., -1])
    truths = run.sample.left_out[DELAY][:, -1]
    ratios = np.array([alone(number).delay / each for number, each in enumerate(truths)])
    details = {SINGLE: (float(delay / truth - 1), float(run.sample.half_width(ratios)))}
    return replace(result, rows=(*result.rows, *with_errors(rows, result.rows)), details=details)
