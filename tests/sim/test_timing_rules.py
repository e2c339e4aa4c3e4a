"""Paths traced by hand, on both engines."""

import pytest
from systems import closed, queue, system
from traces import at, observed, run

pytestmark = pytest.mark.parametrize("engine", ["fast", "simpy"])


TIMED, GATED_TIMED = "time-limited", "gated-time-limited"
# Queue 1: arrivals at 0, 0, 0 and 3, service 2. Queue 2: one arrival at 0, service 1. Walks of 1.
TRACED = [
    ("arrival-first", "exhaustive", {}, [0, 2, 4, 3], 9),
    ("arrival-first", "gated", {}, [0, 2, 4, 6], 7),
    ("arrival-first", "limited", {"limit": 2}, [0, 2, 7, 6], 5),
    ("arrival-first", "limited", {"limit": 4}, [0, 2, 4, 3], 9),
    ("arrival-first", "gated-limited", {"limit": 2}, [0, 2, 7, 6], 5),
    ("arrival-first", "gated-limited", {"limit": 4}, [0, 2, 4, 6], 7),
    ("arrival-first", TIMED, {"limit": 3}, [0, 2, 7, 8], 4),
    ("arrival-first", TIMED, {"limit": 3, "preemptive": False}, [0, 2, 7, 6], 5),
    ("arrival-first", GATED_TIMED, {"limit": 5}, [0, 2, 4, 6], 6),
    ("arrival-first", GATED_TIMED, {"limit": 9}, [0, 2, 4, 6], 7),
    ("arrival-first", "decrementing", {}, [0, 5, 9, 10], 3),
    ("arrival-first", "bernoulli", {"probability": 0}, [0, 5, 9, 10], 3),
    ("arrival-first", "bernoulli", {"probability": 1}, [0, 2, 4, 3], 9),
    ("arrival-first", "binomial-gated", {"probability": 1}, [0, 2, 4, 6], 7),
    ("arrival-first", "globally-gated", {}, [0, 2, 4, 6], 7),
    ("server-first", "exhaustive", {}, [3, 5, 7, 6], 1),
    ("server-first", "gated", {}, [3, 5, 7, 8], 1),
    ("server-first", "limited", {"limit": 2}, [3, 5, 9, 8], 1),
    ("server-first", "gated-limited", {"limit": 4}, [3, 5, 7, 8], 1),
    ("server-first", TIMED, {"limit": 3}, [3, 5, 9, 10], 1),
    ("server-first", GATED_TIMED, {"limit": 9}, [3, 5, 7, 8], 1),
    ("server-first", "decrementing", {}, [3, 5, 9, 10], 1),
    ("server-first", "bernoulli", {"probability": 0}, [3, 7, 11, 12], 1),
    ("server-first", "binomial-gated", {"probability": 1}, [3, 5, 7, 8], 1),
    ("server-first", "globally-gated", {}, [3, 5, 7, 8], 1),
]


def two_queues(discipline, ties="arrival-first", **keys):
    first = queue(at(0, 0, 0, 3), 2, discipline, switchover=1, **keys)
    return system(first, queue(at(0), switchover=1), ties=ties)


@pytest.mark.parametrize(("ties", "discipline", "keys", "waits", "other_wait"), TRACED)
def test_each_discipline_serves_as_traced(engine, ties, discipline, keys, waits, other_wait):
    result = run(two_queues(discipline, ties, **keys), engine)
    assert observed(result, "wait", 1, 4) == sorted(waits)
    assert result.value("wait_mean", 2) == other_wait


def test_a_cut_service_resumes_where_it_stopped(engine):
    result = run(two_queues(TIMED, limit=3), engine)
    assert observed(result, "sojourn", 1, 4) == [2, 7, 9, 10]
    assert result.value("utilization", 1) == 8 / 100
    assert result.value("length_mean", 1) == 28 / 100


def test_the_global_gate_closes_at_the_first_place(engine):
    late = queue(at(1), 1, "globally-gated", switchover=2)
    assert run(system(queue(at(900), switchover=2), late), engine).value("wait_mean", 2) == 5


@pytest.mark.parametrize(
    ("ties", "buffer", "lost"),
    [
        ("arrival-first", "capacity", 2),  # at 0 and 1; the departure at 2 makes room in time
        ("arrival-first", "waiting_room", 2),  # at 0 and 2, before the next service starts
        ("server-first", "capacity", 3),  # the first stays until 3
        ("server-first", "waiting_room", 2),  # the start at 1 makes room for the arrival at 1
    ],
)
def test_buffers_count_their_places(engine, ties, buffer, lost):
    data = system(queue(at(0, 0, 1, 2), 2, **{buffer: 1}), ties=ties)
    assert run(data, engine).value("loss") == lost / 4


def test_without_switchovers_the_server_waits_at_the_next_queue(engine):
    result = run(system(queue(at(0, 10)), queue(at(10))), engine)
    assert observed(result, "wait", 1, 2) == [0, 1]
    assert result.value("wait_mean", 2) == 0
    assert "cycle_mean" not in set(result.frame.measure)


def test_a_table_gives_each_visit_its_own_limit_and_each_pair_its_own_walk(engine):
    hub = queue(at(0, 0, 0, 0), 1, "limited", limit=[1, 2], switchover=1, switchover_to={"3": 5})
    data = system(hub, queue(at(900), count=2, switchover=1), order=[1, 2, 1, 3])
    assert observed(run(data, engine), "wait", 1, 4) == [0, 3, 4, 11]


def test_thinking_starts_at_the_departure(engine):
    # Polls every 4 slots while idle. Fails at 5, repaired 8 to 10; fails at 15, repaired 18 to 20.
    result = run(system(queue(closed(5), 2, switchover=4)), engine, slots=21)
    assert (result.value("wait_mean"), result.value("throughput")) == (3, 2 / 21)
    assert observed(result, "cycle", 1, 4) == [4, 4, 4, 6]


def test_services_of_no_length_all_happen_in_one_slot(engine):
    result = run(system(queue(at(3, 3, 3), 0, switchover=2)), engine)
    assert observed(result, "sojourn", 1, 3) == [1, 1, 1]
