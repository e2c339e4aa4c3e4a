"""The branching recursion and its distributions, against textbook results, chains and simulation."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from referees import assert_exact_agrees_with, assert_simulation_agrees
from scipy import integrate
from systems import (
    GEOMETRIC,
    bernoulli,
    continuous,
    exponential,
    one_limited,
    poisson,
    queue,
    system,
)

import pollsim
from pollsim.analytic.exact import has_every_wait
from pollsim.analytic.markov.method import expected_states


def tail(result, name, times, number="all"):
    chances = result.distribution(name, number)
    return np.interp(
        times, chances.index + np.median(np.diff(chances.index)) / 2, 1 - chances.cumsum()
    )


def test_cobhams_formula():
    rates, services = [0.2, 0.1, 0.1], [exponential(1), 2, exponential(3)]
    classes = [{"arrivals": poisson(r), "service": s} for r, s in zip(rates, services, strict=True)]
    result = pollsim.solve(continuous({"class": classes, "discipline": "exhaustive"}), "exact")
    waits = 1.3 / np.array([0.8, 0.8 * 0.6, 0.6 * 0.3])
    assert [result.value("wait_mean", f"1/{k}") for k in (1, 2, 3)] == pytest.approx(waits)
    assert result.value("wait_mean", 1) == pytest.approx(waits @ rates / 0.4)


def test_batches_and_feedback_in_m_m_1():
    batches = continuous(queue(poisson(0.1) | {"batch": 3}, exponential(2)))
    assert pollsim.solve(batches, "exact").value("wait_mean") == pytest.approx((2.4 + 4) / 0.8)
    again = continuous(queue(poisson(0.4), exponential(1), next={1: 0.4}))
    assert pollsim.solve(again, "exact").value("journey_mean") == pytest.approx(5)


@pytest.mark.parametrize(("discipline", "sign"), [("exhaustive", -1), ("gated", 1)])
def test_kleinrock_and_levys_random_polling(discipline, sign):
    """Against a cyclic order, it adds (N - 1) r / (2 (1 - rho)) for N equal queues."""
    data = continuous(queue(poisson(0.15), 1, discipline, count=4, switchover=2), routing="random")
    cyclic = (0.6 + 2 * (4 + sign * 0.6)) / 0.8
    assert pollsim.solve(data, "exact").value("wait_mean") == pytest.approx(cyclic + 3 * 2 / 0.8)


def test_the_waits_of_a_global_gate():
    """Boxma, Levy and Yechiali: (1 + 2 (the load before) + rho_k) E[C^2] / (2 E[C]) + the way there."""
    loads, load = [0.2, 0.4], 0.6
    data = continuous(*(queue(poisson(r), 1, "globally-gated", switchover=1) for r in loads))
    cycle = 2 / (1 - load)
    square = (4 + (4 * load + load) * cycle) / (1 - load**2)
    result = pollsim.solve(data, "exact")
    waits = [1.2 * square / (2 * cycle), 1.8 * square / (2 * cycle) + 1]
    assert [result.value("wait_mean", k) for k in (1, 2)] == pytest.approx(waits)
    assert result.value("cycle_cv", 1) == pytest.approx(np.sqrt(square / cycle**2 - 1))


@pytest.mark.parametrize(
    "service", [exponential(1), {"type": "scipy", "name": "expon"}], ids=["formula", "quadrature"]
)
def test_the_distribution_is_that_of_m_g_1_plus_a_residual_vacation(service):
    load, vacation, times = 0.7, 4, np.array([0.5, 2, 4.5, 10, 30])

    def beyond(t):
        def plain(u):
            return load * np.exp(-(1 - load) * (t - u)) if u <= t else 1

        return integrate.quad(plain, 0, vacation, points=[min(t, vacation)])[0] / vacation

    result = pollsim.solve(continuous(queue(poisson(load), service, switchover=vacation)), "exact")
    assert result.details["exact"]["inversion_error"] < 1e-3
    assert tail(result, "wait", times) == pytest.approx(list(map(beyond, times)), abs=1e-3)
    assert beyond(result.value("wait_p99")) == pytest.approx(0.01, rel=1e-3)
    variance = load * (2 - load) / (1 - load) ** 2 + vacation**2 / 12
    assert result.value("wait_cv") * result.value("wait_mean") == pytest.approx(variance**0.5)


def test_the_sojourn_in_m_m_1_is_exponential_and_its_wait_has_an_atom():
    result = pollsim.solve(continuous(queue(poisson(0.25), exponential(1))), "exact")
    times = np.array([0.3, 2, 9])
    assert tail(result, "sojourn", times) == pytest.approx(np.exp(-0.75 * times), abs=1e-3)
    assert result.value("wait_p50") == 0
    assert result.value("wait_p95") == pytest.approx(np.log(5) / 0.75, rel=1e-4)


def test_on_slots_the_distribution_is_that_of_lindleys_recursion():
    rate, work = 0.3, np.eye(1, 200)[0]
    for _ in range(3000):
        work = np.convolve(work, [1 - rate, 0, rate])[:201]
        work = np.append(work[0] + work[1], work[2:])
    found = pollsim.solve(system(queue(bernoulli(rate), 2)), "exact").distribution("wait")
    assert found.iloc[:10].tolist() == pytest.approx(work[:10], abs=1e-8)


@st.composite
def branching_systems(draw, with_classes=True):
    count, is_slotted = draw(st.integers(1, 3)), draw(st.booleans())
    times = st.sampled_from([1, GEOMETRIC] if is_slotted else [exponential(0.5), exponential(1.5)])
    data = {"time": "slotted" if is_slotted else "continuous", "queue": []}
    data |= {"ties": draw(st.sampled_from(["arrival-first", "server-first"]))}
    matrix = (0.5 * np.roll(np.eye(count), 1, 1) + 0.5 / count).tolist()
    orders = [{}, {"order": [*range(1, count + 1), 1]}, {"routing": "random"}]
    data |= draw(st.sampled_from([*orders, {"routing": {"type": "markov", "matrix": matrix}}]))
    names = ["exhaustive", "gated", "binomial-gated"] + ["globally-gated"] * ("routing" not in data)
    switchovers = draw(st.sampled_from([st.just(0), times]))

    def customers():
        source = draw(st.sampled_from([poisson, bernoulli if is_slotted else poisson]))
        arrivals = source(draw(st.floats(0.02, 0.06))) | {"batch": draw(st.sampled_from([None, 2]))}
        return {
            "arrivals": arrivals,
            "service": draw(times),
            "next": draw(st.sampled_from([None, {1: 0.3}])),
        }

    for number in range(count):
        each = {"discipline": draw(st.sampled_from(names)), "switchover": draw(switchovers)}
        each["service_order"] = draw(st.sampled_from(["fifo", "lifo", "random"]))
        if each["discipline"] == "binomial-gated":
            each |= {"probability": 0.6, **customers()}
        elif with_classes and number and draw(st.booleans()):
            each["class"] = [customers(), customers() | {"next": {f"{number + 1}/1": 0.2}}]
        else:
            each |= customers()
        data["queue"].append(each)
    return data


def is_exact(data):
    scenario = pollsim.load_scenario(data)
    return scenario.load < 0.8 and has_every_wait(scenario)


@pytest.mark.slow
@settings(max_examples=60)
@given(branching_systems())
def test_the_whole_branching_class_agrees_with_the_simulation(data):
    assume(is_exact(data))
    result = pollsim.compare(data, "exact", duration=100_000, warmup=2000, jobs=1)
    assert "wait_mean" in assert_simulation_agrees(result, "exact")


@pytest.mark.slow
@settings(max_examples=30)
@given(branching_systems(with_classes=False))
def test_and_with_the_chain_whose_cut_has_grown_until_it_settled(data):
    for each in data["queue"]:
        each["arrivals"]["rate"] /= 4
    assume(is_exact(data) and expected_states(pollsim.load_scenario(data)) < 4000)
    chain = pollsim.solve(data, "markov")
    assert chain.details["markov"]["mass_cut"] < 1e-5
    assert_exact_agrees_with(chain, data, rel=2e-4)


def test_markov_referees_unequal_limited_queues():
    """Without switchovers the work is that of M/M/1, and the simulation must agree on each queue."""
    data = continuous(*(one_limited(poisson(rate), exponential(1)) for rate in (0.4, 0.15)))
    result = pollsim.compare(data, "markov", precision=0.01)
    assert result.value("wait_mean", source="markov") == pytest.approx(0.55 / 0.45, rel=1e-4)
    assert_simulation_agrees(result, "markov")
    long, short = result.details["markov"]["truncation"]
    assert long > short


def test_a_queue_that_is_starved_never_settles(monkeypatch):
    monkeypatch.setattr("pollsim.scenarios.limits.STATES", 3000)
    data = system(one_limited(bernoulli(0.3), 2), queue(bernoulli(0.45), 2, capacity=3))
    with pytest.raises(pollsim.NoAnswerError, match="had not settled"):
        pollsim.solve(data, "markov")
