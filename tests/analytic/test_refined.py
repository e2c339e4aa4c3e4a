import json

import accuracy_tables
import numpy as np
import pytest
from generated import content
from scipy import optimize
from systems import (
    SMALL_ATM,
    bernoulli,
    closed,
    continuous,
    exponential,
    geometric,
    one_limited,
    poisson,
    queue,
    renewal,
    system,
)

import pollsim
from pollsim.analytic.conservation import conservation_law
from pollsim.analytic.method import Options
from pollsim.analytic.numerics.phases import Phases, by_age, phases_of
from pollsim.analytic.refined.closed_moments import method as closed_moments
from pollsim.analytic.refined.tagged_chains import method as tagged_chains
from pollsim.analytic.refined.tagged_chains.one_queue import vacation_queues
from pollsim.analytic.refined.tagged_chains.stages import brought_by, stages_of
from pollsim.scenarios.papers import frigui, gated_limited, jou, mittler_kern, tran_gia
from pollsim.validation.comparison.random_systems import FAMILIES


def timed(rate, mean, limit, **more):
    return queue(bernoulli(rate), geometric(mean), "time-limited", limit=limit, **more)


SPREAD = {"type": "uniform", "low": 0, "high": 3}


@pytest.mark.parametrize("ties", ["arrival-first", "server-first"])
@pytest.mark.parametrize(
    "queues",
    [
        [timed(0.2, 2, 3, capacity=4), timed(0.15, 3, 2, capacity=3, switchover=1)],
        [
            one_limited(poisson(0.1), SPREAD, waiting_room=2),
            one_limited(bernoulli(0.2), 2, capacity=3),
        ],
        [
            queue(poisson(r), SPREAD, "gated-limited", limit=2, capacity=4, switchover=SPREAD)
            for r in (0.1, 0.2)
        ],
        [one_limited(closed(geometric(300)), geometric(50), switchover=9, count=2)],
        [one_limited(SMALL_ATM["queue"][0]["arrivals"], capacity=3, count=2)],
    ],
)
def test_with_two_queues_the_tagged_chains_are_the_full_chain(queues, ties):
    scenario = pollsim.load_scenario(system(*queues, ties=ties))
    tagged_chains.METHOD.check(scenario)
    exact = pollsim.solve(scenario, "markov")
    found = [
        answer.measures["sojourn_mean"]
        for answer in tagged_chains.solve(scenario, Options()).queues
    ]
    assert found == pytest.approx([exact.value("sojourn_mean", n) for n in (1, 2)], rel=2e-3)


def test_a_service_is_divided_into_stages_that_keep_its_work():
    short = stages_of(by_age(np.array([0, 0.75, 0, 0, 0.25])))
    assert short.whole == pytest.approx([0, 0.75, 0, 0, 0.25])
    two_with_the_first_begun = short.in_a_queue(3, 4, 6)[2, 1]  # 3 slots are left of the first
    assert two_with_the_first_begun == pytest.approx([0, 0, 0, 0, 0.75, 0, 0.25])  # 7 is cut at 6
    long = stages_of(by_age(np.eye(13)[12]))
    assert long.whole == pytest.approx([0, 0, 0, 1])
    assert long.left.argmax(axis=1).tolist() == [3] * 4 + [2] * 4 + [1] * 4
    assert (short.is_exact, long.is_exact) == (True, False)
    two_of_either = brought_by([short, long], [2, 1], counts=3, most=9)[2]
    assert two_of_either[[2, 4, 8]] == pytest.approx([1 / 4, 1 / 3, 1 / 36])
    with pytest.raises(pollsim.TooLargeError, match="too long a tail"):
        stages_of(Phases(np.array([1 - 1e-6, 1e-6]), np.diag([0, 1 - 1e-6])))


