"""Systems that an exact method can solve, and the comparison of its answer with a simulation."""

import pytest
from hypothesis import assume
from hypothesis import strategies as st
from systems import assert_covers

import pollsim
from pollsim.analytic.markov.size import state_bound

FINITE = st.one_of(
    st.fixed_dictionaries({key: st.integers(1, 2)}) for key in ("capacity", "waiting_room")
)


def assert_simulation_agrees(result, source):
    rows = [row for row in result.rows if row.source == source]
    for row in rows:
        if row.measure.startswith("wait_p") and not result.scenario.is_continuous:
            assert_covers(result.row(row.measure, row.queue, "simulation"), row.value, slack=1)
            continue
        simulated = result.row(row.measure, row.queue, "simulation")
        if row.measure == "loss" and row.value < 2e-3:
            assert (simulated.value or 0) < 4e-3
        else:
            assert_covers(simulated, row.value, slack=1e-4 * row.value + 1e-5)
    assert all(check.holds for check in result.checks if check.source == source)
    return {row.measure for row in rows}


def branching(data, disciplines):
    data.pop("routing", None)
    for each, discipline in zip(data["queue"], disciplines, strict=False):
        for key in ("limit", "probability", "preemptive", "must_fit"):
            each.pop(key, None)
        each["discipline"] = discipline
    return data


EXHAUSTIVE_OR_GATED = st.lists(st.sampled_from(["exhaustive", "gated"]), min_size=4, max_size=4)


def assert_markov_agrees(data, most_states, **run):
    """For a property test, which passes over a system whose chain is too large."""
    scenario = pollsim.load_scenario(data)
    assume(state_bound(scenario) < most_states)
    result = pollsim.compare(data, "markov", jobs=1, **run)
    assert "wait_mean" in assert_simulation_agrees(result, "markov")
    assert result.details["markov"]["states"] <= state_bound(scenario)


def with_deep_buffers(data, divisor):
    """It divides the rates in `data` too, so that the buffers of the copy hardly ever fill."""
    for each in data["queue"]:
        each["arrivals"]["rate"] /= divisor
    return data | {"queue": [each | {"capacity": 9} for each in data["queue"]]}


def assert_exact_agrees_with(chain, data, rel):
    for row in pollsim.solve(data, "exact", means_only=True).rows:
        assert row.value == pytest.approx(chain.value(row.measure, row.queue), rel=rel, abs=1e-7)


def assert_splitting_finds_the_loss(data):
    result = pollsim.compare(data, "markov", rare_events=True, precision=0.1, replications=10)
    row, exact = result.row("loss", 1, "simulation"), result.value("loss", 1, "markov")
    assert exact < 1e-6
    assert abs(row.value - exact) < 3 * row.half_width < 0.31 * row.value
