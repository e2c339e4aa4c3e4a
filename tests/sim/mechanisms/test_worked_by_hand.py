"""Short runs of the mechanisms, worked out on paper."""

import numpy as np
import pytest
from systems import continuous, exponential, poisson, queue, system, trace

import pollsim


def at(*times):
    return trace(times, period=10_000)


def packets(times, sizes):
    return queue(at(*times), {"type": "trace", "values": sizes}, "deficit", limit=500)


def column(frame, name, key):
    return list(frame[frame["queue"] == name][key])


def test_deficit_round_robin_keeps_its_credit_until_the_queue_empties():
    """The first queue sends 200, and keeps 300 for its 750. It then empties with 30 left, which it loses.
    So its 520 must wait for a second quantum, and the other queue's 100 goes first.
    """
    data = continuous(
        packets([0, 0, 0, 1500], [200, 750, 20, 520]), packets([0, 0, 1600], [500, 500, 100])
    )
    frame = pollsim.record(data, 3000).frame
    assert column(frame, "1", "start") == [0, 700, 1450, 2070]
    assert column(frame, "2", "start") == [200, 1470, 1970]


def test_deficit_round_robin_keeps_the_fairness_bound_of_shreedhar_and_varghese():
    """After k visits, a queue that never empties has sent k quanta, less under one largest packet."""
    sizes = {"type": "histogram", "values": [64, 576, 1500], "weights": [7, 4, 1]}
    quanta = {"1": 300, "2": 1500, "3": 4000}
    queues = (
        queue(poisson(1e-6), sizes, "deficit", limit=q, initial=3000) for q in quanta.values()
    )
    record = pollsim.record(continuous(*queues), 1_000_000)
    for name, quantum in quanta.items():
        sent = record.frame[record.frame["queue"] == name].dropna()
        ends = record.visits.dropna().query("queue == @name")["end"].to_numpy()
        work = np.append(0, np.cumsum(sent["departure"] - sent["start"]))
        owed = quantum * np.arange(1, len(ends) + 1)
        credit = owed - work[np.searchsorted(sent["departure"], ends, "right")]
        assert len(ends) > 150
        assert 0 <= credit.min() <= 1000 < credit.max() < 1500


def signal(**keys):
    green = {"limit": 20, "min_visit": 7, "gap": 3, "switchover": 5, "preemptive": False} | keys
    arrivals = (at(0, 0, 6, 8.5, 13, *[20] * 15), at(29.5))
    return continuous(*(queue(each, 2, "time-limited", **green) for each in arrivals))


def test_an_actuated_green_ends_by_its_gap_its_minimum_or_its_maximum():
    """Each of the cars at 6, 8.5 and 13 comes within the gap, so the green ends at 15 + 3. The side road
    is held for 7 s, and gets a car just in time. The 15 cars then reach the maximum.
    """
    visits = pollsim.record(signal(), 75).visits
    assert list(zip(visits["start"], visits["end"], visits["served"], strict=True))[:4] == [
        (0, 18, 5),
        (23, 34.5, 1),
        (39.5, 59.5, 10),
        (64.5, 71.5, 0),
    ]


def test_a_car_that_passes_through_is_not_delayed_but_extends_the_green():
    record = pollsim.record(signal(pass_through=True), 20)
    assert column(record.frame, "1", "departure")[:4] == [2, 4, 6, 8.5]
    assert record.visits["end"][0] == 11.5


def test_a_set_up_comes_before_the_gate_and_a_breakdown_holds_up_whatever_is_under_way():
    """The second order, at 4, reaches the threshold. The set-up of 3 is held up from 5 to 7, and ends at
    9. The gate then lets in the order of time 8 too. The server fails again from 12 to 14.
    """
    orders = queue(at(1, 4, 8), 2, "gated", setup=3, threshold=2)
    data = continuous(orders, breakdowns={"uptime": 5, "repair": 2})
    record = pollsim.record(data, 18.5)
    assert list(record.frame["start"]) == [9, 11, 15]
    assert list(record.frame["departure"]) == [11, 15, 17]
    shown = {text.get_text() for text in record.plot().legends[0].get_texts()}
    assert {"a set-up", "a breakdown", "a service that is cut short"} <= shown
    assert "a customer who gives up" not in shown


def test_a_kept_set_up_is_needed_only_after_another_queue():
    queues = (queue(each, 1, setup=4, keep_setup=True) for each in (at(0, 10, 30), at(20)))
    assert list(pollsim.record(system(*queues), 40).frame["start"]) == [4, 10, 24, 34]


def test_the_timeline_tells_who_gave_up_from_who_found_no_room():
    figure = pollsim.record(continuous(queue(at(0, 1, 2), 9, patience=3, capacity=2)), 10).plot()
    marks = {line.get_marker(): list(line.get_xdata()) for line in figure.axes[0].lines}
    assert (marks["o"], marks["x"]) == ([4], [2])


def with_own_credit(view):
    """Deficit round robin, as a user would write it."""
    if view.served == 0:
        view.memory[0] += view.limit
    if view.next_service > view.memory[0]:
        return False
    view.memory[0] = view.memory[0] - view.next_service if view.length > 1 else 0.0
    return True


@pytest.mark.parametrize("engine", ["fast", "simpy"])
def test_a_rule_sees_the_next_service_and_has_a_memory(engine):
    """Nobody arrives during a service here, so the rule copies the built-in discipline."""

    def rows(discipline):
        sizes = {"type": "uniform", "low": 1, "high": 9}
        queues = (
            queue(at(9000), sizes, discipline, limit=n, initial=30, switchover=1) for n in (3, 7)
        )
        settings = {"slots": 900, "warmup": 0, "replications": 3}
        return pollsim.simulate(system(*queues), engine=engine, **settings).frame

    own, built_in = (
        rows(each).query("measure == 'wait_mean'") for each in (with_own_credit, "deficit")
    )
    assert list(own["value"]) == list(built_in["value"])
    assert own["value"].min() > 50


@pytest.mark.parametrize(
    "rule",
    [
        lambda view: view.served == 0 or getattr(view, "next_service") < 5,  # noqa: B009
        lambda view: view.served == 0 or view[10] < 5,
        lambda view: view.served == 0 or view[-2] == 2,
    ],
)
def test_a_rule_may_read_the_next_service_without_naming_it(rule):
    sizes = {"type": "uniform", "low": 1, "high": 9}
    data = system(queue(poisson(0.05), sizes, rule, count=2, switchover=1))
    settings = {"slots": 2000, "warmup": 0, "replications": 2}
    on_simpy = pollsim.simulate(data, engine="simpy", **settings)
    assert pollsim.simulate(data, **settings).value("wait_mean") == on_simpy.value("wait_mean")


def test_a_customer_who_never_fits_cannot_hold_a_server_that_returns_in_no_time():
    stuck = queue(poisson(0.1), 5, "time-limited", limit=2, must_fit=True, patience=exponential(3))
    data = continuous(stuck, queue(poisson(0.1), switchover=1), skip_empty=True)
    with pytest.raises(pollsim.InputError, match="time cannot advance"):
        pollsim.load_scenario(data)
