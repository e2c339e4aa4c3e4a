"""The families on which the approximations' errors are measured: five from the papers, and two more."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pollsim.scenarios.derived.features import (
    BUFFERS,
    MEMORYLESS_SOURCES,
    RENEWAL_SOURCES,
    SWITCHOVERS,
    TIMING,
    Coverage,
    Feature,
)
from pollsim.scenarios.disciplines import EXHAUSTIVE, GATED, GATED_LIMITED, LIMITED, TIME_LIMITED
from pollsim.scenarios.files.reading import load_scenario
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.queues import Queue
from pollsim.validation.comparison.families import Draw, SystemFamily

Table = dict[str, Any]
SMOOTH = ("gamma", "lognormal", "weibull", "two-moment")
_ALSO_SMOOTH = (
    *SMOOTH,
    "exponential",
    "erlang",
    "geometric",
    "negative-binomial",
    "hyperexponential",
)
_ANY_SHAPE = (*_ALSO_SMOOTH, "histogram", "uniform", "triangular", "phase-type")
_SCV = (1, 200)


def shaped(generator: np.random.Generator, mean: float, cv: float, smooth: bool = False) -> Table:
    """One of the smooth shapes, or else two values."""
    kind = str(generator.choice(SMOOTH if smooth else (*SMOOTH, "histogram")))
    if kind != "histogram":
        return {"type": kind, "mean": mean, "cv": cv}
    below = mean * min(cv, 1) * generator.uniform(0.3, 0.9) + 1e-9
    above = (cv * mean) ** 2 / below
    return {"type": kind, "values": [mean - below, mean + above], "weights": [above, below]}


def _system(
    pick: Draw, generator: np.random.Generator, own: Callable[[float], Table], **top: Any
) -> Scenario:
    """A third have equal queues. `own` makes a queue with a given load."""
    count, load = int(pick("queues")), pick("load")
    if generator.random() < 1 / 3:
        return load_scenario({"queue": [own(load / count)] * count, **top})
    weights = np.array([pick("ratio of loads") for _ in range(count)])
    return load_scenario({"queue": list(map(own, load * weights / weights.sum())), **top})


def _switchover(pick: Draw, generator: np.random.Generator, service: float) -> Table | int:
    """Half are constant."""
    mean = service * pick("switchover / service")
    if generator.random() < 0.5 or mean < 3:
        return max(round(mean), 1)
    return shaped(generator, mean, pick("switchover CV"))


def _time_limited(pick: Draw, generator: np.random.Generator) -> Scenario:
    walks, table, finite, geometric = generator.random(4) < 0.5

    def own(load: float) -> Table:
        mean = pick("mean service")
        low, high = int(generator.integers(1, int(mean) + 1)), int(generator.integers(4, 9))
        slow = generator.uniform(0.1, 0.6)
        services: list[Table] = [
            {"type": "histogram", "values": [low, high], "weights": [high - mean, mean - low]},
            {
                "type": "histogram",
                "values": [int(mean), int(mean) + 1],
                "weights": [1 - mean % 1, mean % 1],
            },
            {
                "type": "phase-type",
                "initial": [1 - slow, slow],
                "matrix": [[0, 0], [0, 1 - slow / (mean - 1 + slow)]],
            },
        ]
        return {
            "arrivals": {"type": "bernoulli", "rate": load / mean},
            "service": {"type": "geometric", "mean": mean}
            if geometric
            else services[generator.integers(3)],
            "switchover": int(walks * generator.integers(3)),
            "discipline": "time-limited",
            "limit": pick("limit"),
            "capacity": pick("buffer") if finite else None,
        }

    scenario = _system(pick, generator, own)
    order = list(range(1, len(scenario.queues) + 1))
    for at in range(len(order) - 1, 1, -2) if table else ():  # back to queue 1 after every second
        order.insert(at, 1)
    return load_scenario(scenario.to_dict() | {"order": order})


def _open(
    pick: Draw, generator: np.random.Generator, rule: Callable[[], Table], renewal: bool = False
) -> Scenario:
    """Unlimited buffers. Half are in continuous time."""
    switchover = _switchover(pick, generator, 10)

    def own(load: float) -> Table:
        mean = generator.uniform(5, 15)
        source: Table = {"type": "poisson", "rate": load / mean}
        if renewal:
            gap = shaped(generator, mean / load, pick("arrival CV"), smooth=True)
            source = {"type": "renewal", "interarrival": gap}
        service = shaped(generator, mean, pick("service CV"))
        return {"arrivals": source, "service": service, "switchover": switchover, **rule()}

    return _system(pick, generator, own, time=str(generator.choice(["slotted", "continuous"])))


def _gated_limited(pick: Draw, generator: np.random.Generator) -> Scenario:
    return _open(pick, generator, lambda: {"discipline": "gated-limited", "limit": pick("limit")})


def _renewal(pick: Draw, generator: np.random.Generator) -> Scenario:
    def rule() -> Table:
        return {"discipline": str(generator.choice(["exhaustive", "gated"]))}

    return _open(pick, generator, rule, renewal=True)


def _mixed(pick: Draw, generator: np.random.Generator) -> Scenario:
    def rule() -> Table:
        rules: list[Table] = [
            {"discipline": "exhaustive"},
            {"discipline": "gated"},
            {"discipline": "limited", "limit": pick("limit")},
            {"discipline": "limited", "limit": 1},
            {"discipline": "bernoulli", "probability": pick("probability")},
        ]
        return rules[int(generator.integers(len(rules)))]

    while (scenario := _open(pick, generator, rule)).is_symmetric:
        continue
    return scenario


def _one_at_a_time(
    pick: Draw,
    generator: np.random.Generator,
    service: float,
    own: Callable[[float], Table],
    **top: Any,
) -> Scenario:
    """`own` gives the source and the buffer for a mean time between arrivals."""
    switchover = _switchover(pick, generator, service)

    def queue(load: float) -> Table:
        mean = service * generator.uniform(0.7, 1.4)
        keys = {"service": shaped(generator, mean, pick("service CV")), "switchover": switchover}
        return keys | own(mean / load) | {"discipline": "limited", "limit": 1}

    return _system(pick, generator, queue, **top)


def _machines(pick: Draw, generator: np.random.Generator) -> Scenario:
    def own(gap: float) -> Table:
        return {"arrivals": {"type": "closed", "think": shaped(generator, gap, pick("arrival CV"))}}

    return _one_at_a_time(pick, generator, 50, own)


def _limited_one(pick: Draw, generator: np.random.Generator) -> Scenario:
    def own(gap: float) -> Table:
        source = {"type": "renewal", "interarrival": shaped(generator, gap, pick("arrival CV"))}
        return {"arrivals": source, "waiting_room": pick("buffer")}

    return _one_at_a_time(pick, generator, 10, own, ties="server-first")


def _switch(pick: Draw, generator: np.random.Generator) -> Scenario:
    """As in the paper, a source with the whole load is thinned to each queue's share."""
    total = pick("load")

    def own(load: float) -> Table:
        scv = float(np.exp(generator.uniform(*np.log(_SCV))))
        source = {"type": "mmbp", "rate": total, "scv": scv, "share": load / total}
        return {
            "arrivals": source | {"correlation": pick("correlation") * (1 - 1 / scv)},
            "service": 1,
            "capacity": pick("buffer"),
            "discipline": "limited",
            "limit": 1,
        }

    return _system(lambda name: total if name == "load" else pick(name), generator, own)


