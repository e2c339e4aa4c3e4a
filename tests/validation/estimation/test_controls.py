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
from pollsim.sim.engines import compiled
from pollsim.sim.plan import Plan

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


@pytest.mark.parametrize(
    "data",
    [
        *SYSTEMS[1:],
        atm(3, 4, rate=0.25, scv=20),
        system(
            queue(renewal("uniform", low=0, high=6), GEOMETRIC, capacity=3),
            queue(closed(9), GEOMETRIC),
        ),
        continuous(queue(poisson(0.7), exponential(1), service_order="shortest")),
    ],
)
def test_every_control_has_the_mean_0(data):
    plan, sums = Plan(pollsim.load_scenario(data)), []
    for number in range(60):
        one = compiled(plan, 1, number)
        one.start_controls()
        one.skip(round(20_000 / plan.steps.length))
        pooled, own = one.state.controls.sums()
        sums.append(np.append(pooled, own[:, 3:]))
    spread = np.std(sums, axis=0)
    assert np.count_nonzero(spread) >= 4
    assert (np.abs(np.mean(sums, axis=0)) <= 5 * spread / np.sqrt(len(sums))).all()


def test_they_are_on_unless_a_length_is_given_and_a_lengthened_run_repeats():
    assert not pollsim.simulate(HEAVY, duration=1000).settings["variance_reduction"]
    first = pollsim.simulate(SYSTEMS[1], precision=0.002)
    assert first.settings["variance_reduction"]
    assert first.settings["slots"] > pollsim.simulate(SYSTEMS[1]).settings["slots"]
    assert pollsim.simulate(first.scenario, **first.settings, jobs=1).rows == first.rows


def test_both_engines_give_the_same_with_them():
    settings = {"slots": 2500, "warmup": 50, "replications": 3, "variance_reduction": True}
    fast, slow = (
        pollsim.simulate(SYSTEMS[2], engine=e, jobs=1, **settings) for e in ("fast", "simpy")
    )
    assert fast.rows == slow.rows


def test_the_laws_are_checked_on_the_plain_figures():
    settings = pollsim.simulate(HEAVY).settings
    on, off = (
        pollsim.compare(HEAVY, "exact", means_only=True, **settings | {"variance_reduction": x})
        for x in (True, False)
    )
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
    pooled = pollsim.simulate(data, measure="sojourn_p90", **settings)
    monkeypatch.setattr("pollsim.validation.estimation.replications._FEW_COLUMNS", 100)
    whole = pollsim.simulate(data, measure="sojourn_p90", **settings)
    assert pooled.to_json(distributions=True) == whole.to_json(distributions=True)
