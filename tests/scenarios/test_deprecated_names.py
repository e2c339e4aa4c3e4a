"""The attributes of release 0.1.0 that were renamed. The expected values are what 0.1.0 gave."""

import pytest

import pollsim

OPEN = {"type": "bernoulli", "rate": 0.05}
CLOSED = {"type": "closed", "think": 20, "population": 3}
DEFAULTS = {"arrivals": OPEN, "service": 2, "switchover": 1, "discipline": "gated"}
TABLE = {
    "order": [1, 2, 1, 3],
    "defaults": DEFAULTS,
    "queue": [
        {"discipline": "time-limited", "limit": [5, 3], "switchover_to": {"3": 4}},
        {"discipline": "limited", "limit": 2, "capacity": 4},
        {"arrivals": CLOSED, "switchover": {"type": "geometric", "mean": 2}},
    ],
}
MARKOV = {
    "routing": {"type": "markov", "matrix": [[0, 1], [0.25, 0.75]]},
    "defaults": DEFAULTS,
    "queue": [{"waiting_room": 2}, {"arrivals": {"type": "trace", "times": [0, 7], "period": 50}}],
}


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (
            TABLE,
            [
                (0, 5, [(1, 1.0, 1.0)]),
                (1, 2, [(2, 1.0, 1.0)]),
                (0, 3, [(3, 1.0, 4.0)]),
                (2, None, [(0, 1.0, 2.0)]),
            ],
        ),
        (MARKOV, [(0, None, [(1, 1.0, 1.0)]), (1, None, [(0, 0.25, 1.0), (1, 0.75, 1.0)])]),
    ],
)
def test_places(data, expected):
    with pytest.warns(DeprecationWarning, match=r"use Scenario\.entries") as caught:
        places = pollsim.load_scenario(data).places
    assert [each.filename for each in caught] == [__file__]
    assert places[0]._fields == ("queue", "limit", "legs")
    assert places[0].legs[0]._fields == ("to", "chance", "time")
    found = [
        (queue, limit, [(to, chance, time.expectation) for to, chance, time in legs])
        for queue, limit, legs in places
    ]
    assert found == expected
    assert all(isinstance(place.limit, int | None) for place in places)


@pytest.mark.parametrize(("data", "expected"), [(TABLE, [1, 1, 1, 1]), (MARKOV, [0.4, 1.6])])
def test_polls_per_lap(data, expected):
    with pytest.warns(DeprecationWarning, match=r"use Scenario\.polls_per_cycle") as caught:
        polls = pollsim.load_scenario(data).polls_per_lap
    assert [each.filename for each in caught] == [__file__]
    assert polls.tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("data", "expected"), [(TABLE, [True, False, False]), (MARKOV, [False, True])]
)
def test_can_grow(data, expected):
    scenario = pollsim.load_scenario(data)
    with pytest.warns(DeprecationWarning, match=r"use scenario\.traffic\.growing") as caught:
        found = [queue.can_grow for queue in scenario.queues]
    assert {each.filename for each in caught} == {__file__}
    assert found == scenario.traffic.growing == expected
