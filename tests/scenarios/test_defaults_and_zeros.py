"""A missing key `time`, a waiting room of 0 and a rate of 0."""

import pytest
from systems import about, assert_covers, bernoulli, continuous, exponential, poisson, queue, system

import pollsim

TEXTBOOK = system(queue(poisson(0.2), 1, count=2, switchover=1))
UNASKED = [(None, "time")]


def test_slots_that_nobody_asked_for_draw_a_warning_from_every_command():
    settings = {"slots": 200, "warmup": 0, "jobs": 1}
    typed = pollsim.Queue(arrivals=pollsim.Poisson(rate=0.2), service=1, discipline="gated")
    results = [
        pollsim.solve(TEXTBOOK, "exact"),
        pollsim.solve(pollsim.with_values(TEXTBOOK, {"load": 0.5, "count": 3}), "exact"),
        pollsim.solve(pollsim.build_scenario([typed]), "exact"),
        pollsim.compare(TEXTBOOK, "exact", **settings),
        pollsim.simulate(TEXTBOOK, transient=2, slots=200),
        pollsim.record(TEXTBOOK, 20),
        pollsim.sweep(TEXTBOOK, "load=0.2,0.4", "exact", **settings),
    ]
    assert [about(result, "rounding") for result in results] == [UNASKED] * len(results)
    # Takagi's formula gives 5/3 in continuous time; the default stays half a slot below that.
    assert results[0].value("wait_mean") == pytest.approx(5 / 3 - 0.5)


@pytest.mark.parametrize(
    "data",
    [
        TEXTBOOK | {"time": "slotted"},
        TEXTBOOK | {"slot": 1},
        system(queue(bernoulli(0.2), 1, count=2, switchover=1)),
        system(queue(poisson(0.2), {"type": "geometric", "mean": 2}, switchover=1)),
        system(queue(poisson(0.0002), 1000, count=2, switchover=1000)),
    ],
)
def test_but_not_if_they_are_meant_or_do_not_matter(data):
    assert about(pollsim.solve(data, "exact", means_only=True), "rounding") == []


def test_no_waiting_room_is_erlangs_loss_system_for_any_number_of_servers():
    data = continuous(queue(poisson(1.5), exponential(1), waiting_room=0))
    assert pollsim.solve(data).value("loss") == pytest.approx(0.6)
    for servers, loss in ((2, 0.310345), (3, 0.134328)):
        result = pollsim.simulate(pollsim.with_values(data, {"servers": servers}), duration=3000)
        assert_covers(result.row("loss"), loss)
        assert result.value("wait_mean") == 0
        assert result.scenario.to_dict()["queue"][0]["waiting_room"] == 0
    roomy = pollsim.with_values(data, {"waiting_room": 1})
    assert pollsim.solve(roomy).value("loss") == pytest.approx(2.25 / 4.75)


@pytest.mark.parametrize("keys", [{"count": 2}, {"switchover": 1}])
def test_where_a_customer_has_to_wait_for_the_server_the_refusal_says_what_to_write(keys):
    with pytest.raises(pollsim.InputError, match="write capacity = 1"):
        pollsim.load_scenario(continuous(queue(poisson(0.1), waiting_room=0, **keys)))


@pytest.mark.parametrize("source", [poisson, pollsim.Poisson])
def test_a_queue_with_the_rate_0_is_polled_and_stays_empty(source):
    """The other queue is then M/D/1 with a vacation of both switchovers."""
    data = continuous(queue(poisson(0.5), switchover=1), queue(source(rate=0), switchover=2))
    result = pollsim.compare(data, duration=5000)
    assert result.value("wait_mean", 1, "exact") == pytest.approx(0.5 + 1.5)
    assert_covers(result.row("wait_mean", 1, "simulation"), 2)
    assert result.value("throughput", 2, "simulation") == 0
    raised = pollsim.with_values(result.scenario, {"arrivals.rate": 0.25})
    assert [each.rate for each in raised.queues] == [0.25, 0.25]


def test_a_system_to_which_nobody_comes_is_refused():
    with pytest.raises(pollsim.InputError, match="a rate above 0"):
        pollsim.load_scenario(continuous(queue(poisson(0))))
