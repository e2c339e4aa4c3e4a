"""Check that rounding to whole slots leaves a system close to the one that was typed.

For each duration, time limit and trace, the change is |rounded value / typed value - 1|. A change
of over 1% in a mean, or over 5% in a variance, draws a warning. A change of over 20% in a mean is
refused. These thresholds are this project's own.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pollsim.scenarios import limits
from pollsim.scenarios.arrivals import Bernoulli, Poisson, Profile, Renewal, Trace, gap_of
from pollsim.scenarios.derived import scales
from pollsim.scenarios.distributions import (
    Density,
    Distribution,
    Geometric,
    NegativeBinomial,
    PhaseType,
)
from pollsim.scenarios.errors import InputError
from pollsim.scenarios.model import Scenario, durations_of, provenance_of
from pollsim.scenarios.notices import Kind, Notice
from pollsim.scenarios.queues import Queue
from pollsim.scenarios.sources import Markovian, Modulated
from pollsim.scenarios.time.clock import FINER_SLOT, nearest, whole_steps

WARNED_MEAN, WARNED_VARIANCE, REFUSED_MEAN = 0.01, 0.05, 0.2
_GUARD = 1 + 1e-9
_ON_SLOTS = (Bernoulli, Modulated, Geometric, NegativeBinomial, PhaseType)
"""A scenario with one of these is meant to be slotted."""
_LONG_WAIT = 0.5 / WARNED_MEAN
"""In slots. Beside a longer mean wait, half a slot does not matter."""


class _Move(NamedTuple):
    """What rounding does to the mean or the variance of a key."""

    key: str
    quantity: str
    typed: float
    used: float

    @property
    def share(self) -> float:
        if self.used == self.typed:
            return 0.0
        return abs(self.used / self.typed - 1) if self.typed else math.inf

    @property
    def is_of_variance(self) -> bool:
        return self.quantity.startswith("variance")


def rounding_warnings(scenario: Scenario) -> list[Notice]:
    """A warning for each key that rounding moves. Raises InputError if it moves one too far."""
    if scenario.is_continuous:
        return []
    names: dict[_Move, list[str]] = {}
    for queue in scenario.queues:
        for move in _noticeable(_moves(queue)):
            names.setdefault(move, []).append(queue.name)
    of_system = {key: time for queue, key, time in durations_of(scenario) if queue is None}
    names |= {move: [] for move in _noticeable(_moves_of_durations(of_system))}
    means = [move for move in names if not move.is_of_variance]
    worst = max(means, key=lambda move: move.share, default=None)
    is_too_far = worst is not None and worst.share > REFUSED_MEAN * _GUARD
    if worst and is_too_far and not provenance_of(scenario).keeps_any_rounding:
        raise InputError(
            f"{_described(scenario, worst, names[worst])}. Past {REFUSED_MEAN:.0%} that is another "
            f"system: {FINER_SLOT}"
        )
    _refuse_standstill(scenario)
    warnings = [
        Notice(
            f"{_described(scenario, move, where)}; {FINER_SLOT}",
            Kind.ROUNDING,
            next(iter(where), None),
            move.key,
        )
        for move, where in names.items()
    ]
    typed, used = _typed_load(scenario), scenario.traffic.growing_load
    if typed >= scenario.servers > used and not math.isclose(typed, used):
        warnings.append(
            Notice(
                f"as typed, this system is unstable: its load is {typed:.4g}. Only rounding to slots "
                f"brings that down to {used:.4g}; {FINER_SLOT}",
                Kind.UNSTABLE,
                subject="slot",
            )
        )
    return warnings or _unasked_slots(scenario)


def _unasked_slots(scenario: Scenario) -> list[Notice]:
    """A warning if the user may have meant continuous time, and half a slot matters to the waits."""
    parts = [*scenario.sources, *(time for _, _, time in durations_of(scenario))]
    at_any_time = any(
        isinstance(source, Poisson | Markovian | Profile) or isinstance(gap_of(source), Density)
        for source in scenario.sources
    )
    if not provenance_of(scenario).has_slots_by_default or not at_any_time:
        return []
    if any(isinstance(part, _ON_SLOTS) for part in parts) or _least_wait(scenario) > _LONG_WAIT:
        return []
    text = (
        "the scenario has no key 'time', so time is slotted: customers arrive only at the times 0, 1, "
        "2, ... A wait can then be about half a unit shorter than in continuous time, which most "
        'textbooks use. Add time = "continuous" at the top of the scenario, or time = "slotted" to '
        "keep the slots without this warning"
    )
    return [Notice(text, Kind.ROUNDING, subject="time")]


def _least_wait(scenario: Scenario) -> float:
    """A rough mean wait: that with constant services, plus half of an empty cycle."""
    rates = scales.flow_rates(scenario).tolist()
    services = [flow.customers.service for flow in scenario.flows]
    load = sum(rate * time.expectation for rate, time in zip(rates, services, strict=True))
    rest = sum(rate * time.expectation**2 for rate, time in zip(rates, services, strict=True)) / 2
    spare = max(scenario.servers - scenario.traffic.growing_load, 0.01)
    return rest / max(load, scenario.servers) / spare + scenario.empty_cycle / 2


def _noticeable(moves: Iterator[list[_Move]]) -> Iterator[_Move]:
    """For each key the move of its mean, or else that of its variance."""
    for mean, *variance in moves:
        if mean.share > WARNED_MEAN * _GUARD:
            yield mean
        elif variance and variance[0].share > WARNED_VARIANCE * _GUARD:
            yield variance[0]


def _moves_of_durations(durations: dict[str, Distribution]) -> Iterator[list[_Move]]:
    for key, distribution in durations.items():
        mean, second = distribution.typed_moments()
        moves = [_Move(key, "mean", mean, distribution.expectation)]
        if second - mean**2 > 1e-12 * second:  # less is lost in the subtraction
            moves.append(_Move(key, "variance", second - mean**2, distribution.variance))
        yield moves


def _moves(queue: Queue) -> Iterator[list[_Move]]:
    slot = queue.slot_length
    yield from _moves_of_durations(queue.durations())
    for limit in queue.time_limits:
        yield [_Move("limit", "value", limit, whole_steps(limit / slot) * slot)]
    for each in queue.populations:
        if isinstance(each.arrivals, Trace):
            key = f"class.{each.name}.arrivals" if queue.classes else "arrivals"
            yield from _moves_of_trace(key, each.arrivals)


def _moves_of_trace(key: str, source: Trace) -> Iterator[list[_Move]]:
    slot, typed = source.slot_length, np.array(source.times, float)
    used = nearest(typed / slot) * slot
    if source.period:
        yield [_Move(f"{key}.period", "value", source.period, source.length)]
    if len(typed) > 1 and np.abs(used - typed).max() > 1e-9 * slot:
        before, after = np.diff(typed), np.diff(used)
        moves = [_Move(key, "mean gap", source.typed_length / len(typed), 1 / source.mean_rate)]
        if abs(after.var() - before.var()) > (WARNED_MEAN * before.mean()) ** 2:
            moves.append(_Move(key, "variance of the gaps", before.var(), after.var()))
        yield moves


def _described(scenario: Scenario, move: _Move, names: list[str]) -> str:
    more = f" and {len(names) - 1} more" if names[1:] else ""
    queues = f"queue {names[0]}{more}: " if names else ""
    slot = f"{scenario.slot:g} {scenario.unit}" if scenario.unit else f"{scenario.slot:g}"
    change = f" ({move.used / move.typed - 1:+.1%})" if move.share < 10 else ""
    return (
        f"{queues}key '{move.key}': rounding to slots of {slot} turns the {move.quantity} from "
        f"{move.typed:.4g} into {move.used:.4g}{change}"
    )


def _typed_load(scenario: Scenario) -> float:
    """The load of the queues that can grow, before any rounding to slots."""
    traffic = scenario.traffic
    entering = [
        rate * source.interarrival.expectation / source.interarrival.typed_moments()[0]
        if isinstance(source, Renewal)
        else rate
        for rate, source in zip(traffic.entering, scenario.sources, strict=True)
    ]
    rates = traffic.offered(entering) * traffic.growing_flows
    return sum(
        rate * flow.customers.service.typed_moments()[0] / scenario.queues[flow.queue].batch_service
        for rate, flow in zip(rates.tolist(), traffic.flows, strict=True)
    )


def _refuse_standstill(scenario: Scenario) -> None:
    if (polls := scales.poll_rate(scenario.in_slots)) > limits.EVENTS_PER_STEP:
        raise InputError(
            f"time all but stands still: the switchovers are so nearly always 0 that a slot holds "
            f"{polls:.2g} polls. Set them to 0, or {FINER_SLOT}"
        )
