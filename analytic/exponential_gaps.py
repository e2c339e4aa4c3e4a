"""Let a method treat a renewal source with exponential gaps as the Poisson source that it is."""

from dataclasses import replace

from pollsim.analytic.method import Method
from pollsim.scenarios.arrivals import Poisson, Renewal
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.queues import Queue

_EXPONENTIAL_IF_THE_CV_IS_1 = ("exponential", "erlang", "gamma", "weibull", "two-moment")


def knowing_exponential_gaps(method: Method) -> Method:
    def needless(scenario: Scenario) -> bool:
        return method.needless(_with_poisson_sources(scenario))

    return replace(method, prepared=_with_poisson_sources, needless=needless)


def _with_poisson_sources(scenario: Scenario) -> Scenario:
    if not (scenario.is_continuous and any(_is_poisson(queue) for queue in scenario.queues)):
        return scenario

    def changed(queue: Queue) -> Queue:
        source = queue.arrivals
        assert isinstance(source, Renewal)
        poisson = Poisson.model_construct(
            rate=1 / source.interarrival.expectation, batch=source.batch
        )
        return queue.model_copy(update={"arrivals": poisson})

    return replace(
        scenario, queues=tuple(changed(q) if _is_poisson(q) else q for q in scenario.queues)
    )


def _is_poisson(queue: Queue) -> bool:
    if not isinstance(source := queue.arrivals, Renewal) or source.first is not None:
        return False
    gap = source.interarrival
    is_of_the_family = getattr(gap, "type", None) in _EXPONENTIAL_IF_THE_CV_IS_1
    return is_of_the_family and abs(gap.variance / gap.expectation**2 - 1) < 1e-12
