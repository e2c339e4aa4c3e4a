"""Every key of the model has its decision, and whatever is not understood is refused."""

from dataclasses import fields

import pytest
from systems import bernoulli, closed, one_limited, poisson, queue, system

import pollsim
from pollsim.analytic.conservation import conservation_law
from pollsim.analytic.methods import METHODS
from pollsim.scenarios import arrivals, distributions, routing
from pollsim.scenarios.derived import features
from pollsim.scenarios.derived.features import Feature, features_of
from pollsim.scenarios.disciplines import Discipline, Gate
from pollsim.scenarios.files.building import TOP_KEYS
from pollsim.scenarios.queues import Queue
from pollsim.scenarios.time.clock import Clock
from pollsim.sim.compiled.general.engine import GeneralReplication
from pollsim.sim.compiled.plain.engine import FastReplication
from pollsim.sim.plan import Plan
from pollsim.sim.reference.engine import SimpyReplication


def names(cls):
    return {field.name for field in fields(cls)}


def test_every_key_of_the_model_has_a_decision():
    """If this fails, say in scenarios/derived/features.py whether the new key is a feature."""
    held = names(pollsim.Scenario) - {
        "queues",
        "clock",
        "notes",
        "readings",
        "_provenance",
        "_template",
    }
    held |= names(Clock)
    assert (
        set(features.SYSTEM_KEYS)
        == held
        == set(TOP_KEYS) - {"queue", "defaults", "parameters", "set"}
    )
    assert set(features.QUEUE_KEYS) == set(Queue.model_fields)
    assert set(features.SOURCES) == {kind.model_fields["type"].default for kind in arrivals.KINDS}
    assert set(features.SOURCE_KEYS) == {key for k in arrivals.KINDS for key in k.model_fields}
    rules = routing.Routing.__subclasses__()
    assert set(features.ROUTINGS) == {kind.model_fields["type"].default for kind in rules}
    assert {key for kind in rules for key in kind.model_fields} == {
        "type",
        "probabilities",
        "matrix",
        "function",
    }
    assert {"gate", "has_credit", *features.BOUNDS} == names(Discipline)
    assert set(features.GATE_FEATURES) == set(Gate)


def test_the_features_of_a_system_are_found_with_their_queues():
    data = system(
        queue(poisson(0.1), switchover=1),
        queue(closed(5), discipline="gated-time-limited", limit=3, preemptive=False, capacity=1),
        order=[1, 2, 1],
    )
    assert set(features_of(pollsim.load_scenario(data)).items()) == {
        (Feature.POLLING_TABLE, None),
        (Feature.POISSON, "1"),
        (Feature.SWITCHOVER, "1"),
        *(
            (Feature[name], "2")
            for name in ["CLOSED", "GATE", "DEADLINE", "NO_PREEMPTION", "CAPACITY"]
        ),
    }


class Unheard:
    value = "something new"


@pytest.fixture
def weight_is_a_new_feature(monkeypatch):
    monkeypatch.setitem(features.QUEUE_KEYS, "weight", lambda q: [Unheard] if q.weight else [])


ONE = system(one_limited(bernoulli(0.1), switchover=1, count=2, weight=1))


@pytest.mark.usefixtures("weight_is_a_new_feature")
def test_a_feature_that_nobody_lists_is_refused_by_every_method_and_law():
    scenario = pollsim.load_scenario(ONE)
    for method in METHODS.values():
        with pytest.raises(pollsim.NotApplicableError, match="queue 1 has something new"):
            method.check(scenario)
    assert conservation_law(scenario) is None


@pytest.mark.usefixtures("weight_is_a_new_feature")
@pytest.mark.parametrize("engine", [FastReplication, GeneralReplication, SimpyReplication])
def test_and_by_both_engines(engine):
    with pytest.raises(pollsim.NotApplicableError, match="queue 1 has something new"):
        engine(Plan(pollsim.load_scenario(ONE)), 1, 0)


def test_every_key_of_a_distribution_or_source_is_converted_or_has_no_unit():
    """If this fails, add the new key to its class's TIMES or RATES, or else to this list."""
    without_unit = {
        "type",
        "cv",
        "scv",
        "correlation",
        "shape",
        "shapes",
        "name",
        "phases",
        "share",
    }
    without_unit |= {"weights", "initial", "matrix", "p", "q", "alpha", "beta", "population"}
    distributions_inside = {"interarrival", "first", "think", "batch"}
    undecided = {
        (kind.__name__, key)
        for kind in (*distributions.KINDS, *arrivals.KINDS)
        for key in kind.model_fields.keys() - without_unit - distributions_inside
        if key not in (*kind.TIMES, *kind.RATES)
    }
    chances_per_slot = {("Dmap", "d0"), ("Dmap", "d1")}
    factors = {("Histogram", "scale"), ("TracedService", "scale")}
    assert undecided == chances_per_slot | factors
