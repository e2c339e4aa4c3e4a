import numpy as np
import pytest
from systems import bernoulli, closed, queue, renewal, system

import pollsim
from pollsim import InputError, load_scenario

GOOD = queue(bernoulli(0.1))


def phase_type(matrix, initial=(1, 0)):
    return {"type": "phase-type", "initial": initial, "matrix": matrix}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"capacty": 3}, "unknown key 'capacty' (did you mean 'capacity'?); allowed: name"),
        (
            {"discipline": "gatd"},
            "key 'discipline': unknown discipline 'gatd' (did you mean 'gated'",
        ),
        ({"discipline": "limited"}, "needs the key 'limit'"),
        ({"limit": 2}, "key 'limit' has no meaning for discipline 'exhaustive'"),
        ({"discipline": "limited", "limit": [1, 2]}, "lists 2 limits"),
        ({"discipline": "limited", "limit": 0}, "key 'limit': must be at least 1"),
        ({"service": None}, "key 'service' is required"),
        ({"service": 2.5}, "choose a finer slot"),
        ({"service": -1}, "key 'service': must not be negative"),
        ({"service": True}, "must be a number"),
        ({"service": float("inf")}, "neither NaN nor infinity"),
        ({"service": {"mean": 2}}, "key 'type'"),
        ({"service": {"type": "geometric", "mean": 0.5}}, "'service.mean': must be at least 1"),
        ({"service": {"type": "negative-binomial", "mean": 4, "cv": 0.3}}, "cv above 0.5"),
        ({"service": phase_type([[0.5, 0.5], [0, 1]])}, "never ends"),
        ({"service": phase_type([[0.9, 0.5], [0, 0]])}, "row 1 is not stochastic"),
        ({"service": phase_type([[0.5, 0.1]])}, "must be square"),
        ({"service": phase_type(np.zeros((201, 201)))}, "over the limit of 200"),
        ({"arrivals": bernoulli(1.5)}, "key 'arrivals.rate': must be at most 1; got 1.5"),
        ({"arrivals": bernoulli(float("nan"))}, "NaN"),
        ({"arrivals": {"type": "mmbp", "rate": 0.5, "p": 0.5}}, "give either p, q"),
        ({"arrivals": {"type": "dmap", "d0": np.eye(2) / 2, "d1": np.eye(2) / 2}}, "reducible"),
        ({"arrivals": renewal("constant", value=0)}, "time cannot advance"),
        ({"arrivals": closed(0), "service": 0}, "time cannot advance"),
        ({"arrivals": closed(0, 2), "capacity": 1}, "time cannot advance"),
        ({"arrivals": {"type": "trace", "times": [5, 3]}}, "3 follows 5"),
        ({"capacity": 2, "waiting_room": 2}, "not both"),
        ({"capacity": 2, "Capacity": 3}, "given twice"),
        ({"count": 10**9}, "the limit is 1,000 queues"),
        ({"switchover_to": {"9": 1}}, "there is no queue 9"),
    ],
)
def test_a_mistake_names_the_queue_the_key_and_the_rule(change, words):
    with pytest.raises(InputError) as caught:
        load_scenario(system(GOOD, GOOD | change))
    assert str(caught.value).startswith("queue 2")
    assert words in str(caught.value)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"order": [1]}, "never visits queue 2"),
        ({"order": [1, 2, "hub"]}, "unknown queue 'hub'"),
        ({"order": [1, 2] * 6000}, "limit of 10,000"),
        ({"ties": "arrivals-first"}, "did you mean 'arrival-first'"),
        ({"queues": []}, "did you mean 'queue'"),
        ({"queue": GOOD}, "double brackets"),
        ({"queue": [GOOD | {"name": "all"}]}, "kept for"),
        ({"queue": [GOOD | {"name": "2"}, GOOD]}, "used twice"),
        ({"routing": {"type": "markov", "matrix": [[1, 0], [0.5, 0.5]]}}, "reducible"),
        ({"routing": {"type": "random", "probabilities": [1]}}, "each of the 2 queues"),
    ],
)
def test_mistakes_about_the_whole_system(change, words):
    with pytest.raises(InputError, match=words):
        load_scenario(system(GOOD, GOOD) | change)


def test_rounded_probabilities_are_accepted_with_a_note():
    source = {"type": "dmap", "d0": [[0.3333, 0.3333], [0.5, 0]], "d1": [[0.3333, 0], [0, 0.5]]}
    result = pollsim.simulate(system(queue(source)), slots=1000, warmup=100)
    assert result.scenario.queues[0].arrivals.d1[0][0] == pytest.approx(1 / 3, rel=1e-12)
    assert "queue 1: row 1 of d0 + d1 sums to 0.9999" in result.warnings[0]


def test_a_queue_drops_the_defaults_that_its_own_keys_rule_out():
    defaults = {"discipline": "limited", "limit": 3, "capacity": 4}
    own = GOOD | {"waiting_room": 2}
    (only,) = load_scenario(system(own, defaults=defaults)).queues
    assert (only.limit, only.capacity, only.waiting_room) == (None, None, 2)


def test_a_support_beyond_the_limit_is_refused():
    data = system(queue(bernoulli(1e-12), {"type": "uniform", "low": 0, "high": 10**11}))
    with pytest.raises(pollsim.TooLargeError, match="10,000,000"):
        pollsim.simulate(data)
