"""Control variates: narrower intervals around the same true values."""

import numpy as np
import pytest
from systems import (
    GEOMETRIC,
    assert_covers,
    atm,
    bernoulli,
    closed,
    continuous,
    exponential,
    one_limited,
    poisson,
    queue,
    renewal,
    system,
)

import pollsim
from pollsim.sim.compiled.controls import sums_in
from pollsim.sim.engines import compiled
from pollsim.sim.plan import Plan
from pollsim.validation.estimation.estimates import Sample

PLAIN = {"variance_reduction": False}
HEAVY = continuous(
    *(queue(poisson(r), exponential(1), switchover=exponential(0.5)) for r in (0.6, 0.3))
)
SYSTEMS = [
    HEAVY,
    system(queue(poisson(0.4), 1, "gated", count=2, switchover=GEOMETRIC), ties="server-first"),
    system(one_limited(bernoulli(0.2), GEOMETRIC, count=3)),
    continuous(
        queue(poisson(0.15) | {"batch": 2}, exponential(1), next={2: 0.5}),
        queue(poisson(0.3), 1, "gated", switchover=1),
    ),
]


@pytest.mark.parametrize("data", SYSTEMS)
def test_they_narrow_the_intervals_around_the_exact_values(data):
    exact = pollsim.solve(data, "exact", means_only=True)
    narrow, plain = (pollsim.simulate(data, variance_reduction=on) for on in (None, False))
    for measure in ("wait_mean", "sojourn_mean", "length_mean"):
        for name in [*exact.scenario.names, "all"]:
            assert_covers(narrow.row(measure, name), exact.value(measure, name))
        assert narrow.row(measure).half_width < 0.7 * plain.row(measure).half_width


CLASSES = {
    "class": [
        {"arrivals": poisson(0.2), "service": exponential(1)},
        {"arrivals": renewal("erlang", mean=5, phases=2), "service": exponential(2)},
    ],
    "discipline": "gated",
    "switchover": exponential(0.5),
}
GREEN = queue(poisson(0.15), exponential(1), "fixed-time", limit=6, switchover=exponential(2))
WITH_SERVICE_CONTROLS = {
    "one-limited": SYSTEMS[2],
    "classes": continuous(CLASSES, queue(poisson(0.1), exponential(1))),
    "servers": continuous(
        queue(poisson(0.8), exponential(1), "gated", switchover=exponential(0.5)),
        queue(poisson(0.4), exponential(1), max_servers=1, switchover=exponential(0.5)),
        servers=2,
    ),
    "batch-service": system(
        queue(poisson(0.8), GEOMETRIC, "gated", batch_service=3, switchover=GEOMETRIC),
        queue(bernoulli(0.2), GEOMETRIC),
    ),
    "patience": continuous(
        queue(poisson(0.7), exponential(1), "gated", switchover=exponential(1), patience=6),
        queue(poisson(0.5), exponential(1), patience=exponential(3)),
    ),
    "fixed-time": continuous(GREEN, GREEN | {"preemptive": False}),
    "all-four": continuous(CLASSES | {"batch_service": 2}, GREEN | {"batch_service": 2}, servers=2),
}
"""All gaps and services are random, and no service time decides who is served next."""
OTHERS = {
    "server-first": SYSTEMS[1],
    "routed": SYSTEMS[3],
    "modulated": atm(3, 4, rate=0.25, scv=20),
    "renewal-and-closed": system(
        queue(renewal("uniform", low=0, high=6), GEOMETRIC, capacity=3),
        queue(closed(9), GEOMETRIC),
    ),
    "shortest": continuous(queue(poisson(0.7), exponential(1), service_order="shortest")),
    "must-fit": continuous(
        GREEN
        | {"service": {"type": "uniform", "low": 0.5, "high": 2}, "must_fit": True, "count": 2}
    ),
}