def test_two_queues_whose_services_are_cut_come_close_to_the_full_chain():
    two_valued = {"type": "histogram", "values": [1, 6], "weights": [3, 1]}
    data = system(
        queue(bernoulli(0.15), two_valued, "time-limited", limit=4, capacity=5),
        queue(bernoulli(0.14), 3, "time-limited", limit=2, capacity=4, switchover=1),
    )
    exact = pollsim.solve(data, "markov")
    found = tagged_chains.solve_in_stages(pollsim.load_scenario(data), Options(), 1e11)
    for number, answer in enumerate(found.queues, 1):
        for measure, tolerance in (("sojourn_mean", 0.01), ("loss", 0.05)):
            wanted = exact.value(measure, number)
            assert answer.measures[measure] == pytest.approx(wanted, rel=tolerance)


@pytest.mark.parametrize(
    ("source", "taken"),
    [
        (renewal("histogram", values=[3, 20], weights=[3, 1]), lambda gap: gap),
        (renewal("phase-type", initial=[0.7, 0.3], matrix=[[0.5, 0.2], [0, 0.9]]), phases_of),
    ],
)
def test_the_queue_alone_is_exact_where_its_server_has_few_phases(source, taken):
    data = system(
        one_limited(source, geometric(4), waiting_room=3, switchover=geometric(2)),
        ties="server-first",
    )
    scenario, exact = pollsim.load_scenario(data), pollsim.solve(data, "markov")
    (alone,) = vacation_queues(scenario, np.zeros(1))
    found = alone.delay_and_loss(taken(scenario.queues[0].arrivals.interarrival))
    assert found == pytest.approx([exact.value("wait_mean"), exact.value("loss")])


def test_the_closed_moments_are_exact_for_equal_queues_with_limit_1():
    scenario = gated_limited.case(1).in_slots
    # Takagi's formula for symmetric limited-1 service, less half a slot.
    wait = (0.075 * 100 + 2.5 * (8 + 0.75)) / (2 * (1 - 0.75 - 0.075 * 2.5)) - 0.5
    assert closed_moments.delays(scenario).mean() == pytest.approx(wait)


@pytest.mark.parametrize("phases", [2, 5])
def test_and_for_renewal_input_at_one_exponential_server(phases):
    root = optimize.brentq(lambda x: (1 + (1 - x) / (0.7 * phases)) ** -phases - x, 0, 0.99)
    data = continuous(queue(renewal("erlang", mean=1 / 0.7, phases=phases), exponential(1)))
    assert closed_moments.delays(pollsim.load_scenario(data)) == pytest.approx(
        root / (1 - root), rel=1e-3
    )


def test_they_keep_the_pseudo_conservation_law_for_any_mix():
    rules = [
        ("bernoulli", 0.6),
        ("decrementing", None),
        ("binomial-gated", 0.5),
        ("exhaustive", None),
    ]
    queues = (queue(poisson(0.02), 8, name, probability=p, switchover=3) for name, p in rules)
    scenario = pollsim.load_scenario(system(*queues))
    law = conservation_law(scenario)
    assert law.weights @ (closed_moments.delays(scenario) + 8) == pytest.approx(law.total, rel=1e-4)


