"""Customers who abandon, against birth-and-death chains, Barrer's formula and traces worked by hand."""

import math

import numpy as np
import pytest
from known import erlang_b
from systems import assert_covers, closed, continuous, exponential, poisson, queue, system
from traces import at

import pollsim
from pollsim.sim.compiled.general.engine import GeneralReplication
from pollsim.sim.plan import Plan
from pollsim.sim.reference.engine import SimpyReplication


def erlang_a(rate, servers, patience, places=400):
    """M/M/c+M with a mean service of 1, from the birth-and-death chain of the number present.

    Somebody who finds k others waiting is served with the chance c / (c + (k + 1) theta), and then
    has waited through k + 1 exponential times with the rates c + theta, ..., c + (k + 1) theta.
    """
    theta, present = 1 / patience, np.arange(places + 1)
    waiting = np.maximum(present - servers, 0)
    chances = np.cumprod(np.append(1, rate / (present - waiting + theta * waiting)[1:]))
    chances /= chances.sum()
    rates = servers + theta * np.arange(1, places - servers + 1)
    served_later = chances[servers:-1] * servers / rates
    served = chances[:servers].sum() + served_later.sum()
    return {
        "abandonment": theta * (waiting @ chances) / rate,
        "loss": 1 - served,
        "wait_mean": served_later @ np.cumsum(1 / rates) / served,
        "length_mean": present @ chances,
        "throughput": rate * served,
    }


def call_centre(rate, servers, patience, **more):
    only = queue(poisson(rate), exponential(1), patience=patience, **more)
    return continuous(only, servers=servers)


def test_the_chain_itself_is_right_where_patience_and_service_are_alike():
    """Then everybody leaves at the rate 1, as in M/M/infinity."""
    assert erlang_a(3, 2, 1)["length_mean"] == pytest.approx(3)


@pytest.mark.parametrize(
    ("rate", "servers", "patience"),
    [(0.8, 1, 2), (1.5, 1, 5), (9, 10, 2), (12, 10, 0.5), (0.5, 1, 1e5), (0.9, 1, 0.001)],
)
def test_erlang_a(rate, servers, patience):
    result = pollsim.simulate(call_centre(rate, servers, exponential(patience)))
    for measure, expected in erlang_a(rate, servers, patience).items():
        row = result.row(measure)
        if patience < 1e5 or measure not in ("loss", "abandonment"):
            assert row.status == "ok"
            assert row.half_width < 0.25 * expected
            assert_covers(row, expected)


@pytest.mark.parametrize(("rate", "servers", "patience"), [(1.5, 1, 5), (9, 10, 2)])
def test_erlang_a_on_simpy(rate, servers, patience):
    data = call_centre(rate, servers, exponential(patience))
    settings = {"duration": 1500 / rate, "warmup": 30, "replications": 10}
    slow, fast = (pollsim.simulate(data, engine=e, **settings) for e in ("simpy", "fast"))
    assert slow.rows == fast.rows
    for measure, expected in erlang_a(rate, servers, patience).items():
        assert_covers(slow.row(measure), expected)


def test_the_loss_counts_both_a_full_buffer_and_abandonment():
    result = pollsim.simulate(call_centre(3, 2, exponential(2), capacity=5))
    expected = erlang_a(3, 2, 2, places=5)
    assert expected["loss"] > 1.5 * expected["abandonment"]
    for measure, value in expected.items():
        assert_covers(result.row(measure), value)


def test_a_constant_patience_gives_barrers_loss():
    late = math.exp(-(1 - 0.8) * 3)
    result = pollsim.simulate(call_centre(0.8, 1, 3), measure="wait_over_3.1")
    assert_covers(result.row("abandonment"), 0.2 * 0.8 * late / (1 - 0.8**2 * late))
    assert result.row("wait_over_3.1").value is None  # none was seen


def test_no_patience_at_all_is_erlangs_loss_system():
    assert_covers(pollsim.simulate(call_centre(4, 5, 0)).row("loss"), erlang_b(5, 4))


