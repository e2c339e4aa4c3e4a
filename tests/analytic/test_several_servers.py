"""`markov` at one queue with several servers, against the classic formulas and the simulator."""

import math

import numpy as np
import pytest
from known import birth_and_death, erlang_b, erlang_c
from referees import assert_simulation_agrees
from systems import closed, continuous, exponential, poisson, queue, renewal

import pollsim

E2 = {"type": "erlang", "mean": 1, "phases": 2}
H2 = {"type": "two-moment", "mean": 1, "cv": 2}


def solved(servers, arrivals, service, measure=("wait_mean",), **keys):
    system = continuous(queue(arrivals, service, **keys), servers=servers)
    return pollsim.solve(system, measure=measure)


@pytest.mark.parametrize(("servers", "load"), [(2, 1), (10, 9), (10, 9.9), (200, 170), (10, 0.5)])
def test_erlang_c(servers, load):
    asked = ["wait_over_0", "wait_over_0.1", "waiting_mean", "wait_sd"]
    result = solved(servers, poisson(load), exponential(1), asked)
    delay, rate = erlang_c(servers, load), servers - load
    assert result.sources == ["markov"]
    assert result.value("wait_mean") == pytest.approx(delay / rate, rel=1e-8, abs=0)
    assert result.value("waiting_mean") == pytest.approx(load * delay / rate, rel=1e-8, abs=0)
    assert result.value("wait_sd") == pytest.approx(math.sqrt(delay * (2 - delay)) / rate, rel=1e-6)
    assert result.value("wait_over_0") == pytest.approx(delay, rel=1e-6, abs=0)
    chance = delay * math.exp(-0.1 * rate)
    assert result.value("wait_over_0.1") == pytest.approx(chance, rel=1e-4, abs=0)


@pytest.mark.parametrize("service", [exponential(1), E2, H2])
def test_erlang_b_holds_for_any_service_time(service):
    result = solved(10, poisson(7), service, waiting_room=0)
    assert result.value("loss") == pytest.approx(erlang_b(10, 7), rel=1e-9)


@pytest.mark.parametrize("think", [exponential(5), E2 | {"mean": 5}])
def test_machine_repair_depends_only_on_the_mean_time_to_failure(think):
    down = np.arange(41)
    chances = birth_and_death((40 - down[:-1]) / 5, np.minimum(down[1:], 10))
    result = solved(10, closed(think, 40), exponential(1), ["empty"])
    assert result.value("length_mean") == pytest.approx(chances @ down, rel=1e-9)
    assert result.value("empty") == pytest.approx(chances[0], rel=1e-8, abs=0)


@pytest.mark.parametrize(
    ("arrivals", "service", "keys"),
    [
        (renewal("erlang", mean=1 / 2.4, phases=2), E2, {}),
        (renewal("two-moment", mean=0.3, cv=2), H2, {"capacity": 7}),
        (closed(E2 | {"mean": 2}, 8), E2, {"waiting_room": 2}),
        (
            {"type": "mmpp", "rates": [1, 3], "generator": [[-1, 1], [1, -1]]},
            E2,
            {"max_servers": 3},
        ),
    ],
)
def test_the_simulator_agrees(arrivals, service, keys):
    system = continuous(queue(arrivals, service, **keys), servers=3 + ("max_servers" in keys))
    asked = ["wait_over_1", "empty", "waiting_mean", "sojourn_sd"]
    result = pollsim.compare(system, "markov", measure=asked, duration=20_000, jobs=1)
    assert {row.measure for row in result.rows if row.source == "markov"} >= set(asked)
    assert_simulation_agrees(result, "markov")


@pytest.mark.parametrize(
    "keys", [{"switchover": exponential(0.1)}, {"count": 2}, {"patience": exponential(1)}]
)
def test_other_systems_with_several_servers_are_refused(keys):
    system = continuous(queue(poisson(0.5), exponential(1), **keys), servers=2)
    with pytest.raises(pollsim.NotApplicableError):
        pollsim.solve(system, "markov")
