"""Estimate losses too small for plain simulation, by independent replications of splitting.

Each replication is a weighted ensemble (Huber and Kim 1996), which
`sim/compiled/plain/splitting.py` describes. A pilot ensemble first decides how many copies each
cell gets. Every ensemble then runs through a burn-in, in which its copies climb to the full buffer.
After that, it estimates

    loss = weighted number of customers lost / (time simulated * offered rate)

The weighted losses have the shape [replication, queue], and the interval is Student's t over the
replications. The allotment of copies and the constants are this project's own.
"""

import math
from typing import NamedTuple

import numpy as np

from pollsim.scenarios import limits
from pollsim.scenarios.arrays import Floats, Ints
from pollsim.scenarios.derived import scales
from pollsim.scenarios.derived.features import (
    BUFFERS,
    DESCRIBED_DISCIPLINES,
    OPEN_SOURCES,
    ORDERS,
    SWITCHOVERS,
    TIMING,
    Coverage,
    Feature,
    listed,
)
from pollsim.scenarios.measures import ALL
from pollsim.scenarios.notices import Kind, Notice
from pollsim.scenarios.time.clock import Clock
from pollsim.sim.compiled.plain.engine import FastReplication
from pollsim.sim.compiled.plain.ensemble import Ensemble
from pollsim.sim.plan import Plan
from pollsim.validation.estimation.estimates import t_quantile
from pollsim.validation.estimation.precision import until_precise
from pollsim.validation.estimation.run_clock import RunClock
from pollsim.validation.parallel.progress import Progress
from pollsim.validation.parallel.threads import side_by_side
from pollsim.validation.result_format.details import Splitting
from pollsim.validation.rows import BY_SPLITTING, SIMULATION, Row
from pollsim.validation.settings import Settings

_FEATURES = listed(
    TIMING, ORDERS, SWITCHOVERS, BUFFERS, DESCRIBED_DISCIPLINES, OPEN_SOURCES,
    Feature.TRACE, Feature.CLOSED,
)  # fmt: skip
COVERAGE = Coverage("built-in disciplines, and service times that it can draw afresh", _FEATURES)
_PILOT_COPIES = 4
"""The pilot ensemble keeps this many copies for each cell and outcome."""
_ALLOTTED_COPIES = 3000
"""Each cell and outcome gets one copy, and the pilot shares out this many more."""
_FEWEST_STEPS = 200
"""An ensemble is measured for at least this many steps, and for at least twice its burn-in."""
_CLIMB_CYCLES, _CLIMB_RELAXATIONS, _CLIMB_MARGIN = 2, 3, 20
"""The burn-in lasts for this many busy cycles per place in the buffer, or this many relaxation
times if that is longer, plus this many steps. A busy cycle serves one customer at each queue.
"""
_LONGEST_CLIMB = 2000
"""The burn-in takes no more steps than this."""
_ROUGH = 0.5
"""A loss draws a warning if its half-width is more than this share of its value."""
_FIRST_STREAM = 2 * limits.REPLICATIONS
"""The ensembles' random streams are numbered from here, past the replications and the pilots."""


class _Design(NamedTuple):
    watched: list[int]
    copies: Ints
    burn_in: int


class RareLosses(NamedTuple):
    rows: dict[str, Row]
    details: Splitting
    warnings: list[Notice]


