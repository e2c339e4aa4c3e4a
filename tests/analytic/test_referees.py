"""The exact methods, the exact laws and the simulator, each held against the others."""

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
    assert_splitting_finds_the_loss,
    branching,
    with_deep_buffers,
)
from scipy import sparse
from strategies import laws, scenarios, table
from systems import (
    GEOMETRIC,
    SINGLE_QUEUE,
    SMALL_ATM,
    bernoulli,
    closed,
    exponential,
    geometric,
    one_limited,
    poisson,
    queue,
    system,
)

import pollsim
from pollsim.analytic.conservation import conservation_law
from pollsim.analytic.markov import method as markov
from pollsim.analytic.markov.size import state_bound
from pollsim.analytic.method import applies
from pollsim.analytic.methods import METHODS
from pollsim.analytic.numerics.budget import limited
from pollsim.analytic.numerics.large_chains import worth_eliminating
from pollsim.scenarios.papers import jou

SHORT = st.one_of(
    st.integers(0, 2),
    table("geometric", mean=st.floats(1, 2)),
    st.just({"type": "uniform", "low": 0, "high": 2}),
    st.just({"type": "two-moment", "mean": 1, "cv": 1.5}),
    st.just({"type": "phase-type", "initial": [0.5, 0.5], "matrix": [[0.1, 0.4], [0.2, 0]]}),
)
GAPS = st.one_of(
    table("geometric", mean=st.floats(4, 12)),
    table("two-moment", mean=st.floats(4, 9), cv=st.just(1)),
)
MEMORYLESS = st.one_of(table(kind, rate=st.floats(0.02, 0.1)) for kind in ("bernoulli", "poisson"))
ANY_SOURCE = st.one_of(
    MEMORYLESS,
    table("mmbp", rate=st.floats(0.05, 0.3), scv=st.just(3), correlation=st.just(0.1)),
    table("renewal", interarrival=GAPS),
    table("closed", think=GAPS, population=st.integers(1, 3)),
)


@st.composite
def with_setups_and_thresholds(draw, plain):
    data = draw(plain) | draw(st.sampled_from([{}, {"idle": "stop"}, {"skip_empty": True}]))
    for each in data["queue"]:
        if each["discipline"] != "fixed-time":
            each |= draw(st.fixed_dictionaries({}, optional={"setup": SHORT}))
            room = min(each.get("capacity", 2), each.get("waiting_room", 2))
            each["threshold"] = draw(
                st.integers(1, min(room, each["arrivals"].get("population", 2)))
            )
    return data


SMALL_SYSTEMS = scenarios(ANY_SOURCE, SHORT, FINITE, most=3)


@pytest.mark.slow
@settings(max_examples=160)
@given(SMALL_SYSTEMS | with_setups_and_thresholds(SMALL_SYSTEMS))
def test_markov_agrees_with_the_simulation(data):
    assert_markov_agrees(data, 8000, slots=60_000, warmup=500)


@st.composite
def watchful_and_routed(draw):
    is_slotted = draw(st.booleans())
    times = SHORT if is_slotted else st.sampled_from([0, exponential(0.5), exponential(2)])
    data = draw(scenarios(table("poisson", rate=st.floats(0.03, 0.15)), times, FINITE, most=3))
    data |= {"idle": draw(st.sampled_from(["stop", "keep-moving"]))}
    data |= {"skip_empty": draw(st.booleans()), "time": "slotted" if is_slotted else "continuous"}
    if "routing" in data and draw(st.booleans()):
        data["routing"] = "longest-queue"
    for each in data["queue"]:
        each["service_order"] = draw(st.sampled_from(["fifo", "lifo", "random"]))
        each["arrivals"]["batch"] = draw(st.sampled_from([None, 2, GEOMETRIC]))
        each["next"] = draw(st.sampled_from([None, {1: 0.3}, {len(data["queue"]): 0.5}]))
        each["switchover"] = draw(times)
    return data


@pytest.mark.slow
@settings(max_examples=80)
@given(watchful_and_routed())
def test_markov_agrees_on_batches_routes_and_servers_that_stop_or_skip(data):
    assume(applies(METHODS["markov"], pollsim.load_scenario(data)))
    assert_markov_agrees(data, 8000, duration=30_000, warmup=500)