def stays(data):
    frame = pollsim.record(data, duration=30).frame.fillna(-1)
    return list(frame[["arrival", "start", "departure", "lost"]].itertuples(index=False, name=None))


def test_a_service_that_begins_as_the_patience_ends_is_in_time():
    data = system(queue(at(0, 1, 2, 6), 4, patience=3))
    assert stays(data) == [(0, 0, 4, False), (1, 4, 8, False), (2, -1, 5, True), (6, 8, 12, False)]


def test_whoever_abandons_frees_a_place_only_after_that_instants_arrivals():
    data = system(queue(at(0, 1, 3, 4), 6, patience=2, capacity=2))
    assert stays(data) == [(0, 0, 6, False), (1, -1, 3, True), (3, -1, -1, True), (4, 6, 12, False)]


def test_a_customer_whose_service_was_interrupted_does_not_abandon():
    data = system(queue(at(0), 5, "time-limited", limit=2, switchover=10, patience=1))
    assert stays(data) == [(0, 0, 25, False)]


def test_the_engines_agree_when_hundreds_wait_with_timers():
    data = system(queue(poisson(3), 1, patience=exponential(200), initial=100), time="slotted")
    plan = Plan(pollsim.load_scenario(data))
    fast, slow = (kind(plan, 1, 0).run(600) for kind in (GeneralReplication, SimpyReplication))
    assert fast.present[0] == slow.present[0] > 300
    for one, other in zip(fast.histograms, slow.histograms, strict=True):
        assert np.array_equal(one.moments, other.moments)


def test_only_patient_customers_can_overload_a_system():
    def classes(patient_rate):
        kinds = [{"arrivals": poisson(patient_rate)}, {"arrivals": poisson(5), "patience": 1}]
        return continuous({"class": kinds, "service": 1, "discipline": "exhaustive"})

    result = pollsim.simulate(classes(0.5))
    assert result.row("abandonment", "1/1")[3:5] == (0.0, None)
    assert_covers(result.row("throughput", "1/1"), 0.5)
    with pytest.raises(pollsim.UnstableError, match=r"a load of 1\.1 "):
        pollsim.simulate(classes(1.1))


def test_a_queues_patience_goes_to_the_classes_that_have_none():
    kinds = [{"arrivals": poisson(0.1)}, {"arrivals": poisson(0.1), "patience": "2 min"}]
    each = {"class": kinds, "service": 1, "discipline": "gated", "patience": 30}
    scenario = pollsim.load_scenario(continuous(each, unit="s"))
    assert [one.patience.expectation for one in scenario.queues[0].classes] == [30, 120]
    assert pollsim.load_scenario(scenario.to_dict()) == scenario


def test_the_exact_laws_hold_and_no_method_ignores_the_patience():
    each = queue(poisson(0.3), exponential(1), "gated", switchover=1, patience=exponential(8))
    data = continuous(each | {"next": {"2": 0.5}}, each)
    result = pollsim.compare(data)
    assert result.sources == ["simulation"]
    assert result.value("abandonment") > 0.2
    checks = {check.law: check for check in result.checks}
    assert set(checks) == {"Little's law", "flow balance", "mean cycle"}
    assert all(check.holds and abs(check.residual) < 0.01 for check in checks.values())
    with pytest.raises(pollsim.NotApplicableError, match="limited patience"):
        pollsim.solve(data, "exact")


def test_abandonment_is_reported_only_with_patience_or_on_request():
    data = continuous(queue(poisson(0.5), 1, capacity=2))
    assert "abandonment" not in {row.measure for row in pollsim.simulate(data, duration=100).rows}
    assert pollsim.simulate(data, duration=100, measure="abandonment").value("abandonment") == 0


def test_a_closed_customer_who_neither_thinks_nor_waits_is_refused():
    with pytest.raises(pollsim.InputError, match="time cannot advance"):
        pollsim.load_scenario(continuous(queue(closed(0, 2), 1, patience=0)))
