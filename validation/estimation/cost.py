"""Say before a long run how long it will take, and what would shorten it.

The estimate is the expected number of polls and arrivals, each times a rough cost in seconds,
divided by the number of cores.
"""

import logging

from pollsim.scenarios.arrivals import Trace
from pollsim.scenarios.derived import scales
from pollsim.scenarios.model import Scenario
from pollsim.validation.estimation.replications import Runner
from pollsim.validation.parallel.progress import SILENT, Progress

_LONG = 20
"""A run is announced if it is expected to take at least this many seconds."""
_POLL, _CUSTOMER, _ON_SIMPY = 4e-8, 8e-8, 2e-5
"""Rough costs in seconds: of a poll and of a customer when compiled, and of either on SimPy."""
_SAID: set[str] = set()


def announce_a_long_run(runner: Runner, steps: int, jobs: int, progress: Progress) -> None:
    """`steps` is the length of all replications together, with their warm-ups."""
    scenario = runner.plan.scenario
    polls = scales.poll_rate(scenario)
    others = scales.event_rate(scenario) - polls
    seconds = polls * _POLL + others * _CUSTOMER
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
            f"This run will take roughly {_in_words(seconds)}, for {work}. {cure}"
        )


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


def _in_words(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{round(seconds, -1):.0f} seconds"