@pytest.mark.slow
@settings(max_examples=60)
@given(scenarios(MEMORYLESS, laws(3), st.just({})), EXHAUSTIVE_OR_GATED)
def test_exact_agrees_with_the_simulation(data, disciplines):
    assume(pollsim.load_scenario(branching(data, disciplines)).load < 0.8)
    try:
        result = pollsim.compare(data, "exact", slots=100_000, warmup=2000, jobs=1)
    except pollsim.InputError as error:
        assume("rounding to slots" not in str(error))  # a constant such as 1.5 is rightly refused
        raise
    assert "wait_mean" in assert_simulation_agrees(result, "exact")


@settings(max_examples=30)
@given(scenarios(MEMORYLESS, SHORT, st.just({}), most=2), EXHAUSTIVE_OR_GATED)
def test_exact_agrees_with_markov(data, disciplines):
    chain = pollsim.solve(with_deep_buffers(branching(data, disciplines), 5), "markov")
    assert_exact_agrees_with(chain, data, rel=1e-5)


@pytest.mark.slow
@settings(max_examples=40)
@given(scenarios(MEMORYLESS, SHORT, st.just({}), most=2))
def test_the_conservation_laws_agree_with_markov(data):
    deep = with_deep_buffers(data, 5)
    law = conservation_law(pollsim.load_scenario(data))
    assume(law and state_bound(pollsim.load_scenario(deep)) < 10_000)
    chain = pollsim.solve(deep, "markov")
    sojourns = [chain.value("sojourn_mean", name) for name in chain.scenario.names]
    assert law.weights @ sojourns == pytest.approx(law.total, rel=1e-4)


@pytest.mark.parametrize(
    ("keys", "extra"),
    [
        ({"discipline": "exhaustive"}, -1),
        ({"discipline": "gated"}, 1),
        ({"discipline": "limited", "limit": 1}, 1),
    ],
)
def test_symmetric_systems_meet_takagis_formulas_less_half_a_slot(keys, extra):
    count, rate, service, walk = 5, 2e-6, 40_000, 9000
    data = system(
        queue(
            poisson(rate),
            {"type": "geometric", "mean": service},
            count=count,
            switchover=walk,
            **keys,
        )
    )
    load = count * rate * service
    top = count * rate * service * (2 * service - 1) + walk * (count + extra * load)
    wait = top / (2 * (1 - load - count * rate * walk * ("limit" in keys)))
    assert pollsim.solve(data, "exact").value("wait_mean") == pytest.approx(wait - 0.5, rel=1e-9)


def test_exact_gives_what_it_knows_and_says_what_it_does_not():
    pooled = pollsim.solve("time-limited", "exact")
    assert pooled.value("sojourn_mean") == pytest.approx(3.0833, abs=5e-5)
    assert "1" not in set(pooled.frame.query("measure == 'sojourn_mean'").queue)
    cycle_only = pollsim.solve("gated-limited", "exact")
    assert cycle_only.value("cycle_mean") == pytest.approx(80)
    assert "no waits are given" in cycle_only.warnings[0]


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (SMALL_ATM, {"sojourn_mean": 1.9861429, "loss": 0.085442634, "length_mean": 1.2715091}),
        (jou.case(8, 0.1, 1, queues=2), {"loss": 1.148e-24}),
        (jou.case(32, 0.9, 200, queues=2), {"sojourn_mean": 20.51}),
    ],
)
def test_markov_meets_an_independent_chain(data, expected):
    result = pollsim.solve(data, "markov")
    for name, value in expected.items():
        assert result.value(name) == pytest.approx(
            value, rel=1e-7 if data is SMALL_ATM else 5e-4, abs=0
        )


@pytest.mark.parametrize("spare_queues", [0, 2])
def test_a_large_chain_keeps_tiny_probabilities(spare_queues):
    # Geo/Geo/1/K is a birth-and-death chain. Queues whose service takes no time only add states.
    rate, mu, size = 0.45, 0.5, 700 if spare_queues == 0 else 150
    spare = [queue(bernoulli(0.5), 0, capacity=2)] * spare_queues
    main = queue(bernoulli(rate), {"type": "geometric", "mean": 1 / mu}, capacity=size)
    ratio = rate * (1 - mu) / (mu * (1 - rate))
    law = np.append(1 - mu, ratio ** np.arange(1, size + 1))
    result = pollsim.solve(system(main, *spare), "markov")
    assert result.details["markov"]["states"] > 600
    assert result.value("loss", 1) == pytest.approx(law[-1] * (1 - mu) / law.sum(), rel=1e-6, abs=0)


