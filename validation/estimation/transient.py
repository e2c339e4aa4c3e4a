"""Follow the measures over time, from the start of a run.

There is no warm-up. The time from 0 is cut into equal windows, and all replications advance one
window at a time. Each window gets its own estimates and intervals across the replications, as
`estimates.py` computes them.
"""

from dataclasses import replace
from itertools import pairwise

from pollsim.scenarios import limits
from pollsim.scenarios.errors import InputError
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.time.clock import tidy
from pollsim.scenarios.time.rounding import rounding_warnings
from pollsim.sim.replication import Replication
from pollsim.sim.tally import Tally
from pollsim.validation.estimation import diagnostics
from pollsim.validation.estimation.estimates import Sample
from pollsim.validation.estimation.run_clock import clock_of
from pollsim.validation.estimation.simulation import runner_for
from pollsim.validation.parallel.progress import Progress
from pollsim.validation.parallel.threads import side_by_side
from pollsim.validation.result_format.details import Details
from pollsim.validation.results import Result
from pollsim.validation.rows import Row
from pollsim.validation.settings import Settings, whole_option

_STEADY_OPTIONS = ("warmup", "precision", "rare_events", "variance_reduction")
_STEADY_MEASURES = ("visit_mean", "intervisit_mean")
"""They are ratios of totals, which mean nothing where a window cuts through a visit."""
_READING = (
    "Each line is of the window that ends at its time. A wait counts in the window in which its "
    "service begins."
)


def run_transient(
    scenario: Scenario, settings: Settings, windows: int, jobs: int, progress: Progress
) -> Result:
    _refuse_steady_options(settings)
    runner, notes = runner_for(scenario, settings)
    clock = clock_of(scenario, runner.plan)
    _, steps = clock.given(settings)
    if steps is None:
        raise InputError("--transient needs --duration: the time from 0 that is cut into windows")
    windows = whole_option("transient", windows, 1, min(limits.WINDOWS, steps))
    measures = [name for name in settings.measures(scenario) if name not in _STEADY_MEASURES]
    live, rows = [runner.start(number) for number in range(settings.replications)], []
    progress.begin("Simulating", steps * len(live))
    asked = None
    if scenario.is_continuous and settings.duration is not None:  # which whole ticks may just miss
        asked = clock.in_unit("duration", settings.duration)
    ends = [steps * k // windows for k in range(windows + 1)]
    for number, (begin, end) in enumerate(pairwise(ends), 1):
        tallies = _next_window(live, end - begin, 1 if runner.on_simpy else jobs, progress)
        sample = Sample(scenario, tallies, settings.confidence, runner.plan.steps, steady=False)
        point = (("time", clock.time(end) if asked is None else tidy(asked * number / windows)),)
        rows += [
            _without_zero_width(row, scenario)._replace(point=point)
            for row in sample.rows_with_derived(measures)
        ]
    used = clock.recorded(settings, 0, steps)
    used = replace(
        used, duration=asked or used.duration, engine=runner.engine, variance_reduction=False
    )
    notes += diagnostics.replays(runner.plan.scenario, 0, steps)
    return Result(
        "simulate",
        scenario,
        used.to_dict() | {"transient": windows},
        tuple(rows),
        (*scenario.remarks, *rounding_warnings(scenario), *notes),
        details=Details(summary=[_READING]).to_dict(),
    )


def _refuse_steady_options(settings: Settings) -> None:
    for name in _STEADY_OPTIONS:
        if getattr(settings, name):
            raise InputError(
                f"--{name.replace('_', '-')} is for the steady state, and --transient follows a run "
                "from time 0. More --replications narrow its intervals"
            )
    for measure in settings.asked_measures:
        if any(name in measure for name in _STEADY_MEASURES):
            raise InputError(f"{measure} has no value in a window; leave out --transient")


def _next_window(live: list[Replication], steps: int, jobs: int, progress: Progress) -> list[Tally]:
    return side_by_side(lambda one, tick: one.run(steps, tick), live, jobs, progress)


def _without_zero_width(row: Row, scenario: Scenario) -> Row:
    """Drop an interval of width 0, since in a short window all replications may agree by chance."""
    if row.half_width == 0 and not scenario.is_deterministic:
        return row._replace(half_width=None, note="the same in every replication")
    return row
