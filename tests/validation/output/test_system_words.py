"""A page says in words which system it is about, and --help shows how to begin."""

import pytest

import pollsim
from pollsim.validation.output.system_words import system_in_words

DESK = {
    "arrivals": {"type": "poisson", "rate": "6/h"},
    "service": {"type": "exponential", "mean": 2},
    "switchover": 1,
    "discipline": "gated",
}


def described(*queues, **keys):
    data = {"time": "continuous", "unit": "min", "queue": list(queues), **keys}
    return system_in_words(pollsim.load_scenario(data))


def test_equal_queues_are_described_once():
    assert described(DESK | {"count": 3}) == [
        "One server visits 3 queues in turn.",
        "Each of the queues 1 to 3 has Poisson arrivals at a rate of 0.1 per min. A service is "
        "exponential, with a mean of 2 min. The discipline is gated. The switchover to the next queue "
        "is always 1 min.",
    ]


@pytest.mark.parametrize(
    "change",
    [
        {"service": 2},
        {"switchover": 3},
        {"discipline": "exhaustive"},
        {"capacity": 5},
        {"waiting_room": 5},
        {"setup": 1},
        {"threshold": 3},
        {"patience": 10},
        {"service_order": "lifo"},
        {"arrivals": DESK["arrivals"] | {"batch": 2}},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_queue_that_differs_gets_words_that_differ(change):
    _, first, second = described(DESK, DESK | change)
    assert first.removeprefix("Queue 1") != second.removeprefix("Queue 2")


def test_a_time_of_one_slot_is_in_the_singular():
    assert "always 1 slot." in system_in_words(pollsim.load_scenario("atm-switch"))[1]


@pytest.mark.parametrize("name", pollsim.examples())
def test_every_example_is_described_in_whole_sentences(name):
    for paragraph in system_in_words(pollsim.load_scenario(name)):
        assert not paragraph[0].islower()
        assert paragraph.endswith(".")
        assert "None" not in paragraph
