"""The method `markov`: when the full chain applies, and how much work it gets.

This module computes nothing itself. It checks that every time is of phase type and that the chain
is small enough. It then calls `several_servers` if there are several; or `system` if all buffers
are finite; or else `truncation`.
"""

import math
from functools import lru_cache

import numpy as np

from pollsim.analytic import exact
from pollsim.analytic.markov import several_servers
from pollsim.analytic.markov.size import source_phases, state_bound, time_phases
from pollsim.analytic.markov.system import solve_bounded
from pollsim.analytic.markov.truncation import first_cuts, solve_truncated, truncated
from pollsim.analytic.method import Gives, Method, Options, Solution, require, require_each
from pollsim.analytic.numerics.budget import QUICK_MEMORY, SECOND, limited, work_left
from pollsim.scenarios import limits
from pollsim.scenarios.arrivals import Renewal
from pollsim.scenarios.derived.features import (
    BUFFERS,
    DESCRIBED_DISCIPLINES,
    OPEN_SOURCES,
    ORDERS,
    SWITCHOVERS,
    TIMING,
    WATCHFUL_SERVER,
    Coverage,
    Feature,
)
from pollsim.scenarios.errors import NoAnswerError, TooLargeError
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.queues import Queue

_QUICK_STATES, _QUICK_WORK = 100_000, 3 * SECOND
_MOST_PHASES, _MOST_WITH_UNLIMITED = 2000, 3
_SLOTTED = (
    "of phase type (not negative-binomial, gamma, lognormal, weibull, pareto, scipy, mmpp or map)"
)
_CONTINUOUS = "built from exponential phases (exponential, erlang, hyperexponential, phase-type)"
COVERAGE = Coverage(
    "sources of phase type, and customers who are alike and served singly",
    TIMING
    | ORDERS
    | SWITCHOVERS
    | OPEN_SOURCES
    | BUFFERS
    | DESCRIBED_DISCIPLINES
    | WATCHFUL_SERVER
    | {Feature.CLOSED, Feature.BATCHES, Feature.BLIND_ORDER}
    | {Feature.CUSTOMER_ROUTING, Feature.FIXED_TIME, Feature.SEVERAL_SERVERS}
    | {Feature.SETUP, Feature.THRESHOLD},
)


def conditions(scenario: Scenario) -> None:
    require(
        len(scenario.queues) <= _MOST_WITH_UNLIMITED or not any(scenario.traffic.growing),
        f"a finite buffer or a closed source at every queue, or {_MOST_WITH_UNLIMITED} queues at most",
    )
    if scenario.traffic.is_routed:
        require_each(
            scenario, lambda queue: not queue.is_closed, "open sources if customers move on"
        )
    require_each(scenario, _has_no_empty_batch, "batches of at least one customer")
    kind = _CONTINUOUS if scenario.is_continuous else _SLOTTED
    require_each(scenario, lambda queue: source_phases(queue) is not None, f"a source {kind}")
    require_each(scenario, lambda queue: time_phases(queue.service) is not None, f"service {kind}")
    switchovers = list(map(time_phases, scenario.switchovers))
    require(None not in switchovers, f"switchovers {kind}")
    setups = [time_phases(queue.setup) for queue in scenario.queues if queue.setup]
    require(None not in setups, f"set-ups {kind}")
    require_each(
        scenario,
        lambda queue: not (queue.rule.stays and (queue.setup or queue.threshold)),
        "fixed-time visits without a set-up or a threshold",
    )
    if scenario.is_continuous:
        require_each(scenario, lambda queue: not queue.time_limits, "service without a time limit")
        require_each(scenario, source_phases, "a think time above 0")
    phases = (
        switchovers
        + setups
        + [count for q in scenario.queues for count in (source_phases(q), time_phases(q.service))]
    )
    if (most := max(count or 0 for count in phases)) > _MOST_PHASES:
        raise TooLargeError(f"a distribution needs {most:,} phases; the limit is {_MOST_PHASES:,}")
    if scenario.servers > 1:
        several_servers.conditions(scenario)
    require_each(scenario, _forgets_its_start, "no key 'first' on a periodic source")
    if (states := expected_states(scenario)) > limits.STATES:
        size = f"{states:,}" if states < 10**12 else f"1e{math.log10(states):.0f}"
        raise TooLargeError(f"its chain may have {size} states; the limit is {limits.STATES:,}")


def _has_no_empty_batch(queue: Queue) -> bool:
    batch = getattr(queue.arrivals, "batch", None)
    return batch is None or bool(batch.atoms()[0][0] > 0)


def _forgets_its_start(queue: Queue) -> bool:
    source = queue.arrivals
    if not isinstance(source, Renewal) or source.first is None or not source.slot_length:
        return True
    return bool(np.gcd.reduce(source.interarrival.atoms()[0]) == 1)


def expected_states(scenario: Scenario) -> int:
    """A bound on the chain's states, if the first guess of where to cut unlimited buffers holds."""
    if scenario.servers > 1:
        return several_servers.expected_states(scenario)
    return state_bound(truncated(scenario, first_cuts(scenario)))


def too_slow(scenario: Scenario) -> str | None:
    states = expected_states(scenario)
    most = _QUICK_STATES / (5 if any(scenario.traffic.growing) else 1)
    return f"its chain may have {states:,} states" if states > most else None


def solve(scenario: Scenario, _: Options) -> Solution:
    """On any budget, the chain gets the same fixed work.

    `refined` may ask for the chain that this method has just solved, or given up on. It then gets that
    outcome again, at no cost.
    """
    if work_left() == math.inf:
        return solve_freely(scenario)
    if isinstance(outcome := _quick_outcome(scenario), NoAnswerError):
        raise type(outcome)(*outcome.args, queue=outcome.queue)
    return outcome


def solve_freely(scenario: Scenario) -> Solution:
    """Solve the chain within whatever budget the caller has set."""
    if scenario.servers > 1:
        return several_servers.solve(scenario)
    return solve_truncated(scenario) if any(scenario.traffic.growing) else solve_bounded(scenario)


@lru_cache(maxsize=1)
def _quick_outcome(scenario: Scenario) -> Solution | NoAnswerError:
    try:
        with limited(_QUICK_WORK, QUICK_MEMORY, apart=True):
            return solve_freely(scenario)
    except NoAnswerError as error:
        return type(error)(*error.args, queue=error.queue)  # without the frames that hold the chain


METHOD = Method(
    "markov",
    COVERAGE,
    conditions,
    solve,
    too_slow,
    needless=exact.has_every_wait,
    gives=(Gives.MEANS, Gives.LOSS, Gives.CYCLE, Gives.LENGTHS),
)
