"""Whether a run has missed the rare long values of a distribution.

No replication shows what none has met, so the interval is then tight around a wrong mean. The
inputs' distributions are known, and what was drawn is held against them.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pollsim.analytic.numerics import pmf
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.arrivals import Closed, OpenArrivals, Trace
from pollsim.scenarios.distributions import Density, Distribution
from pollsim.scenarios.notices import Kind, Notice
from pollsim.sim import draws
from pollsim.sim.plan import Plan
from pollsim.validation.estimation.estimates import FEW, Measures, Sample

_BATCH = 2**18
_HALF_WIDTHS = 3
"""That a source's rate may be off. No sound run is, by over six standard errors."""
_CURE = "so the figures may be far off their intervals; a longer run is needed"


class _Stream(NamedTuple):
    flow: int
    role: int
    sampler: int


def missed_long_times(plan: Plan, sample: Sample, seed: int, warmup: int) -> Iterator[Notice]:
    """A warning for each service or switchover whose missed values outweigh the wait's interval."""
    width = sample.half_width(np.asarray(sample.reported_left_out("wait_mean")))[-1]
    delay = _added_wait(plan, sample)
    for queue, key, time, count, stream in _drawn_times(plan, sample):
        if time.constant is not None or not count:
            continue
        values, chances = _outline(time)
        rare = pmf.at_least(chances) * count < FEW
        missed = count * chances[rare] @ delay(values[rare])
        if not missed > width:
            continue
        least = (values[~rare].max(initial=0) + values[rare].min()) / 2
        if stream:
            for drawn in _drawn_again(plan, sample, seed, stream, count, warmup):
                missed -= delay(drawn[drawn > least]).sum()
        if missed > width:
            yield Notice(
                f"queue {queue}: key '{key}': the run has drawn too few of its rare long "
                f"values, which would add about {missed:.2g} to the mean wait, {_CURE}",
                Kind.RARE_VALUES,
                queue,
                key,
            )


def _drawn_times(
    plan: Plan, sample: Sample
) -> Iterator[tuple[str, str, Distribution, float, _Stream | None]]:
    """The queue, the key, the distribution, how often it was drawn, and where.

    Several switchovers of one queue share a stream, so only a lone one can be drawn again.
    """
    scenario = plan.scenario
    for index, flow in enumerate(scenario.flows):
        if not flow.customers.has_traced_service:
            stream = _Stream(index, draws.SERVICE, plan.service[index])
            count = sample.totals["wait"][flow.column]
            yield flow.name, "service", flow.customers.service, count, stream
    times: list[dict[int, Distribution]] = [{} for _ in scenario.queues]
    for entry, samplers in zip(scenario.entries, plan.legs, strict=True):
        times[entry.queue] |= zip(samplers, (leg.time for leg in entry.legs), strict=True)
    for index, (name, own) in enumerate(zip(scenario.names, times, strict=True)):
        for sampler, time in own.items():
            stream = _Stream(scenario.traffic.first_flows[index], draws.SWITCHOVER, sampler)
            count = sample.totals["polls"][index]
            yield name, "switchover", time, count, stream if len(own) == 1 else None


def _added_wait(plan: Plan, sample: Sample) -> Callable[[Floats], Floats]:
    """What the server's absence for x steps adds to the mean wait of the whole run, in the unit.

    It holds up rate * x / 2 customers on average, or as many as fit, for all of x. Those in unlimited
    buffers then hold up others, by a factor of 1 / (1 - their load).
    """
    scenario, customers = plan.scenario, sample.totals["wait"]
    rates = (sample.totals["arrivals"] / sample.totals["slots"])[: len(scenario.queues)]
    growing = np.array(scenario.traffic.growing)
    places = np.minimum(
        scenario.traffic.most_present, [q.buffer or np.inf for q in scenario.queues]
    )
    spare = max(scenario.servers - scenario.traffic.growing_load, 0.01)

    def added(x: Floats) -> Floats:
        held = rates[growing].sum() * x / 2 / spare
        held = held + np.minimum(rates[~growing].sum() * x / 2, places[~growing].sum())
        return np.asarray(x * held / max(customers[-1], 1) * plan.steps.length)

    return added


def _outline(time: Distribution) -> tuple[Floats, Floats]:
    """Ascending values and their chances; a density is taken at points 5% apart."""
    if isinstance(time, Density):
        edges = time.typed_moments()[0] * np.geomspace(1e-3, 1e12, 700)
        return np.sqrt(edges[1:] * edges[:-1]), np.maximum(-np.diff(time.survival(edges)), 0)
    if time.type == "geometric":
        edges = time.expectation * np.geomspace(1e-3, 50, 220)
        return np.sqrt(edges[1:] * edges[:-1]), -np.diff((1 - 1 / time.expectation) ** edges)
    values, chances = time.atoms()
    return values.astype(float), chances


def _drawn_again(
    plan: Plan,
    sample: Sample,
    seed: int,
    stream: _Stream,
    count: float,
    warmup: int,
) -> Iterator[Floats]:
    """The draws of the measured stretches, to within a few at their ends."""
    (flow, role, sampler), runs = stream, len(sample.tallies)
    before = round(count / runs * warmup / sample.tallies[0].slots)
    total = before + round(count / runs)
    for number in range(runs):
        streams = draws.streams_for(seed, number, [plan.stream_keys[flow]])[0]
        for first in range(0, total, _BATCH):
            batch = plan.draws(sampler, streams, role, min(_BATCH, total - first))
            yield batch[max(before - first, 0) :].astype(float)


def missed_gaps(plan: Plan, sample: Sample) -> Iterator[Notice]:
    """A warning for each source whose rate was not the known one.

    A closed one offers (population - mean length) / mean think time.
    """
    flows, step = plan.scenario.flows, plan.steps.length
    columns = [flow.column for flow in flows]
    expected, per_customer = np.full(len(flows), np.nan), np.zeros(len(flows))
    for index, flow in enumerate(flows):
        source = flow.customers.arrivals
        if isinstance(source, Closed) and not plan.scenario.traffic.is_routed:
            per_customer[index] = 1 / (source.think.expectation * step or np.nan)
            expected[index] = source.population * per_customer[index]
        elif isinstance(source, OpenArrivals) and not isinstance(source, Trace):
            expected[index] = source.customer_rate / step

    def excess(measures: Measures) -> Floats:
        offered = (measures["arrival_rate"] - measures["routed_rate"])[..., columns]
        known = expected - per_customer * measures["length_mean"][..., columns]
        return np.asarray(offered / known - 1)

    with np.errstate(divide="ignore", invalid="ignore"):
        off, widths = sample.estimate(excess)
        ends = (
            FEW
            * len(sample.tallies)
            / (sample.totals["arrivals"] - sample.totals["routed"])[columns]
        )
    allowed = np.maximum(_HALF_WIDTHS * widths * sample.width_factor(0.95), 0.005) + ends
    for queue, share, bound in zip(flows, off, allowed, strict=True):
        if bound < abs(share) < np.inf:
            yield Notice(
                f"queue {queue.name}: its source brought {share:+.1%} against its true rate. The run "
                f"has missed its rare long gaps or bursts, {_CURE}",
                Kind.RARE_VALUES,
                queue.name,
                "arrivals",
            )
