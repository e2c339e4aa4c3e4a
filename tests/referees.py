"""Systems that an exact method can solve, and the comparison of its answer with a simulation."""

from hypothesis import strategies as st
from systems import assert_covers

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
