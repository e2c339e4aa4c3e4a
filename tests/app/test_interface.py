"""The public functions and classes, as an editor and a program see them."""

import doctest
import inspect
import re
from dataclasses import asdict, replace

import numpy as np
import pytest
from systems import poisson, queue, system

import pollsim
from pollsim import Constant, Exponential, Poisson, Queue
from pollsim.analytic.method import Options
from pollsim.validation.settings import Settings

PUBLIC = {name: getattr(pollsim, name) for name in pollsim.__all__}
FUNCTIONS = [name for name, value in PUBLIC.items() if inspect.isfunction(value)]
PIECES = [n for n, v in PUBLIC.items() if hasattr(v, "model_fields") and n != "Distribution"]


@pytest.mark.parametrize(
    "name", [n for n in PUBLIC if n in FUNCTIONS or ">>>" in PUBLIC[n].__doc__]
)
def test_the_example_in_its_docstring_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(PUBLIC[name])
    test = doctest.DocTestParser().get_doctest(text, {"pollsim": pollsim}, name, None, 0)
    failed, tried = doctest.DocTestRunner().run(test)
    assert (failed, tried > 0) == (0, True)


@pytest.mark.parametrize("name", FUNCTIONS + PIECES)
def test_its_docstring_names_each_parameter_and_no_other(name):
    section = re.search(r"Parameters\n-+\n(.*?)(\n\n|$)", inspect.getdoc(PUBLIC[name]), re.DOTALL)
    lines = section[1].splitlines() if section else []
    headings = [line.split(" : ")[0] for line in lines if line[0] != " "]
    parameters = set(inspect.signature(PUBLIC[name]).parameters) - {"type"}
    assert {name for heading in headings for name in heading.split(", ")} == parameters


@pytest.mark.parametrize("name", ["simulate", "solve", "compare", "sweep", "stress", "optimize"])
def test_the_defaults_that_it_shows_are_the_real_ones(name):
    real = asdict(Settings()) | asdict(Options())
    shown = {
        k: p.default for k, p in inspect.signature(PUBLIC[name]).parameters.items() if k in real
    }
    assert len(shown) >= 3
    assert shown.items() <= real.items()


def test_a_misspelt_keyword_is_an_input_error():
    with pytest.raises(pollsim.InputError, match="did you mean 'replications'"):
        pollsim.simulate("limited-1", replication=3)


TENTHS = {"slot": 0.1, "unit": "ms"}
CONTINUOUS = {"time": "continuous"}
TYPED = [
    ("service", "Constant", "constant", {"value": 0.25}, CONTINUOUS),
    ("service", "Exponential", "exponential", {"mean": 1e-7}, CONTINUOUS),
    ("service", "Exponential", "exponential", {"rate": 0.25}, {}),
    ("service", "Uniform", "uniform", {"low": 0.1, "high": 0.4}, TENTHS),
    ("service", "Histogram", "histogram", {"values": [3, 1, 3]}, {}),
    ("service", "Geometric", "geometric", {"mean": 0.5}, TENTHS),
    ("service", "NegativeBinomial", "negative-binomial", {"mean": 0.5, "cv": 1}, TENTHS),
    ("service", "PhaseType", "phase-type", {"initial": [1], "matrix": [[0.5]]}, TENTHS),
    ("service", "ContinuousPhaseType", "phase-type", {"initial": [1], "generator": [[-1]]}, {}),
    ("arrivals", "Poisson", "poisson", {"rate": 5e4}, CONTINUOUS),
    ("arrivals", "Bernoulli", "bernoulli", {"rate": 4}, TENTHS),
    ("arrivals", "Mmbp", "mmbp", {"rate": 4, "scv": 5}, TENTHS),
    ("arrivals", "Dmap", "dmap", {"d0": [[0.75]], "d1": [[0.25]]}, TENTHS),
    ("arrivals", "Mmpp", "mmpp", {"rates": [1, 0], "generator": [[-1, 1], [2, -2]]}, CONTINUOUS),
    (
        "arrivals",
        "Renewal",
        "renewal",
        {"interarrival": {"type": "geometric", "mean": 0.5}},
        TENTHS,
    ),
    ("arrivals", "Closed", "closed", {"think": 0.3, "population": 2}, CONTINUOUS),
    ("arrivals", "Trace", "trace", {"times": [0, 0.5, 4]}, CONTINUOUS),
]


@pytest.mark.parametrize(("key", "name", "kind", "keys", "clock"), TYPED)
def test_typed_objects_give_the_scenario_that_its_tables_give(key, name, kind, keys, clock):
    plain = queue(poisson(0.1), switchover_to={1: 2})
    typed = pollsim.build_scenario([Queue(**plain | {key: PUBLIC[name](**keys)})] * 2, **clock)
    tables = [plain | {key: {"type": kind, **keys}}] * 2
    assert typed == pollsim.load_scenario(system(*tables, **clock))


def test_a_typed_object_is_checked_against_the_scenarios_time():
    quarter = Queue(arrivals=Poisson(rate=1), service=Constant(value=0.25), discipline="gated")
    with pytest.raises(pollsim.InputError, match=r"queue 1: key 'service.*whole number of slots"):
        pollsim.build_scenario([quarter])
    on_slots = Queue(arrivals=pollsim.Bernoulli(rate=0.1), service=1, discipline="gated")
    with pytest.raises(pollsim.InputError, match="lives on slots"):
        pollsim.build_scenario([on_slots], time="continuous")
    with pytest.raises(pollsim.InputError, match="build_scenario"):
        pollsim.Scenario((quarter,), (0,))
    with pytest.raises(pollsim.InputError, match="build_scenario"):
        replace(pollsim.load_scenario("continuous"), queues=(quarter,))


def test_alone_it_is_as_typed_and_its_mistakes_are_input_errors():
    assert Exponential(mean=0.25).expectation == 0.25
    assert pollsim.Histogram(values=np.array([0.1, 0.1, 0.4])).expectation == pytest.approx(0.2)
    with pytest.raises(pollsim.InputError, match="Exponential: key 'mean': must not be negative"):
        Exponential(mean=-1)


def test_what_was_adjusted_in_a_typed_object_is_said():
    routing = pollsim.RandomRouting(probabilities=[0.333, 0.666])
    built = pollsim.build_scenario([queue(poisson(0.1), count=2)], routing=routing)
    assert [note.kind for note in built.notes] == ["adjusted"]


def test_one_value_is_changed_and_nothing_else():
    data = system(queue(poisson(0.1), 2), queue(poisson(0.2), 1, "limited", limit=2), **CONTINUOUS)
    changed = pollsim.with_values(
        data, {"queue.1.service": Exponential(mean=0.5), "queue.2.limit": 3}
    )
    data["queue"][0]["service"], data["queue"][1]["limit"] = {"type": "exponential", "mean": 0.5}, 3
    assert changed == pollsim.load_scenario(data)
    for values, words in [
        ({"queue.1.limit": 3}, "no meaning for discipline 'exhaustive'"),
        ({"queue.2.limt": 3}, "did you mean 'limit'"),
        ({"queue.2.limit": 0}, "at least 1"),
        ({"service.mean": 2, "service": Exponential(mean=1)}, "replaced as a whole"),
    ]:
        with pytest.raises(pollsim.InputError, match=words):
            pollsim.with_values(data, values)
