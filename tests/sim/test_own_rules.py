"""Plain functions that decide whether to serve another customer, or which queue comes next."""

import numpy as np
import pytest
from commands import run_cli
from systems import continuous, exponential, poisson, queue, system

import pollsim
from pollsim.sim.reference.engine import SimpyReplication

SHORT = {"duration": 400, "warmup": 20, "replications": 2}
THRESHOLD = 1


def ring(discipline, **more):
    queues = (
        queue(poisson(r), exponential(1), discipline, limit=3, switchover=0.3)
        for r in (0.3, 0.2, 0.1)
    )
    return continuous(*queues, **more)


def gated_limited(view):
    return view.served < min(view.found, view.limit)


def watchful(view):
    is_overdue = view.since_last_poll > 4 and view.elapsed < view.limit
    return is_overdue or view.length >= view.lengths.max() or view.draw < 0.3


def longest(view):
    count = len(view.lengths)
    best = (view.queue + 1) % count
    for step in range(2, count + 1):
        if view.lengths[(view.queue + step) % count] > view.lengths[best]:
            best = (view.queue + step) % count
    return best


def rows(data, **more):
    return pollsim.simulate(data, **SHORT, **more).rows


def test_a_rule_gives_the_numbers_of_the_built_in_discipline_that_it_copies():
    result = pollsim.simulate(ring(gated_limited), **SHORT)
    assert result.settings["engine"] == "fast"
    assert result.rows == rows(ring("gated-limited"))
    assert rows(ring("limited", routing=longest)) == rows(ring("limited", routing="longest-queue"))


@pytest.mark.parametrize("more", [{}, {"servers": 2, "idle": "stop"}, {"routing": longest}])
def test_both_engines_show_a_rule_the_same_view(more):
    assert rows(ring(watchful, **more), engine="fast") == rows(
        ring(watchful, **more), engine="simpy"
    )


def test_a_value_outside_the_rule_is_read_again_for_each_run(monkeypatch):
    def up_to(view):
        return view.served < THRESHOLD

    for limit in (1, 3):
        monkeypatch.setitem(globals(), "THRESHOLD", limit)
        built_in = pollsim.with_values(ring("limited"), {"limit": limit})
        assert rows(ring(up_to), engine="fast") == rows(built_in)


def test_a_rule_that_cannot_be_compiled_runs_on_simpy_with_the_reason():
    limits = {"all": 3}
    result = pollsim.simulate(ring(lambda view: view.served < limits["all"]), **SHORT)
    assert result.rows == rows(ring("limited"))
    (note,) = (warning for warning in result.warnings if warning.kind == "not-compiled")
    assert "dict" in note


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (ring(lambda view: view.lengths[7] > 0), "queue . raised an error"),
        (ring(lambda view: view.length), "True or False"),
        (ring("limited", routing=lambda view: 3), "from 0 to 2; got 3"),
        (system(queue(poisson(0.1), 1, lambda view: False)), "time cannot advance"),
    ],
)
def test_a_rule_that_goes_wrong_is_reported(data, message):
    with pytest.raises(pollsim.InputError, match=message):
        rows(data)


def test_a_function_that_returns_a_generator_is_no_rule():
    def limited(visit, most):
        for _ in range(most):
            if visit.ready:
                yield visit.serve()

    assert rows(ring(lambda visit: limited(visit, 3))) == rows(ring("limited"))


def test_a_scenario_runs_a_file_only_with_leave(tmp_path):
    (tmp_path / "rules.py").write_text("def one(view):\n    return view.served == 0\n")
    path = tmp_path / "ring.toml"
    path.write_text(
        '[[queue]]\narrivals = { type = "poisson", rate = 0.2 }\nservice = 1\nswitchover = 1\n'
        'discipline = "rules.py:one"\n'
    )
    refused = run_cli("simulate", path)
    assert (refused.returncode, "--allow-python" in refused.stderr) == (2, True)
    expected = rows(system(queue(poisson(0.2), 1, "limited", limit=1, switchover=1)))
    assert rows(path, allow_python=True) == expected


def test_simpy_replications_give_the_same_in_other_processes(monkeypatch):
    monkeypatch.setattr("pollsim.validation.estimation.replications._EVENTS_WORTH_PROCESSES", 0)
    # Other processes import the engine afresh, so they alone can still start it.
    monkeypatch.setattr(SimpyReplication, "__init__", lambda *_: pytest.fail("SimPy ran here"))
    there, here = (
        pollsim.simulate(ring("gated-limited"), engine=e, jobs=2, **SHORT)
        for e in ("simpy", "fast")
    )
    assert there.rows == here.rows
    assert np.array_equal(there.replicated["all", "wait_mean"], here.replicated["all", "wait_mean"])