def split_losses(
    plan: Plan, settings: Settings, warmup: int, offered: Floats, jobs: int, progress: Progress
) -> RareLosses:
    """Each queue that can lose gets ensembles of its own, unless the queues are all alike."""
    scenario, count = plan.scenario, settings.replications
    lossy = [index for index, queue in enumerate(scenario.queues) if queue.can_lose]

    def ensemble(watched: list[int], copies: Ints | int, number: int) -> Ensemble:
        start = FastReplication(
            plan, settings.seed, _FIRST_STREAM + number * limits.QUEUES + watched[0]
        )
        start.skip(max(warmup, 1))
        return Ensemble(start, watched, copies)

    groups = [lossy] if scenario.is_rotational else [[index] for index in lossy]
    designs = [
        _design(plan, watched, ensemble(watched, _PILOT_COPIES, 0), progress) for watched in groups
    ]
    runs = [(d, ensemble(d.watched, d.copies, 1 + n)) for n in range(count) for d in designs]
    progress.begin("Filling the levels", sum(design.burn_in for design, _ in runs))
    side_by_side(lambda run, tick: run[1].run(run[0].burn_in, tick), runs, jobs, progress)
    lost, slots = np.zeros((count, len(offered))), np.zeros(len(offered)) + 1e-300

    def extend(steps: int) -> list[Row]:
        progress.begin("Splitting", steps * len(runs))
        results = side_by_side(lambda run, tick: run[1].run(steps, tick), runs, jobs, progress)
        for i, ((design, _), result) in enumerate(zip(runs, results, strict=True)):
            lost[i // len(designs), design.watched] += result[design.watched].mean()
        for design, one in runs[: len(designs)]:
            slots[design.watched] += steps * one.step
        return list(rows().values())

    def rows() -> dict[str, Row]:
        losses = {scenario.names[i]: lost[:, i] / slots[i] / offered[i] for i in lossy}
        losses[ALL] = (lost / slots).sum(axis=1) / offered.sum()
        return {name: _row(name, each, settings.confidence) for name, each in losses.items()}

    first = max(_FEWEST_STEPS, *(2 * design.burn_in for design in designs))
    steps, warnings = until_precise(extend, first, ["loss"], settings, RunClock(Clock(), 1))
    if any(row.value and (row.half_width or 0) > _ROUGH * row.value for row in rows().values()):
        warnings.append(
            Notice(
                "a loss from splitting is still rough, and then tends to be low; use --precision",
                Kind.IMPRECISE,
                subject="loss",
            )
        )
    lengths = [one.step for _, one in runs[: len(designs)]]
    details: Splitting = {"steps": steps}
    if scenario.is_continuous:
        details["time_per_step"] = [length * plan.steps.length for length in lengths]
    else:
        details["slots_per_step"] = lengths
    return RareLosses(rows(), details, warnings)


def _design(plan: Plan, watched: list[int], pilot: Ensemble, progress: Progress) -> _Design:
    """Give every cell a copy, and more to those through which the pilot's losses came."""
    scenario = plan.scenario
    busy_cycle = scenario.total_switchover + sum(
        queue.service.expectation for queue in scenario.queues
    )
    climb = max(
        _CLIMB_CYCLES * (scenario.queues[watched[0]].buffer or 0) * busy_cycle,
        _CLIMB_RELAXATIONS * scales.relaxation_time(scenario),
    )
    steps = math.ceil(min(climb / pilot.step + _CLIMB_MARGIN, _LONGEST_CLIMB))
    progress.begin("Choosing levels", 3 * steps)
    pilot.run(steps, progress.advance)
    # The root evens out the shares, which the pilot knows only roughly.
    shares = np.sqrt(pilot.importance(2 * steps, steps, progress.advance))
    extra = _ALLOTTED_COPIES * shares / shares.sum() if shares.any() else shares + _PILOT_COPIES
    return _Design(watched, 1 + extra.astype(np.int64), steps)


def _row(queue: str, losses: Floats, confidence: float) -> Row:
    if not losses.any():
        return Row(
            queue,
            "loss",
            SIMULATION,
            None,
            note="none seen, even by splitting",
            status="unresolved",
        )
    mean = float(losses.mean())
    width = (
        t_quantile(confidence, len(losses)) * np.std(losses / mean, ddof=1) / math.sqrt(len(losses))
    )
    return Row(queue, "loss", SIMULATION, mean, mean * float(width), note=BY_SPLITTING)
