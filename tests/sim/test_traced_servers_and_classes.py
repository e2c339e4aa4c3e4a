"""Paths of servers that skip, stop or share the work, and of classes and routed customers."""

import pytest
from systems import queue, system
from traces import at, observed, run

pytestmark = pytest.mark.parametrize("engine", ["fast", "simpy"])


def waits(result, **counts):
    names = result.scenario.columns
    return [observed(result, "wait", n, c) for n, c in zip(names, counts.values(), strict=False)]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, [[1], [2, 5], [4]]),
        ({"skip_empty": True}, [[3], [0, 3], [2]]),
        ({"idle": "stop"}, [[4], [0, 5], [4]]),
        ({"idle": "stop", "skip_empty": True}, [[2], [0, 2], [2]]),
    ],
)
def test_a_server_skips_and_stops(engine, keys, expected):
    queues = [queue(at(*times), switchover=2) for times in ([50], [4, 20], [0])]
    assert waits(run(system(*queues, **keys), engine), a=1, b=2, c=1) == expected


@pytest.mark.parametrize(
    ("keys", "expected"), [({}, [[0, 1, 4, 5], [0]]), ({"max_servers": 1}, [[0, 4, 8, 12], [1]])]
)
def test_two_servers_have_a_gate_each(engine, keys, expected):
    first, second = queue(at(0, 0, 0, 2), 4, "gated", **keys), queue(at(9), 4, "gated")
    result = run(system(first, second, servers=2, defaults={"switchover": 1}), engine)
    assert waits(result, a=4, b=1) == expected
    assert result.value("utilization") == pytest.approx(5 * 4 / 200)


def test_the_server_goes_to_the_longest_queue(engine):
    # From queue 1 to queue 3 at 1; then of the equal queues 2 and 3, to the one that is next in turn.
    arrivals = ([30], [0], [0, 0])
    queues = [queue(at(*times), 2, "limited", limit=1, switchover=1) for times in arrivals]
    result = run(system(*queues, routing="longest-queue"), engine)
    assert waits(result, a=1, b=1, c=2)[1:] == [[4], [1, 7]]


@pytest.mark.parametrize(
    ("discipline", "high", "low"), [("exhaustive", [0, 1], [4, 7]), ("gated", [0, 7], [2, 5])]
)
def test_classes_share_the_gate_and_never_interrupt(engine, discipline, high, low):
    classes = [{"arrivals": at(0, 1), "service": 2}, {"arrivals": at(0, 0), "service": 3}]
    result = run(system({"class": classes, "discipline": discipline}), engine)
    assert waits(result, both=4, high=2, low=2) == [sorted(high + low), high, low]


@pytest.mark.parametrize(
    ("order", "discipline", "expected"),
    [
        ("fifo", "exhaustive", [0, 5, 7, 9]),
        ("lifo", "exhaustive", [0, 2, 4, 6]),
        ("lifo", "gated", [0, 3, 5, 9]),
        ("shortest", "exhaustive", [0, 1, 3, 6]),
        ("shortest", "gated", [0, 2, 5, 9]),
    ],
)
def test_the_order_of_service_holds_among_those_behind_the_gate(
    engine, order, discipline, expected
):
    service = {"type": "trace", "values": [5, 2, 3, 1]}
    data = system(queue(at(0, 0, 0, 1), service, discipline, service_order=order))
    assert waits(run(data, engine), a=4) == [expected]


def test_a_batch_takes_one_service_and_nobody_joins_it_later(engine):
    result = run(system(queue(at(0, 1, 1, 1), 4, batch_service=2)), engine)
    assert observed(result, "sojourn", 1, 4) == [4, 7, 7, 11]
    assert result.value("utilization") == pytest.approx(0.12)


def test_a_routed_customer_is_lost_at_a_full_buffer(engine):
    second = {"service": 2, "discipline": "exhaustive", "capacity": 2}
    result = run(system(queue(at(0, 0, 0), next={2: 1}, switchover=1), second), engine)
    assert result.value("loss", 2) == pytest.approx(1 / 3)
    assert observed(result, "journey", 1, 2) == [6, 8]


@pytest.mark.parametrize(
    ("keys", "sojourns", "cycle"),
    [({}, [3, 8], 10), ({"must_fit": True}, [3, 10], 10), ({"preemptive": False}, [3, 4], 91 / 9)],
)
def test_a_fixed_time_visit_serves_whoever_comes(engine, keys, sojourns, cycle):
    result = run(system(queue(at(1, 3), 3, "fixed-time", limit=6, switchover=4, **keys)), engine)
    assert observed(result, "sojourn", 1, 2) == sojourns
    assert result.value("cycle_mean") == pytest.approx(cycle)
