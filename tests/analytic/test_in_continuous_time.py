"""The analytic methods in continuous time, against formulas, each other and the simulation."""

import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from referees import (
    EXHAUSTIVE_OR_GATED,
    FINITE,
    assert_exact_agrees_with,
    assert_markov_agrees,
    assert_simulation_agrees,
    branching,
    with_deep_buffers,
)
from strategies import densities, markovian, scenarios, table
from systems import closed, continuous, exponential, one_limited, poisson, queue

import pollsim
from pollsim.analytic.markov.size import state_bound


def test_takagis_formula_for_limited_1_service():
    data = continuous(
        one_limited(poisson(1), exponential(0.1), count=3, switchover=exponential(0.2))
    )
    wait = 0.04 / 0.4 + (3 * 0.02 + 0.2 * (3 + 0.3) + 3 * 0.04) / (2 * (1 - 0.3 - 0.6))
    assert pollsim.solve(data, "exact").value("wait_mean") == pytest.approx(wait, rel=1e-12)


MEANS = st.floats(0.3, 1.5)


PHASE_TYPE = densities(MEANS).filter(
    lambda law: law["type"] in ("exponential", "erlang", "hyperexponential", "phase-type")
)


POISSON = table("poisson", rate=st.floats(0.05, 0.3))


SOURCES = st.one_of(
    POISSON,
    markovian(st.floats(0.05, 0.3)),
    table("renewal", interarrival=table("erlang", mean=st.floats(3, 9), phases=st.just(2))),
    table("closed", think=PHASE_TYPE, population=st.integers(1, 3)),
)


def without_constants(data):
    for each in data["queue"]:
        each.pop("switchover_to", None)
        if each["switchover"] and not isinstance(each["switchover"], dict):
            each["switchover"] = exponential(each["switchover"] / 2)
        if "preemptive" in each:
            each["discipline"] = "limited"
            del each["preemptive"]
    return data | {"time": "continuous"}


@pytest.mark.slow
@settings(max_examples=60)
@given(scenarios(SOURCES, PHASE_TYPE | st.just(0), FINITE, most=3).map(without_constants))
def test_markov_agrees_with_the_simulation(data):
    assert_markov_agrees(data, 5000, duration=20_000, warmup=200)


LIGHT_TAILS = densities(st.floats(0.3, 1)).filter(
    lambda law: law["type"] != "pareto" and law.get("cv") != 2
)


@pytest.mark.slow
@settings(max_examples=30)
@given(scenarios(POISSON, LIGHT_TAILS, st.just({}), most=3), EXHAUSTIVE_OR_GATED)
def test_exact_agrees_with_the_simulation(data, disciplines):
    data = branching(data, disciplines) | {"time": "continuous"}
    assume(pollsim.load_scenario(data).load < 0.8)
    result = pollsim.compare(data, "exact", duration=40_000, warmup=1000, jobs=1)
    assert "wait_mean" in assert_simulation_agrees(result, "exact")


@settings(max_examples=25)
@given(scenarios(POISSON, PHASE_TYPE, st.just({}), most=2).map(without_constants), st.booleans())
def test_exact_and_the_laws_agree_with_markov(data, keeps_disciplines):
    data = data if keeps_disciplines else branching(data, ["gated", "exhaustive"])
    deep = with_deep_buffers(data, 10)
    assume(state_bound(pollsim.load_scenario(deep)) < 30_000)
    chain = pollsim.solve(deep, "markov")
    sojourns = [chain.value("sojourn_mean", name) for name in chain.scenario.names]
    if law := pollsim.analytic.conservation.conservation_law(pollsim.load_scenario(data)):
        assert law.weights @ sojourns == pytest.approx(law.total, rel=1e-4)
    if not keeps_disciplines:
        assert_exact_agrees_with(chain, data, rel=1e-5)


def test_markov_meets_the_machine_repairman_formula():
    # With one repairman at a single queue, P(n down) is proportional to rho^n / (N - n)!.
    data = continuous(queue(closed(exponential(8), 5), exponential(1)))
    law = np.array([8.0**-n / math.factorial(5 - n) for n in range(6)])
    found = pollsim.solve(data, "markov").distribution("length")
    assert found.to_numpy() == pytest.approx(law / law.sum(), rel=1e-12)


@pytest.mark.parametrize(
    ("method", "data", "referee"),
    [  # with one queue these methods are exact, so what is left is the grid's error
        (
            "tran-gia",
            one_limited(poisson(0.5), exponential(1), switchover=exponential(0.5), waiting_room=2),
            "markov",
        ),
        (
            "mittler-kern",
            one_limited(closed(exponential(8)), exponential(1), switchover=exponential(0.3)),
            "markov",
        ),
    ],
)
def test_a_grid_leaves_no_more_than_the_error_that_it_reports(method, data, referee):
    result = pollsim.solve(continuous(data), [method, referee])
    error = result.details[method]["grid_error"]
    for measure in ("wait_mean", "throughput", "cycle_mean", "loss"):
        expected = result.value(measure, source=referee)
        assert result.value(measure, source=method) == pytest.approx(expected, rel=min(error, 1e-3))


def test_refined_solves_the_md1k_queue_on_grids():
    # M/D/1/2: a departure leaves the system empty if nobody came during the service.
    result = pollsim.solve(continuous(queue(poisson(0.9), 1, capacity=2)), "refined")
    loss = 1 - 1 / (math.exp(-0.9) + 0.9)
    assert result.value("loss") == pytest.approx(loss, rel=result.details["refined"]["grid_error"])
    assert result.details["refined"]["grid_error"] < 0.002
    assert not result.details["refined"]["exact"]


def test_gated_limited_tends_to_its_value_on_fine_slots():
    ring = queue(poisson(0.09375), 1, "gated-limited", limit=4, switchover=0.25, count=8)
    result = pollsim.solve(continuous(ring), "gated-limited")
    fine = pollsim.solve({"slot": 0.0125, "queue": [ring]}, "gated-limited")
    for measure in ("wait_mean", "wait_p95", "cycle_cv"):
        assert result.value(measure) == pytest.approx(fine.value(measure), rel=0.002)
    waits = result.distribution("wait")
    assert waits.index.to_numpy() @ waits.to_numpy() == pytest.approx(
        result.value("wait_mean"), rel=1e-3
    )


@pytest.mark.parametrize("method", ["frigui", "jou"])
def test_a_method_for_slots_says_so(method):
    data = continuous(queue(poisson(0.1), exponential(1), "time-limited", limit=2, count=2))
    with pytest.raises(pollsim.NotApplicableError, match="it needs slotted time"):
        pollsim.solve(data, method)
