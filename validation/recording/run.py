"""Run one replication on the SimPy engine, with a log."""

from typing import Any

from pollsim.scenarios import limits
from pollsim.scenarios.errors import InputError, TooLargeError
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.sources import OpenArrivals
from pollsim.scenarios.time.rounding import rounding_warnings
from pollsim.sim.observers.log import Log
from pollsim.sim.plan import Plan
from pollsim.sim.reference.engine import SimpyReplication
from pollsim.validation.estimation import diagnostics
from pollsim.validation.estimation.run_clock import clock_of
from pollsim.validation.parallel.progress import Progress
from pollsim.validation.recording.history import Activity, CustomerRecord, History, VisitRecord
from pollsim.validation.recording.result import Record
from pollsim.validation.rows import times_of
from pollsim.validation.settings import Settings, whole_option


def run_record(
    scenario: Scenario, duration: float | str, replication: int, seed: int, progress: Progress
) -> Record:
    settings, plan = Settings(duration=duration, seed=seed), Plan(scenario)
    number = whole_option("replication", replication, 1, limits.REPLICATIONS)
    clock = clock_of(scenario, plan)
    _, steps = clock.given(settings)
    if steps is None:
        raise InputError("a record needs a duration")
    _refuse_too_many(plan.scenario, steps)
    progress.begin("Recording", steps)
    run = SimpyReplication(plan, settings.seed, number - 1, logs=True)
    run.skip(steps, progress.advance)
    used = {"duration": clock.time(steps), "replication": number, "seed": settings.seed}
    notes = (*rounding_warnings(scenario), *diagnostics.replays(plan.scenario, 0, steps))
    return Record(
        scenario, used, (*scenario.remarks, *notes), _history(plan, run.log, clock.time(steps))
    )


def _refuse_too_many(scenario: Scenario, steps: int) -> None:
    """At once, where the rates show it. Otherwise the log does, when it is full."""
    steady = (s for s in scenario.sources if isinstance(s, OpenArrivals) and s.type != "trace")
    expected = steps * sum(source.customer_rate for source in steady)
    if expected > 1.1 * limits.RECORDED_ROWS:
        raise TooLargeError(
            f"a record holds at most {limits.RECORDED_ROWS:,} customers, and about "
            f"{expected:,.0f} would come; give a shorter duration"
        )


def _history(plan: Plan, log: Log, duration: float) -> History:
    def time(steps: int | None) -> Any:
        return None if steps is None else times_of(steps, plan.steps.length)

    return History(
        duration,
        [
            CustomerRecord(c.flow, time(c.arrival), time(c.start), time(c.departure), c.lost)
            for c in log.customers
        ],
        [
            VisitRecord(v.server, v.queue, time(v.start), time(v.end), v.found, v.served)
            for v in log.visits
        ],
        [Activity(a.server, a.doing, a.queue, time(a.start), time(a.end)) for a in log.activities],
    )
