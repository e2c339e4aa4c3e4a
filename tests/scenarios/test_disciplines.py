"""A discipline needs a description and a SimPy generator, and the rest follows from them."""

import itertools
from dataclasses import replace

import pytest
from referees import assert_simulation_agrees
from systems import GEOMETRIC, bernoulli, poisson, queue, system

import pollsim
from pollsim.scenarios.disciplines import DISCIPLINES, LIMIT, Discipline, Gate
from pollsim.sim.reference.disciplines import BUILT_IN

UNDER = {
    Gate.NONE: "exhaustive",
    Gate.AT_POLL: "gated",
    Gate.BINOMIAL: "binomial-gated",
    Gate.GLOBAL: "globally-gated",
    Gate.DECREMENTING: "decrementing",
}
BOUNDS = [(LIMIT, False, False), (None, True, False), (None, False, True), (2, True, True)]
NEW = [
    rule
    for gate, bounds in itertools.product(UNDER, BOUNDS)
    if (rule := Discipline(gate, *bounds)) not in DISCIPLINES.values()
]


def generator_of(rule):
    """What its author would write: a built-in gate, and a reason to stop for each bound."""

    def serve(visit):
        quota = visit.limit if rule.quota == LIMIT else rule.quota
        for served, _ in enumerate(BUILT_IN[UNDER[rule.gate]](visit)):
            if served == quota or (rule.deadline and visit.elapsed >= visit.limit):
                return
            if rule.tosses and served and visit.random() > visit.probability:
                return
            cut = rule.deadline and visit.preemptive
            yield visit.serve(visit.limit - visit.elapsed if cut else None)

    return serve


@pytest.fixture
def added(monkeypatch):
    def add(rule):
        monkeypatch.setitem(DISCIPLINES, "new", rule)
        monkeypatch.setitem(BUILT_IN, "new", generator_of(rule))
        values = {"limit": 2, "probability": 0.7}
        return {"discipline": "new"} | {key: values[key] for key in rule.keys if key in values}

    return add


def test_every_discipline_has_both():
    assert set(BUILT_IN) == set(DISCIPLINES)


@pytest.mark.parametrize("rule", NEW, ids=str)
def test_a_new_one_runs_alike_on_both_engines_and_in_markov(added, rule):
    first = queue(poisson(0.3), GEOMETRIC, capacity=4, switchover=1) | added(rule)
    data = system(first, queue(bernoulli(0.2), capacity=1, switchover=1), order=[2, 1, 1])
    short = {"slots": 2000, "warmup": 0, "replications": 2}
    fast, simpy = (pollsim.simulate(data, engine=name, **short) for name in ("fast", "simpy"))
    assert fast.rows == simpy.rows
    result = pollsim.compare(data, "markov", slots=60_000, warmup=500, jobs=1)
    assert "wait_mean" in assert_simulation_agrees(result, "markov")


def test_its_keys_and_its_capacity_are_known_and_no_law_is_made_up(added):
    keys = added(Discipline(Gate.GLOBAL, quota=LIMIT))

    def at(rate):
        return system(queue(poisson(rate), count=2, switchover=2) | keys)

    # A cycle of 4 / (1 - 2 rate) slots brings the quota of 2 at a rate of 1/4.
    assert pollsim.solve(at(0.24), "exact").value("cycle_mean") == pytest.approx(4 / 0.52)
    assert "wait_mean" not in set(pollsim.solve(at(0.24)).frame.measure)
    with pytest.raises(pollsim.UnstableError):
        pollsim.solve(at(0.26))
    with pytest.raises(pollsim.InputError, match="needs the key 'limit'"):
        pollsim.load_scenario(system(queue(poisson(0.1), discipline="new")))


@pytest.mark.parametrize(
    "run",
    [
        lambda scenario: pollsim.simulate(scenario, engine="fast"),
        lambda scenario: pollsim.simulate(scenario, engine="simpy"),
        lambda scenario: pollsim.solve(scenario, "markov"),
    ],
)
def test_an_unknown_one_never_runs_as_another(run):
    scenario = pollsim.load_scenario(system(queue(poisson(0.1), capacity=2)))
    misspelt = scenario.queues[0].model_copy(update={"discipline": "gatted"})
    with pytest.raises(pollsim.InputError, match="unknown discipline"):
        run(replace(scenario, queues=(misspelt,)))