SIDE_BY_SIDE = continuous(
    queue(poisson(0.2), exponential(1), "limited", limit=3),
    queue(poisson(0.2), 1, "bernoulli", probability=0.5),
    queue(renewal("gamma", mean=5, cv=1.5), 1, "gated"),
    queue(poisson(0.1), 2),
    defaults={"switchover": 0.3},
)
TWO_VALUED = {"type": "histogram", "values": [60, 2000], "weights": [4, 1]}
UNEQUAL_MACHINES = system(
    one_limited(closed(TWO_VALUED), 50, count=3),
    one_limited(closed({"type": "lognormal", "mean": 700, "cv": 2}), geometric(60)),
    defaults={"switchover": 5},
)
UNEQUAL_SWITCH = system(
    *(
        one_limited({"type": "mmbp", "rate": 0.7, "scv": scv, "share": share}, capacity=size)
        for scv, share, size in [(2, 0.4, 6), (50, 0.3, 4), (10, 0.2, 5), (100, 0.1, 4)]
    )
)
CUT_SERVICES = system(
    *(
        queue(bernoulli(r), b, "time-limited", limit=3, switchover=1)
        for r, b in [(0.1, 2), (0.04, 4), (0.1, 1)]
    )
)
EQUAL_CUT_SERVICES = system(queue(bernoulli(0.085), 3, "time-limited", limit=4, count=3))
LONG_CUT_SERVICES = system(
    queue(bernoulli(0.016), 9, "time-limited", limit=12, capacity=6, switchover=1, count=4)
)
SOME_OF_NO_SLOT = system(
    queue(poisson(0.04), exponential(6), "time-limited", limit=8, capacity=5, switchover=1, count=3)
)
UNEQUAL_GATED = system(
    *(
        queue(poisson(r), b, "gated-limited", limit=n)
        for r, b, n in [(0.02, 8, 1), (0.05, 4, 6), (0.01, 20, 2)]
    ),
    defaults={"switchover": 4},
)
REGULAR_BESIDE_BURSTY = system(
    one_limited(renewal("weibull", mean=20, cv=1.4), 10, waiting_room=2),
    one_limited(renewal("lognormal", mean=26, cv=0.35), 10, waiting_room=8),
    defaults={"switchover": 3},
)
TWO_VALUED_GAPS = system(
    one_limited(renewal("lognormal", mean=100, cv=0.5), 10, waiting_room=4),
    one_limited(renewal("lognormal", mean=50, cv=1.4), 10, waiting_room=5),
    one_limited(renewal("histogram", values=[45, 400], weights=[5, 1]), 10, waiting_room=3),
    defaults={"switchover": 2},
)
OVERLOADED = system(
    one_limited(
        renewal("lognormal", mean=100, cv=0.7),
        {"type": "gamma", "mean": 12, "cv": 1.4},
        switchover={"type": "weibull", "mean": 10, "cv": 0.75},
        waiting_room=8,
        count=8,
    ),
    ties="server-first",
)
WITH_WALKS = system(
    timed(0.1, 2.5, 4), timed(0.15, 1.2, 3), timed(0.05, 3, 5), defaults={"switchover": 1}
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "measure", "tolerance"),
    [
        (frigui.case(frigui.tables()["4.4"]), "sojourn_mean", 0.02),
        (frigui.case(frigui.tables()["4.15"]), "sojourn_mean", 0.1),
        (WITH_WALKS, "sojourn_mean", 0.03),
        (gated_limited.case(2), "wait_mean", 0.05),
        (gated_limited.case(2, "H2"), "wait_mean", 0.05),
        (UNEQUAL_GATED, "wait_mean", 0.05),
        (mittler_kern.case(0.2, 2, 120), "wait_mean", 0.08),
        (mittler_kern.case(2, 1, 120), "wait_mean", 0.08),
        (tran_gia.case(83, 0.5, 0), "wait_mean", 0.1),
        (tran_gia.case(125, 1.5, 1.5), "wait_mean", 0.1),
        (tran_gia.case(62, 1, 1, switchover=1, room=30), "wait_mean", 0.2),
        (REGULAR_BESIDE_BURSTY, "wait_mean", 0.04),
        (TWO_VALUED_GAPS, "wait_mean", 0.15),  # a weak case that refined.md names
        (OVERLOADED, "wait_mean", 0.02),
        (SIDE_BY_SIDE, "wait_mean", 0.1),
        (UNEQUAL_MACHINES, "wait_mean", 0.25),  # a weak case that refined.md names
        (UNEQUAL_SWITCH, "sojourn_mean", 0.04),
        (CUT_SERVICES, "sojourn_mean", 0.04),
        (EQUAL_CUT_SERVICES, "sojourn_mean", 0.02),
        (LONG_CUT_SERVICES, "sojourn_mean", 0.06),
        (SOME_OF_NO_SLOT, "sojourn_mean", 0.06),
        (jou.case(4, 0.9, 20), "sojourn_mean", 0.04),
    ],
)
def test_refined_is_close_to_the_simulation(scenario, measure, tolerance):
    result = pollsim.compare(scenario, "refined", precision=tolerance / 5, measure=measure)
    errors = result.frame.query("source == 'refined' and measure == @measure").relative_error
    assert len(errors) == len(result.scenario.queues) + 1
    assert np.abs(errors).max() < tolerance


