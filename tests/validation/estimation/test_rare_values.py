"""Missed rare long values are judged for each measure, and only where they can hold anybody up."""

import pytest
from systems import about, assert_covers, continuous, exponential, poisson, queue

import pollsim


def lognormal(cv):
    return {"type": "lognormal", "mean": 1, "cv": cv}


def takacs_cv(rate, cv):
    """Of the wait in M/G/1, for lognormal service of mean 1."""
    second, third = 1 + cv**2, (1 + cv**2) ** 3
    mean = rate * second / (2 * (1 - rate))
    return (1 + rate * third / (3 * (1 - rate)) / mean**2) ** 0.5


@pytest.mark.slow
@pytest.mark.parametrize("cv", [3, 5])
def test_the_cv_of_the_wait_is_covered_or_marked(cv):
    """A 95% interval misses more than twice in twelve runs with a chance of 2%."""
    data, silent_misses = continuous(queue(poisson(0.7), lognormal(cv))), 0
    for seed in range(12):
        result = pollsim.simulate(data, seed=seed, duration=40_000, warmup=4000)
        row = result.row("wait_cv")
        silent_misses += row.status == "ok" and abs(row.value - takacs_cv(0.7, cv)) > row.half_width
        assert row.status == "ok" or about(result, "rare-values") == [("1", "service")]
    assert silent_misses <= 2


def test_a_run_can_be_sound_for_the_mean_and_not_for_the_cv():
    """One service in 1e12 takes 1e4. It adds 0.005% to E[B^2], and 17% to E[B^3]."""
    service = {"type": "histogram", "values": [1, 2, 1e4], "weights": [0.5, 0.5, 1e-12]}
    result = pollsim.simulate(continuous(queue(poisson(0.3), service)))
    assert [row.measure for row in result.rows if row.status != "ok"] == ["wait_cv"] * 2
    assert_covers(result.row("wait_mean"), 0.3 * 2.5 / (2 * 0.55))


@pytest.mark.parametrize("service", [exponential(0.5), lognormal(1) | {"mean": 0.5}])
@pytest.mark.parametrize(("servers", "loss"), [(1, 0.6), (2, 0.310345)])
def test_no_alarm_where_nobody_can_wait(service, servers, loss):
    """The losses are Erlang's."""
    result = pollsim.simulate(
        continuous(queue(poisson(3), service, capacity=servers), servers=servers)
    )
    assert result.warnings == ()
    assert_covers(result.row("loss"), loss)


@pytest.mark.parametrize(("servers", "load"), [(3, 0.6), (5, 1.5), (10, 5)])
def test_no_alarm_where_the_other_servers_carry_on(servers, load):
    data = continuous(queue(poisson(load), exponential(1)), servers=servers)
    assert about(pollsim.simulate(data), "rare-values") == []


def test_an_alarm_where_the_other_servers_cannot():
    service = {"type": "histogram", "values": [1, 1e5], "weights": [1, 1e-9]}
    data = continuous(queue(poisson(1.5), service), servers=2)
    result = pollsim.simulate(data, duration=1e4, warmup=1e3)
    assert result.row("wait_mean").status == "unresolved"


def test_no_alarm_for_a_chance_that_is_all_but_1():
    data = continuous(queue(poisson(0.01), 5, "gated", count=3, switchover=exponential(50)))
    result = pollsim.simulate(data, measure=["sojourn_over_2", "sojourn_over_5.1"])
    assert about(result, "rare-values") == []


def test_a_queue_whose_few_customers_miss_the_long_services_of_another():
    """By the rest of the service in progress alone, every queue's mean wait is over 5."""
    queues = [
        queue(poisson(rate), service) for rate, service in ((0.3, 1), (1e-5, 1000), (2e-5, 1))
    ]
    for seed in range(8):
        result = pollsim.simulate(continuous(*queues), seed=seed, duration=2e5, warmup=1e4)
        row = result.row("wait_mean", 3)
        assert row.status == "unresolved" or row.value + row.half_width > 5
        assert result.row("wait_mean", 1).status == "ok"


def test_long_services_that_few_customers_meet_are_not_hidden_by_the_switchovers():
    """The run draws about 15 long services, but only about one customer of each queue arrives
    during one. The mean wait is Takagi's for equal gated queues. Of 40 sound intervals, more than 5
    miss with a chance of 1.4%.
    """
    count, rate, switchover, long, chance = 4, 4e-6, 50, 20_000, 0.0015
    service = {"type": "histogram", "values": [5, long], "weights": [1 - chance, chance]}
    load = count * rate * (5 * (1 - chance) + long * chance)
    second = 25 * (1 - chance) + long**2 * chance
    wait = (count * rate * second + switchover * (count + load)) / (2 * (1 - load))
    data = continuous(queue(poisson(rate), service, "gated", count=count, switchover=switchover))
    rows = []
    for seed in range(10):
        result = pollsim.simulate(data, seed=seed, duration=3e7, warmup=1e5)
        rows += [result.row("wait_mean", number + 1) for number in range(count)]
    assert sum(r.status == "ok" and abs(r.value - wait) > r.half_width for r in rows) <= 5


def test_missed_long_services_mark_the_means_of_the_cycle_and_the_visits():
    """The long services bring a load of 0.1, but this run is expected to draw only 0.02 of them."""
    service = {"type": "histogram", "values": [1, 1e7], "weights": [1, 1e-7]}
    data = continuous(queue(poisson(0.05), service, "gated", count=2, switchover=1))
    result = pollsim.simulate(data, duration=1e5, warmup=1e3)
    for measure in ("cycle_mean", "visit_mean", "intervisit_mean", "length_at_poll"):
        assert result.row(measure, 1).status == "unresolved", measure
