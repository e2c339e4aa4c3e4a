"""A warning is text with a kind and a queue, and keeps them wherever it goes."""

import json
import pickle

import pytest
from systems import SMALL_ATM, about, closed, one_limited, poisson, queue, renewal, system

import pollsim
from pollsim.analytic.method import Options
from pollsim.analytic.methods import METHODS

SHORT = {"slots": 3000, "warmup": 10, "replications": 4, "allow_unstable": True}


def growing(result):
    return [queue for queue, _ in about(result, "growing")]


TWO_GROW = system(
    queue(poisson(0.4), discipline="limited", limit=1, count=2, switchover=1),
)


def test_a_warning_is_still_its_text():
    warning = next(w for w in pollsim.simulate(TWO_GROW, **SHORT).warnings if w.kind == "growing")
    assert warning.startswith("queue 1 keeps growing")
    assert json.loads(json.dumps(warning)) == warning == f"{warning}"
    copy = pickle.loads(pickle.dumps(warning))
    assert (copy, copy.kind, copy.queue) == (warning, "growing", "1")


def test_a_saved_result_keeps_kinds_and_queues_beside_plain_texts(tmp_path):
    result = pollsim.simulate(TWO_GROW, **SHORT, out=tmp_path)
    assert growing(pollsim.load_result(tmp_path)) == ["1", "2"]
    assert json.loads((tmp_path / "result.json").read_text())["warnings"] == list(result.warnings)


def test_a_sweep_names_every_queue_that_grows_also_when_it_goes_on(tmp_path):
    for _ in range(2):
        swept = pollsim.sweep(TWO_GROW, "load=0.1,0.8,0.9", out=tmp_path, jobs=1, **SHORT)
        assert growing(swept) == ["1", "2"]
        texts = [w for w in swept.warnings if w.kind == "growing"]
        assert all(text.startswith("at load=0.8 and 1 more: queue") for text in texts)


def test_what_the_reader_adjusted_names_its_queue():
    service = {"type": "phase-type", "initial": [0.333, 0.666], "matrix": [[0.5, 0], [0, 0.1]]}
    data = system(queue(poisson(0.1)), queue(poisson(0.1), service, name="hub"))
    assert about(pollsim.solve(data, "exact"), "adjusted") == [("hub", None)]


@pytest.mark.parametrize(
    "run",
    [
        lambda **keys: pollsim.solve(SMALL_ATM, **keys),
        lambda **keys: pollsim.compare(SMALL_ATM, **keys, **SHORT),
        lambda **keys: pollsim.sweep(SMALL_ATM, "capacity=1,2", jobs=1, **keys, **SHORT),
        lambda **keys: pollsim.stress(SMALL_ATM, "capacity=1,2", jobs=1, **keys, **SHORT),
    ],
)
def test_an_option_that_no_chosen_method_uses_draws_a_warning(run):
    result = run(method="jou", passes=0, correlation_weight=0)
    assert about(result, "unused-option") == [(None, "correlation_weight")]


def test_every_option_is_declared_by_a_method():
    declared = {option for method in METHODS.values() for option in method.options}
    assert declared == set(vars(Options()))


def rarely(usual, long, chance):
    return {"type": "histogram", "values": [usual, long], "weights": [1, chance]}


ERLANG = renewal("erlang", mean=10, phases=2)


@pytest.mark.parametrize(
    ("data", "doubted"),
    [
        (system(queue(ERLANG, 2, "decrementing", count=2, switchover=10)), ["1", "2"]),
        (system(queue(ERLANG, 2, "decrementing", count=2, switchover=1)), []),
        (system(queue(ERLANG, 2, "gated", count=2, switchover=10)), []),
        (system(one_limited(poisson(0.1), 2, count=2, switchover=2)), []),
        (system(one_limited(poisson(0.1), switchover=1), queue(closed(1), 50, "gated")), ["1"]),
    ],
)
def test_an_analysis_says_where_it_assumes_stability(data, doubted):
    result = pollsim.solve(data, lambda _: {"wait_mean": 1})
    assert [name for name, _ in about(result, "assumed-stable")] == doubted


def machines(think):
    service = {"type": "two-moment", "mean": 100, "cv": 0.5}
    return system(one_limited(closed(think), service, count=4, switchover=10))


@pytest.mark.parametrize(
    ("data", "method", "options", "quoted", "warned"),
    [
        (machines({"type": "two-moment", "mean": 400, "cv": 1}), "mittler-kern", {}, True, False),
        (machines(rarely(130, 1030, 3 / 7)), "mittler-kern", {}, True, False),
        ("gated-limited", "gated-limited", {"correlation_weight": 1}, False, True),
        (machines({"type": "two-moment", "mean": 400, "cv": 3}), "mittler-kern", {}, False, True),
        ("atm-switch", "jou", {}, True, False),
    ],
)
def test_an_error_is_quoted_only_for_what_it_was_measured_on(data, method, options, quoted, warned):
    result = pollsim.solve(data, method, **options)
    assert ("measured_error" in result.details[method]) == quoted
    assert bool(about(result, "unmeasured-error")) == warned
