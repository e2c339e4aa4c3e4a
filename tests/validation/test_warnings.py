"""A warning is text with a kind and a queue, and keeps them wherever it goes."""

import json
import pickle

import pytest
from systems import SMALL_ATM, about, poisson, queue, system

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
