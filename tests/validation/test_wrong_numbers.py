"""Cases in which a plain run would be confidently wrong."""

import numpy as np
import pytest
from systems import (
    MM1,
    about,
    assert_covers,
    closed,
    continuous,
    geometric,
    one_limited,
    poisson,
    queue,
    renewal,
    system,
)

import pollsim


def rarely(usual, long, chance):
    return {"type": "histogram", "values": [usual, long], "weights": [1, chance]}


@pytest.mark.parametrize("time", ["slotted", "continuous"])
@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("service", rarely(10, 100_000, 1e-7)),
        ("service", {"type": "hyperexponential", "means": [10, 1e5], "weights": [1, 1e-8]}),
        ("switchover", rarely(1, 1e6, 1e-10)),
        ("arrivals", {"type": "renewal", "interarrival": rarely(50, 1e10, 1e-9)}),
        ("arrivals", closed(rarely(50, 1e10, 1e-9))),
    ],
)
def test_a_run_that_missed_rare_long_values_says_so(key, value, time):
    data = system(queue(poisson(0.02), 10, "gated", switchover=1) | {key: value}, time=time)
    result = pollsim.simulate(data, duration=2e5, warmup=1e4)
    assert about(result, "rare-values") == [("1", key)]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "service", [rarely(1, 30, 1e-3), {"type": "lognormal", "mean": 1, "cv": 1.5}]
)
def test_one_that_has_seen_its_share_does_not(service, seed):
    data = continuous(queue(renewal("lognormal", mean=3, cv=2), service, switchover=1))
    assert about(pollsim.simulate(data, seed=seed, variance_reduction=False), "rare-values") == []


@pytest.mark.parametrize("slots", [None, 1000, 1234, 7001])
def test_an_interval_covers_a_pattern_that_the_runs_ends_cut(slots):
    """Every visit serves one customer, so a cycle takes 10 x (6 + 1) slots."""
    ring = system(one_limited(poisson(1), 6, count=10, switchover=1, capacity=2))
    result = pollsim.simulate(ring, slots=slots)
    exact = {"throughput": 1 / 70, "utilization": 6 / 70, "visit_mean": 6, "intervisit_mean": 64}
    for name in result.scenario.names:
        for measure, value in exact.items():
            row = result.row(measure, name)
            assert abs(row.value - value) <= row.half_width + 1e-12 < 0.2 * value, row
    assert result.row("cycle_mean")[3:5] == (70, 0)


@pytest.mark.parametrize("duration", [300, 9000, 10_000])
def test_and_a_timetable_that_they_cut(duration):
    """The greens are 40, 14 and 24 s, in a cycle of 90 s."""
    result = pollsim.simulate("junction", duration=duration)
    for name, green in {"main": 40, "turn": 14, "side": 24}.items():
        for measure, value in {"visit_mean": green, "intervisit_mean": 90 - green}.items():
            row = result.row(measure, name)
            assert abs(row.value - value) <= row.half_width + 1e-9, row
            assert row.half_width == 0 or duration % 90


@pytest.mark.parametrize("count", [1, 3])
def test_and_fixed_time_visits_in_a_random_order(count):
    lane = queue(poisson(0.01), 3, "fixed-time", switchover=3, limit=20, preemptive=True)
    data = system(lane | {"count": count}, routing={"type": "random"})
    result = pollsim.simulate(data, slots=10_000, warmup=0)
    row = result.row("visit_mean")
    assert abs(row.value - 20) <= row.half_width < 0.2


@pytest.mark.parametrize(("switchover", "count"), [(0.37, 3), (0.7, 3), (2.9, 7)])
def test_a_constant_cycle_has_no_variation(switchover, count):
    """Services take no time, so each cycle is the sum of the switchovers."""
    data = continuous(queue(poisson(0.03), 0, "gated", switchover=switchover, count=count))
    for result in (pollsim.solve(data, "exact"), pollsim.simulate(data, duration=2000)):
        assert {row.value for row in result.rows if row.measure == "cycle_cv"} == {0}


def test_nor_has_a_timetable_over_many_replications():
    result = pollsim.simulate("junction", duration=9000, replications=500)
    assert result.row("cycle_cv")[3:5] == (0, 0)


def test_but_a_slight_variation_is_kept():
    """A uniform time has the standard deviation (high - low) / sqrt(12)."""
    switchover = {"type": "uniform", "low": 9999.5, "high": 10_000.5}
    data = continuous(queue(poisson(1e-4), 0, "gated", switchover=switchover))
    for result in (pollsim.solve(data, "exact"), pollsim.simulate(data, duration=1e7)):
        assert result.value("cycle_cv") == pytest.approx(1e-4 / np.sqrt(12), rel=0.02)


def test_a_discipline_in_python_is_not_called_deterministic():
    def tossing(visit):
        if visit.length and visit.random() < 0.5:
            yield visit.serve()

    data = system(queue({"type": "renewal", "interarrival": 10}, 1, tossing, switchover=1))
    result = pollsim.simulate(data, slots=2000, warmup=100, replications=3)
    assert result.row("wait_mean").half_width > 0
    assert about(result, "starting-phase") == []


def test_a_distribution_too_long_to_tabulate_is_refused_with_its_queue():
    long = {"type": "negative-binomial", "mean": 2e5, "cv": 2}
    with pytest.raises(pollsim.TooLargeError, match="queue hub: key 'service'"):
        pollsim.simulate(system(queue(poisson(1e-6), long, name="hub")))
    for fine in (geometric(2e5), long | {"type": "two-moment"}):
        result = pollsim.simulate(system(queue(poisson(1e-6), fine)), slots=1e9, replications=3)
        assert np.isclose(result.value("utilization"), 0.2, rtol=0.25)


@pytest.mark.parametrize(("time", "service"), [("continuous", 5), ("slotted", 50_001)])
def test_the_chance_of_exceeding_a_constant_service_is_the_chance_of_waiting(time, service):
    """All who do not wait have exactly this sojourn, which shares its bin with longer ones."""
    measures = [f"sojourn_over_{service}", f"sojourn_over_{service * 0.9999:.10g}"]
    result = pollsim.simulate(
        system(queue(poisson(0.7 / service), service), time=time), measure=measures
    )
    assert_covers(result.row(measures[0]), 0.7)
    assert result.value(measures[1]) == 1


@pytest.mark.parametrize("service", [5, 5000])
def test_behind_a_switchover_every_sojourn_exceeds_its_constant_service(service):
    data = continuous(queue(poisson(0.05 / service), service, switchover=1))
    row = pollsim.simulate(data, measure=f"sojourn_over_{service}").row(f"sojourn_over_{service}")
    assert row.value == pytest.approx(1, abs=1e-5)


def test_a_spike_within_a_bin_widens_the_interval():
    """Every second customer of a batch that finds the server idle leaves after exactly 10.

    One batch in a hundred finds it busy, and of those three customers in four take longer.
    """
    data = continuous(queue(poisson(0.001) | {"batch": 2}, 5))
    row = pollsim.simulate(data, measure="sojourn_over_10").row("sojourn_over_10")
    assert row.value == pytest.approx(0.0075, abs=row.half_width + 0.001)


def test_a_chance_that_showed_no_exception_is_not_called_certain():
    """In M/M/1 the sojourn is exponential, here with the mean 2. The run has about 1,000 customers."""
    result = pollsim.simulate(MM1, measure="sojourn_over_0.0001", duration=100, warmup=50)
    row = result.row("sojourn_over_0.0001")
    assert row.value == 1
    assert 1 - np.exp(-0.0001 / 2) < row.half_width < 0.005
