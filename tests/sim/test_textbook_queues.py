"""The simulator against classical results, each written out here."""

import math

import numpy as np
import pytest
from known import erlang_c
from scipy import optimize, stats
from systems import assert_covers, continuous, exponential, poisson, queue, system

import pollsim


def simulated(data, duration=100_000):
    return pollsim.simulate(data, duration=duration, warmup=duration / 50)


def assert_close(row, expected):
    assert_covers(row, expected)
    assert row.half_width < 0.02 * expected


def test_cobhams_waits_of_priority_classes():
    rates, services, squares = [0.2, 0.1, 0.1], [exponential(1), 2, exponential(3)], [2, 4, 18]
    classes = [{"arrivals": poisson(r), "service": s} for r, s in zip(rates, services, strict=True)]
    result = simulated(continuous({"class": classes, "discipline": "exhaustive"}), 300_000)
    residual, loads = np.dot(rates, squares) / 2, [0, 0.2, 0.4, 0.7]
    for k in (1, 2, 3):
        wait = residual / ((1 - loads[k - 1]) * (1 - loads[k]))
        assert_close(result.row("wait_mean", f"1/{k}"), wait)


def test_shortest_first_is_a_priority_for_each_service_time():
    service = {"type": "histogram", "values": [1, 4], "weights": [3, 1]}
    result = simulated(continuous(queue(poisson(0.4), service, service_order="shortest")))
    residual = (0.3 + 0.1 * 16) / 2
    assert_close(result.row("wait_mean"), residual * (0.75 / 0.7 + 0.25 / (0.7 * 0.3)))


@pytest.mark.parametrize(("order", "share"), [("fifo", 0), ("lifo", 1), ("random", 0.5)])
def test_takacs_second_moments_of_the_wait(order, share):
    """E[W^2] is that of FIFO over 1 - rho under LIFO, and over 1 - rho / 2 in random order."""
    load = 0.6
    mean = load / (2 * (1 - load))
    second = (2 * mean**2 + load / (3 * (1 - load))) / (1 - share * load)
    result = simulated(continuous(queue(poisson(load), 1, service_order=order)))
    assert_close(result.row("wait_mean"), mean)
    assert_close(result.row("wait_cv"), math.sqrt(second / mean**2 - 1))


def test_erlangs_c_formula():
    servers, load = 5, 3.8
    waits = erlang_c(servers, load)
    result = simulated(continuous(queue(poisson(load), exponential(1)), servers=servers), 40_000)
    assert_close(result.row("wait_mean"), waits / (servers - load))
    assert_close(result.row("wait_p95"), math.log(waits / 0.05) / (servers - load))
    assert_close(result.row("utilization"), load / servers)


@pytest.mark.parametrize(
    ("batch", "mean", "pairs"),
    [(3, 3, 6), ({"type": "geometric", "mean": 3}, 3, 12), ({"type": "poisson", "mean": 3}, 3, 9)],
)
def test_the_wait_of_batches_in_m_g_1(batch, mean, pairs):
    rate, service = 0.1, {"type": "erlang", "mean": 2, "phases": 2}
    wait = (rate * mean * 6 + 2 * pairs / mean) / (2 * (1 - rate * mean * 2))
    data = continuous(queue(poisson(rate) | {"batch": batch}, service))
    assert_close(simulated(data, 500_000).row("wait_mean"), wait)


def test_baileys_bulk_service():
    rate, size = 2.0, 4
    root = optimize.brentq(lambda r: r ** (size + 1) - (rate + 1) * r + rate, 0, 0.999)
    idle = (1 - root) / (1 - root + rate)
    result = simulated(continuous(queue(poisson(rate), exponential(1), batch_service=size)), 50_000)
    assert_close(result.row("wait_mean"), idle * root / (1 - root) ** 2)
    assert_close(result.row("utilization"), 1 - idle)


def test_m_m_1_with_feedback():
    result = simulated(continuous(queue(poisson(0.4), exponential(1), next={"self": 0.4})))
    assert_close(result.row("journey_mean"), 1 / (0.6 - 0.4))
    assert_close(result.row("sojourn_mean"), 1 / (1 - 0.4 / 0.6))
    assert result.scenario.load == pytest.approx(0.4 / 0.6)


def test_a_jackson_network_with_a_server_for_each_queue():
    first = queue(poisson(0.3), exponential(1), next={2: 1})
    second = {"service": exponential(1.5), "discipline": "exhaustive", "next": {1: 0.25}}
    result = simulated(continuous(first, second, servers=2, defaults={"max_servers": 1}))
    lengths = [load / (1 - load) for load in (0.4, 0.6)]
    assert_close(result.row("length_mean", 2), lengths[1])
    assert_close(result.row("journey_mean", 1), sum(lengths) / 0.3)


def test_the_wait_under_tdma():
    station = queue(poisson(0.14), 1, "fixed-time", limit=1, must_fit=True, count=5)
    assert_close(simulated(continuous(station)).row("wait_mean"), 5 / (2 * (1 - 0.14 * 5)))


def fixed_cycle_wait(rate, green, cycle, service, slots_per_unit):
    """Exact for Poisson arrivals on slots, by a recursion for the lane's work, slot by slot.

    A car that has w slots of work ahead of it starts in the (w + 1)th green slot from now.
    """
    rate, green, cycle = rate / slots_per_unit, green * slots_per_unit, cycle * slots_per_unit
    service, size = service * slots_per_unit, 300 * slots_per_unit
    arriving, ahead = np.zeros((2, 7 * service + 1))
    arriving[::service] = stats.poisson.pmf(range(8), rate)
    ahead[::service] = stats.poisson.sf(range(8), rate) / rate
    work, before, wait = np.eye(size)[0], -1, 0
    while abs(wait - before) > 1e-6:
        before, wait = wait, 0
        for now in range(cycle):
            rounds, start = np.divmod(min(now, green) + np.arange(size), green)
            wait += np.convolve(work, ahead)[:size] @ (rounds * cycle + start - now) / cycle
            work = np.convolve(work, arriving)[:size]
            if now < green:
                work = np.concatenate([[work[0] + work[1]], work[2:], [0]])
    return wait / slots_per_unit


LANES = [(0.1111, 60), (0.08333, 45)]
SIGNAL = system(*(queue(poisson(r), 2, "fixed-time", limit=g, switchover=55) for r, g in LANES))


@pytest.mark.parametrize("time", ["slotted", "continuous"])
def test_a_fixed_cycle_traffic_light(time):
    """The error of slots is nearly proportional to their length, which gives continuous time."""
    result = simulated(SIGNAL | {"time": time}, 215 * 5000)
    for number, (rate, green) in enumerate(LANES, 1):
        wait = fixed_cycle_wait(rate, green, 215, 2, 1)
        if time == "continuous":
            wait = 2 * fixed_cycle_wait(rate, green, 215, 2, 2) - wait
        assert_close(result.row("wait_mean", number), wait)
        assert result.row("wait_mean", number).half_width < 0.003 * wait
