"""Say before a long run how long it will take, and what would shorten it.

The estimate is the expected number of polls and arrivals, each times a rough cost in seconds,
divided by the number of cores.
"""

import logging
from contextlib import suppress

from pollsim.scenarios.arrivals import Trace
from pollsim.scenarios.derived import scales
from pollsim.scenarios.errors import PollsimError
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.notices import Kind, Notice
from pollsim.sim.plan import Plan
from pollsim.validation.estimation.replications import Runner
from pollsim.validation.estimation.run_clock import clock_of
from pollsim.validation.estimation.run_length import default_slots
from pollsim.validation.parallel.progress import SILENT, Progress, time_in_words
from pollsim.validation.settings import Settings

_LONG = 20
"""A run is announced if it is expected to take at least this many seconds."""
_POLL, _CUSTOMER, _ON_SIMPY = 4e-8, 8e-8, 2e-5
"""Rough costs in seconds: of a poll and of a customer when compiled, and of either on SimPy."""
_REPLICATIONS = Settings().replications
_SAID: set[str] = set()


def _polls_and_others(scenario: Scenario) -> tuple[float, float]:
    """The polls and the other events in one step, for a scenario that is counted in steps."""
    polls = scales.poll_rate(scenario)
    return polls, scales.event_rate(scenario) - polls


def _compiled_seconds(polls: float, others: float) -> float:
    return polls * _POLL + others * _CUSTOMER


def announce_a_long_run(runner: Runner, steps: int, jobs: int, progress: Progress) -> None:
    """`steps` is the length of all replications together, with their warm-ups."""
    scenario = runner.plan.scenario
    polls, others = _polls_and_others(scenario)
    seconds = _compiled_seconds(polls, others)
    if runner.on_simpy:  # which goes through every poll
        polls = len(scenario.order) / scenario.empty_cycle if scenario.empty_cycle else 0
        seconds = (polls + others) * _ON_SIMPY
    if (seconds := seconds * steps / jobs) < _LONG:
        return
    cure = _cure(scenario, polls > 10 * others, runner.on_simpy)
    counts = (("polls", polls * steps), ("arrivals", others * steps))
    work = " and ".join(f"{float(f'{n:.1g}'):,.0f} {what}" for what, n in counts if n >= 1)
    # The points of a sweep or a study have no progress bar of their own, and one word does for all.
    if progress is not SILENT or cure not in _SAID:
        _SAID.add(cure)
        logging.getLogger("pollsim").warning(
            f"This run will take roughly {time_in_words(seconds)}, for {work}. {cure}"
        )


def simulate_instead(scenario: Scenario) -> Notice:
    """For an answer of `solve` that lacks a wait, or whose error is not known."""
    text = "`simulate` gives every wait with a confidence interval"
    with suppress(PollsimError):
        plan = Plan(scenario)
        counted, relaxation_time = plan.scenario, scales.relaxation_time(plan.scenario)
        steps = _REPLICATIONS * default_slots(counted, relaxation_time, clock_of(scenario, plan))
        seconds = steps * _compiled_seconds(*_polls_and_others(counted))
        text += f", in {'a few seconds' if seconds < _LONG / 2 else f'roughly {time_in_words(seconds)}'}"
    return Notice(text, Kind.PARTIAL_ANSWER, subject="simulate")


def _cure(scenario: Scenario, mostly_polls: bool, on_simpy: bool) -> str:
    if on_simpy:
        return "The compiled engine is some hundred times faster, where it can run the scenario."
    cure = "To shorten it, lower --duration and --warmup, or use fewer --replications."
    if any(isinstance(source, Trace) for source in scenario.sources):
        cure += " By default each replication replays the whole trace of arrivals at least twice."
    if mostly_polls:
        cure += (
            " Nearly all the polls find nobody. If it suits your model, use constant switchovers in a "
            'fixed order, whose empty cycles are skipped; or set idle = "stop", so that the server '
            "does not poll an empty system."
        )
    return cure