def _with(
    features: frozenset[Feature], holds: Callable[[Queue], object]
) -> Callable[[Scenario], bool]:
    coverage = Coverage("", TIMING | features)
    return lambda scenario: coverage.includes(scenario) and all(map(holds, scenario.queues))


_SIDE_BY_SIDE = (EXHAUSTIVE, GATED, LIMITED)
_OPEN = {
    "ratio of services": (1, 3),
    "service CV": (0, 1.5),
    "switchover CV": (0, 1),
    "use of the limit": (0, 0.85),
}
_ONE_AT_A_TIME = {"ratio of loads": (1, 3), "ratio of services": (1, 2), "switchover CV": (0, 1)}
FAMILIES = (
    SystemFamily(
        "time-limited",
        "Time-limited",
        "frigui",
        "sojourn_mean",
        _with(
            SWITCHOVERS
            | {Feature.BERNOULLI, Feature.CAPACITY, Feature.DEADLINE, Feature.POLLING_TABLE},
            lambda queue: queue.rule == TIME_LIMITED,
        ),
        {
            "queues": (2, 8),
            "load": (0.3, 0.85),
            "ratio of loads": (1, 4),
            "use of the limit": (0, 0.85),
            "limit": (2, 8),
            "buffer": (5, 15),
            "mean service": (1, 3),
            "service CV": (0, 1.5),
            "switchover / service": (0, 2),
            "switchover CV": (0, 0),
            "table entries per queue": (1, 1.5),
        },
        _time_limited,
        (),
    ),
    SystemFamily(
        "gated-limited",
        "Gated-limited",
        "gated-limited",
        "wait_mean",
        _with(
            SWITCHOVERS | MEMORYLESS_SOURCES | {Feature.GATE, Feature.QUOTA},
            lambda queue: queue.rule == GATED_LIMITED,
        ),
        {
            "queues": (2, 16),
            "load": (0.5, 0.9),
            "ratio of loads": (1, 3),
            "limit": (1, 10),
            "switchover / service": (0.1, 1),
            **_OPEN,
        },
        _gated_limited,
        (),
        in_continuous_time=True,
    ),
    SystemFamily(
        "machines",
        "Machine interference",
        "mittler-kern",
        "wait_mean",
        _with(
            SWITCHOVERS | {Feature.CLOSED, Feature.GATE, Feature.QUOTA},
            lambda queue: queue.serves_one and getattr(queue.arrivals, "population", 0) == 1,
        ),
        {
            "queues": (2, 12),
            "load": (0.3, 2),
            "arrival CV": (0.2, 2),
            "service CV": (0.2, 2),
            "switchover / service": (0.02, 0.5),
            **_ONE_AT_A_TIME,
        },
        _machines,
        _ANY_SHAPE,
    ),
    SystemFamily(
        "limited-1",
        "Limited-1, finite buffers",
        "tran-gia",
        "wait_mean",
        _with(
            SWITCHOVERS | RENEWAL_SOURCES | BUFFERS | {Feature.GATE, Feature.QUOTA},
            lambda queue: queue.serves_one and queue.waiting_room,
        ),
        {
            "queues": (2, 8),
            "load": (0.1, 1),
            "buffer": (1, 8),
            "arrival CV": (0.3, 1.5),
            "service CV": (0, 1.5),
            "switchover / service": (0.1, 1),
            **_ONE_AT_A_TIME,
        },
        _limited_one,
        _ANY_SHAPE,
    ),
    SystemFamily(
        "atm-switch",
        "ATM switch",
        "jou",
        "sojourn_mean",
        _with(
            frozenset({Feature.MMBP, Feature.CAPACITY, Feature.GATE, Feature.QUOTA}),
            lambda queue: queue.serves_one and queue.capacity and queue.service.constant == 1,
        ),
        {
            "queues": (2, 8),
            "load": (0.1, 0.95),
            "ratio of loads": (1, 3),
            "buffer": (2, 8),
            "scv": _SCV,
            "correlation": (0, 0.4),
            "sum of shares": (1, 1),
        },
        _switch,
        (),
    ),
    SystemFamily(
        "renewal",
        "Exhaustive and gated, renewal input",
        None,
        "wait_mean",
        _with(SWITCHOVERS | RENEWAL_SOURCES | {Feature.GATE}, lambda queue: True),
        {
            "queues": (2, 8),
            "load": (0.1, 0.9),
            "ratio of loads": (1, 4),
            "arrival CV": (0.5, 2),
            "switchover / service": (0.1, 2),
            **_OPEN,
        },
        _renewal,
        _ALSO_SMOOTH,
        in_continuous_time=True,
    ),
    SystemFamily(
        "mixed",
        "Mixed disciplines",
        None,
        "wait_mean",
        _with(
            SWITCHOVERS | MEMORYLESS_SOURCES | {Feature.GATE, Feature.QUOTA, Feature.TOSSES},
            lambda queue: queue.rule in _SIDE_BY_SIDE or queue.rule.tosses,
        ),
        {
            "queues": (2, 8),
            "load": (0.3, 0.9),
            "ratio of loads": (1, 4),
            "limit": (1, 8),
            "probability": (0.1, 0.9),
            "switchover / service": (0.1, 2),
            **_OPEN,
        },
        _mixed,
        (),
        in_continuous_time=True,
    ),
)
