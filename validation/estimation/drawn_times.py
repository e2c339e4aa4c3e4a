"""The services, switchovers, set-ups and repairs of a run, and how often the run drew each."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.distributions import Density, Distribution
from pollsim.sim import draws
from pollsim.sim.plan import Plan
from pollsim.validation.estimation.estimates import Sample


class Stream(NamedTuple):
    keys: Sequence[int]  # of the streams that share the draws evenly: one flow's, or all servers'
    role: int
    sampler: int


class DrawnTime(NamedTuple):
    """A service, a switchover or a set-up at the queue with this index, and how often the run drew it.

    Several switchovers of one queue share a `stream`, so only a lone one can be drawn again. A repair
    is at no queue in particular, and has no `name`.
    """

    name: str | None
    queue: int
    key: str
    time: Distribution
    draws: float
    stream: Stream | None


def drawn_times(plan: Plan, sample: Sample) -> Iterator[DrawnTime]:
    scenario = plan.scenario
    for index, flow in enumerate(scenario.flows):
        if not flow.customers.has_traced_service:
            stream = Stream([plan.stream_keys[index]], draws.SERVICE, plan.service[index])
            count, time = sample.totals["wait"][flow.column], flow.customers.service
            # Whether the waits that were counted tell which of the drawn times were served.
            is_known = (
                flow.customers.patience is None and not scenario.queues[flow.queue].pass_through
            )
            yield DrawnTime(
                flow.name, flow.queue, "service", time, count, stream if is_known else None
            )
    times: list[dict[int, Distribution]] = [{} for _ in scenario.queues]
    for entry, samplers in zip(scenario.entries, plan.legs, strict=True):
        times[entry.queue] |= zip(samplers, (leg.time for leg in entry.legs), strict=True)
    for index, (name, own) in enumerate(zip(scenario.names, times, strict=True)):
        for sampler, time in own.items():
            stream = Stream([index], draws.SWITCHOVER, sampler)
            count = sample.totals["polls"][index] / len(own)
            yield DrawnTime(
                name, index, "switchover", time, count, stream if len(own) == 1 else None
            )
        if setup := scenario.queues[index].setup:
            stream = Stream([index], draws.SETUP, plan.setup[index])
            yield DrawnTime(name, index, "setup", setup, sample.totals["setups"][index], stream)
    if failures := scenario.breakdowns:
        wear = sample.totals["busy" if failures.when == "busy" else "server_slots"][-1]
        wear -= sample.totals["down"][-1] if failures.when == "always" else 0
        stream, count = (
            Stream(plan.server_keys, draws.REPAIR, plan.repair),
            wear / failures.uptime.expectation,
        )
        yield DrawnTime(None, 0, "breakdowns.repair", failures.repair, count, stream)


def discretised(time: Distribution) -> tuple[Floats, Floats]:
    """Ascending values and their chances; a density is taken at points 5% apart."""
    if time.constant is not None:
        return np.array([float(time.constant)]), np.ones(1)
    if isinstance(time, Density):
        edges = time.typed_moments()[0] * np.geomspace(1e-3, 1e12, 700)
        return np.sqrt(edges[1:] * edges[:-1]), np.maximum(-np.diff(time.survival(edges)), 0)
    if time.type == "geometric":
        edges = time.expectation * np.geomspace(1e-3, 50, 220)
        return np.sqrt(edges[1:] * edges[:-1]), -np.diff((1 - 1 / time.expectation) ** edges)
    values, chances = time.atoms()
    return values.astype(float), chances
