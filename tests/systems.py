"""Small systems that several tests share, and a way to compare with a simulation."""


def geometric(mean):
    return {"type": "geometric", "mean": mean}


GEOMETRIC = geometric(1.25)


def bernoulli(rate):
    return {"type": "bernoulli", "rate": rate}


def poisson(rate):
    return {"type": "poisson", "rate": rate}


def renewal(kind, **keys):
    return {"type": "renewal", "interarrival": {"type": kind, **keys}}


def trace(times, **more):
    return {"type": "trace", "times": times, **more}


def closed(think, population=1):
    return {"type": "closed", "think": think, "population": population}


def queue(arrivals, service=1, discipline="exhaustive", **more):
    return {"arrivals": arrivals, "service": service, "discipline": discipline, **more}


def one_limited(arrivals, service=1, **more):
    return queue(arrivals, service, "limited", limit=1, **more)


def system(*queues, **more):
    return {"queue": list(queues), **more}


def atm(count, capacity, **source):
    return system(one_limited({"type": "mmbp", **source}, count=count, capacity=capacity))


SMALL_ATM = atm(3, 2, p=0.9, q=0.95, alpha=0.6, beta=0.05)
"""Solved exactly by an independent chain: sojourn 1.9861429, loss 0.085442634."""

SINGLE_QUEUE = system(
    one_limited(
        renewal("geometric", mean=20),
        {"type": "negative-binomial", "mean": 10, "cv": 1},
        switchover=5,
        waiting_room=2,
    ),
    ties="server-first",
)
"""Solved exactly by an independent chain: wait 12.824, loss 0.1241."""


def assert_covers(row, expected, slack=0.0):
    """Within three 95% half-widths, over six standard errors, so that any seed passes."""
    assert abs(row.value - expected) <= 3 * row.half_width + slack + 1e-9, (row, expected)


def exponential(mean):
    return {"type": "exponential", "mean": mean}


def continuous(*queues, **more):
    return system(*queues, time="continuous", **more)


def mm1(rate, **keys):
    return continuous(queue(poisson(rate), exponential(1), **keys))


MM1 = mm1(0.5)
GATED = system(queue(poisson(0.05), 2, "gated", count=2, switchover=1), time="slotted")


def about(result, kind):
    """The queue and the subject of each warning of this kind."""
    return [(warning.queue, warning.subject) for warning in result.warnings if warning.kind == kind]


def values(result, measure="wait_mean"):
    """For each queue."""
    return [result.value(measure, name) for name in result.scenario.names]
