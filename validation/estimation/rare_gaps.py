"""Warn if a run has missed the rare long gaps or bursts of a source.

If no replication has met such a gap, their spread cannot show that it is missing. But the source's
true rate is known, so the run is tested against it. A warning is given if

    |observed rate / true rate - 1| > max(3 half-widths, 0.5%) + 20 / arrivals per replication

The last term allows for the two ends of a short run. Arrays have an entry for each flow. The test
is this project's own.
"""

from collections.abc import Iterator

import numpy as np

from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.arrivals import Closed
from pollsim.scenarios.notices import Kind, Notice
from pollsim.scenarios.sources import OpenArrivals, period_of
from pollsim.sim.plan import Plan
from pollsim.validation.estimation.estimates import FEW, Measures, Sample

_HALF_WIDTHS = 3
"""A rate may be off by this many half-widths of its 95% interval, or about six standard errors."""
_NEGLIGIBLE_SHARE = 0.005
"""A rate may always be off by this share."""


def missed_gaps(plan: Plan, sample: Sample) -> Iterator[Notice]:
    """A warning for each source whose observed rate is too far from its true rate.

    The true rate of a closed source is (population - mean queue length) / mean think time.
    """
    flows, step = plan.scenario.flows, plan.steps.length
    columns = [flow.column for flow in flows]
    expected, per_customer = np.full(len(flows), np.nan), np.zeros(len(flows))
    for index, flow in enumerate(flows):
        source = flow.customers.arrivals
        if isinstance(source, Closed) and not plan.scenario.traffic.is_routed:
            per_customer[index] = 1 / (source.think.expectation * step or np.nan)
            expected[index] = source.population * per_customer[index]
        elif isinstance(source, OpenArrivals) and not period_of(source):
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
    allowed = (
        np.maximum(_HALF_WIDTHS * widths * sample.width_factor(0.95), _NEGLIGIBLE_SHARE) + ends
    )
    for queue, share, bound in zip(flows, off, allowed, strict=True):
        if bound < abs(share) < np.inf:
            yield Notice(
                f"queue {queue.name}: its source brought {share:+.1%} against its true rate. The run "
                "has missed its rare long gaps or bursts, so the figures may be far off their "
                "intervals; a longer run is needed",
                Kind.RARE_VALUES,
                queue.name,
                "arrivals",
            )