@pytest.mark.parametrize("name", WITH_SERVICE_CONTROLS | OTHERS)
def test_every_control_has_the_mean_0(name):
    data = (WITH_SERVICE_CONTROLS | OTHERS)[name]
    plan, sums = Plan(pollsim.load_scenario(data)), []
    for number in range(60):
        one = compiled(plan, 1, number)
        one.start_controls()
        one.skip(round(20_000 / plan.steps.length))
        pooled, own = sums_in([one.state.controls.snapshot()], slice(None))
        pooled, own = pooled[0], own[:, 0]
        sums.append(np.append(pooled, own[:, 3:]))
    spread = np.std(sums, axis=0)
    assert np.count_nonzero(spread) >= 4
    assert spread.all() or name in OTHERS
    assert (np.abs(np.mean(sums, axis=0)) <= 5 * spread / np.sqrt(len(sums))).all()


def test_they_are_on_unless_a_length_is_given_and_a_lengthened_run_repeats():
    assert not pollsim.simulate(HEAVY, duration=1000).settings["variance_reduction"]
    first = pollsim.simulate(SYSTEMS[1], precision=0.002)
    assert first.settings["variance_reduction"]
    assert first.settings["slots"] > pollsim.simulate(SYSTEMS[1]).settings["slots"]
    plain = pollsim.simulate(first.scenario, **first.settings | PLAIN | {"precision": None})
    assert first.row("wait_mean").half_width < plain.row("wait_mean").half_width
    assert pollsim.simulate(first.scenario, **first.settings, jobs=1).rows == first.rows


def test_both_engines_give_the_same_with_them(monkeypatch):
    """Batches of 50 slots, so that a run which is short enough for SimPy has enough of them."""
    monkeypatch.setattr("pollsim.validation.estimation.controls.default_slots", lambda *_: 800)
    settings = {"slots": 1500, "warmup": 50, "replications": 5, "variance_reduction": True}
    fast, slow = (
        pollsim.simulate(SYSTEMS[2], engine=e, jobs=1, **settings) for e in ("fast", "simpy")
    )
    plain = pollsim.simulate(SYSTEMS[2], jobs=1, **settings | PLAIN)
    for measure in ("wait_mean", "sojourn_mean", "length_mean"):
        assert fast.value(measure) != plain.value(measure)
    assert fast.rows == slow.rows


def test_the_laws_are_checked_on_the_plain_figures():
    settings = pollsim.simulate(HEAVY).settings
    on, off = (
        pollsim.compare(HEAVY, "exact", means_only=True, **settings | {"variance_reduction": x})
        for x in (True, False)
    )
    assert on.value("wait_mean", source="simulation") != off.value("wait_mean", source="simulation")
    assert ("pseudo-conservation", "simulation") in {(each.law, each.source) for each in on.checks}
    assert on.checks == off.checks
    assert all(
        a.half_width <= b.half_width for a, b in zip(on.rows, off.rows, strict=True) if a.half_width
    )


def test_heavy_tails_turn_them_off():
    data = continuous(queue(poisson(0.5), {"type": "pareto", "mean": 1, "shape": 3.5}))
    result = pollsim.simulate(data, variance_reduction=True)
    assert not result.settings["variance_reduction"]
    assert any("no control variates" in warning for warning in result.warnings)


def test_many_queues_pool_their_histograms_without_changing_a_number(monkeypatch):
    data = system(one_limited(poisson(0.01), GEOMETRIC, count=40, switchover=1))
    settings = {"slots": 3000, "warmup": 0}
    pools = []

    def sample(*arguments):
        pools.append(any(table.any() for table in arguments[-1].values()))
        return Sample(*arguments)

    monkeypatch.setattr("pollsim.validation.estimation.simulation.Sample", sample)
    pooled = pollsim.simulate(data, measure="sojourn_p90", **settings)
    monkeypatch.setattr("pollsim.validation.estimation.replications._FEW_COLUMNS", 100)
    whole = pollsim.simulate(data, measure="sojourn_p90", **settings)
    assert pools == [True, False]
    assert pooled.to_json(distributions=True) == whole.to_json(distributions=True)


@pytest.mark.parametrize("seed", range(3))
def test_a_time_with_two_equally_likely_values_does_not_fool_them(seed):
    """Its e^2 is constant, so that control is mere round-off. The wait is Pollaczek-Khinchine's."""
    service = {"type": "histogram", "values": [0.7, 1.3000001], "weights": [1, 1]}
    result = pollsim.simulate(continuous(queue(poisson(0.9), service)), seed=seed)
    assert result.settings["variance_reduction"]
    assert_covers(result.row("wait_mean"), 0.9 * 1.09 / 0.2)