def test_chains_that_disagree_give_no_answer():
    """Unchecked, they say 1,389 for the full queues. Their 30 places take 30 cycles of 42 slots."""
    bursty = renewal("phase-type", initial=[0.29, 0.71], matrix=[[0.924, 0], [0, 0.993]])
    data = system(
        one_limited(renewal("lognormal", mean=20, cv=0.5), 10, count=3),
        one_limited(bursty, 10),
        defaults={"switchover": 2, "waiting_room": 30},
    )
    with pytest.raises(pollsim.ConvergenceError, match="disagree on the mean cycle"):
        pollsim.solve(data, "refined")


@pytest.mark.parametrize(
    ("think", "warns"),
    [
        (600, True),
        (TWO_VALUED, True),
        ({"type": "gamma", "mean": 600, "cv": 0.05}, True),
        ({"type": "gamma", "mean": 600, "cv": 0.2}, False),
    ],
)
def test_machines_that_fall_into_step_draw_a_warning(think, warns):
    repair = {"type": "gamma", "mean": 50, "cv": 0.3}
    data = system(one_limited(closed(think), repair, switchover=5, count=8))
    result = pollsim.solve(data, "mittler-kern")
    assert ("bias" in [warning.kind for warning in result.warnings]) == warns


def test_an_exact_result_is_preferred_and_needs_no_error_bar():
    result = pollsim.solve(SMALL_ATM, "refined")
    assert result.value("sojourn_mean") == pytest.approx(1.9861429)
    assert result.details["refined"] == {"by": "markov", "exact": True}


def test_the_measured_error_is_shown_and_a_stray_scenario_draws_a_warning():
    inside = pollsim.solve("limited-1", ["tran-gia", "refined"])
    text = " ".join(str(inside).split())
    assert text.count("its wait_mean was typically") == text.count("its loss was typically") == 2
    (warning,) = pollsim.solve(tran_gia.case(100, 1, 1, room=30), "tran-gia").warnings[-1:]
    assert "buffer 30 (measured: 1 to 8)" in warning
    other_kind = system(queue(poisson(0.02), 2, "limited", limit=2, count=5), routing="random")
    other_kind["queue"][0]["switchover"] = 1
    assert "not been measured" in pollsim.solve(other_kind, "refined").warnings[-1]


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.name)
def test_a_familys_members_are_recognised_as_such(family):
    generator = np.random.default_rng(0)
    for scenario in (family.draw(generator) for _ in range(5)):
        assert family.fits(scenario)
        assert not family.other_kinds(scenario)


@pytest.mark.slow
def test_the_measured_errors_are_of_this_code_and_stand_in_the_docs():
    """If this fails, run benchmarks/accuracy.py with the seed that accuracy.json holds, or a new one."""
    saved = json.loads(accuracy_tables.SAVED.read_text())
    assert accuracy_tables.sample_answers() == pytest.approx(saved["samples"], rel=1e-4)
    for (page, name), text in accuracy_tables.blocks(saved).items():
        assert content(accuracy_tables.ROOT / page, name) == text


UNTIMED_JUNCTION = {
    "time": "continuous",
    "queue": [
        queue(poisson(0.1), 1, "fixed-time", limit=5, switchover=1),
        queue(poisson(0.1), 1, "exhaustive", switchover=1),
    ],
}
"""Its cycle is not fixed, since the second queue is served until it is empty."""


@pytest.mark.parametrize(
    ("name", "obstacle", "nearest"),
    [
        ("two-servers", "several servers", "one faster server"),
        (UNTIMED_JUNCTION, "fixed-time", "limit"),
    ],
)
def test_where_no_method_gives_a_wait_the_obstacle_is_named(name, obstacle, nearest):
    with pytest.raises(pollsim.NotApplicableError, match=f"^[^\n]*{obstacle}[^\n]*{nearest}"):
        pollsim.solve(name)