def test_markov_with_deep_buffers_meets_the_lossless_wait():
    data = system(queue(bernoulli(0.05), GEOMETRIC, count=4, capacity=10, switchover=1))
    result = pollsim.solve(data, "markov")
    assert result.details["markov"]["states"] > 10_000
    lossless = system(queue(bernoulli(0.05), GEOMETRIC, count=4, switchover=1))
    assert result.value("wait_mean") == pytest.approx(
        pollsim.solve(lossless, "exact").value("wait_mean")
    )


@pytest.mark.parametrize("time", ["slotted", "continuous"])
def test_a_quick_chain_keeps_to_its_budget(time):
    data = system(queue(poisson(0.1), exponential(3), capacity=30), time=time)
    with pytest.raises(pollsim.TooLargeError, match="more work"), limited(work=1e5):
        markov.solve_freely(pollsim.load_scenario(data))


def test_two_unlimited_poisson_queues_on_slots_keep_the_wait_of_one():
    """Without switchovers the order of equal services does not matter."""
    rate, mean = 0.05, 8
    data = system(
        queue(poisson(0.4 * rate), geometric(mean), "gated-limited", limit=3),
        one_limited(poisson(0.6 * rate), geometric(mean)),
    )
    wait = rate * (2 * mean**2 - mean) / (2 * (1 - rate * mean))
    assert pollsim.solve(data, "markov").value("wait_mean") == pytest.approx(wait, rel=1e-4)


@pytest.mark.parametrize(("jump", "eliminated"), [(1, True), (10, False), (40, False)])
def test_a_chain_that_jumps_far_in_two_directions_is_not_eliminated(jump, eliminated):
    line = sparse.diags_array([1.0] * (jump + 2), offsets=range(-1, jump + 1), shape=(100, 100))
    same = sparse.eye_array(100)
    steps = [sparse.kron(*pair, format="csr") for pair in ((line, same), (same, line))]
    assert (worth_eliminating(steps, 2) is not None) == eliminated


def test_markov_refuses_a_chain_beyond_its_limit():
    with pytest.raises(pollsim.TooLargeError, match="the limit is 2,000,000"):
        pollsim.solve("atm-switch", "markov")


def verdicts(result):
    return {(check.law, check.source): check.holds for check in result.checks}


def test_compare_shows_who_breaks_a_law():
    found = verdicts(pollsim.compare("time-limited", "frigui"))
    assert (found["work conservation", "simulation"], found["work conservation", "frigui"]) == (
        True,
        False,
    )
    assert ("Little's law", "frigui") not in found  # its length comes from that very law
    assert ("work conservation", "refined") not in verdicts(
        pollsim.compare("time-limited", "refined")
    )
    for as_printed in (False, True):
        found = verdicts(pollsim.compare(SINGLE_QUEUE, "tran-gia", as_printed=as_printed))
        assert found["flow balance", "tran-gia"] is not as_printed


def test_a_run_without_warm_up_is_caught_by_the_conservation_law():
    data = system(one_limited(poisson(0.249), count=4))
    result = pollsim.compare(data, "exact", slots=2000, warmup=0)
    assert not verdicts(result)["work conservation", "simulation"]
    assert any("misses work conservation" in warning for warning in result.warnings)


@pytest.mark.slow
@pytest.mark.parametrize(
    "data",
    [
        jou.case(5, 0.3, 1, queues=3),
        system(
            queue(
                poisson(0.02),
                {"type": "geometric", "mean": 4},
                "time-limited",
                limit=3,
                capacity=12,
            ),
            queue(
                closed({"type": "geometric", "mean": 30}), {"type": "uniform", "low": 1, "high": 4}
            ),
            defaults={"switchover": {"type": "geometric", "mean": 2}},
            ties="server-first",
        ),
        system(
            one_limited(
                {"type": "renewal", "interarrival": {"type": "two-moment", "mean": 25, "cv": 0.8}},
                {"type": "two-moment", "mean": 3, "cv": 1.2},
                waiting_room=9,
                switchover=1,
            )
        ),
    ],
)
def test_splitting_finds_the_loss_of_the_exact_chain(data):
    assert_splitting_finds_the_loss(data)


def test_splitting_needs_a_buffer():
    with pytest.raises(pollsim.NotApplicableError, match="overflow"):
        pollsim.simulate("time-limited", rare_events=True)
