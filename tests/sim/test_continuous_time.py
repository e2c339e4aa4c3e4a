"""Continuous time, against textbook results and hand traces."""

import math

import pytest
from known import mm1k
from referees import assert_splitting_finds_the_loss
from systems import assert_covers, continuous, exponential, one_limited, poisson, queue, renewal

import pollsim


def two_queues(discipline, rates, services, switchovers):
    return continuous(
        *(
            queue(poisson(rate), exponential(service), discipline, switchover=exponential(walk))
            for rate, service, walk in zip(rates, services, switchovers, strict=True)
        )
    )


@pytest.mark.parametrize(
    ("data", "waits", "error"),
    [  # the first two are from LINE's tests, and the others from an independent solver
        (two_queues("exhaustive", (0.6, 0.2), (1, 1), (1, 1)), (5.5, 11.5), 1e-9),
        (two_queues("gated", (0.6, 0.2), (1, 1), (1, 1)), (12.770053, 9.689840), 1e-6),
        (two_queues("gated", (1, 0.8), (0.25, 0.6667), (1, 2)), (10.9717, 13.5894), 1e-4),
        (
            two_queues("exhaustive", (30, 20), (0.01, 0.01), (0.001, 0.001)),
            (0.011239, 0.013092),
            1e-6,
        ),
    ],
)
def test_two_queues_with_exponential_times(data, waits, error):
    result = pollsim.compare(data, "exact")
    for name, wait in zip("12", waits, strict=True):
        assert result.value("wait_mean", name, "exact") == pytest.approx(wait, abs=error)
        assert_covers(result.row("wait_mean", name, "simulation"), wait)
    conserving = {check.source for check in result.checks if check.law == "pseudo-conservation"}
    assert conserving == {"simulation", "exact"}
    assert all(check.holds for check in result.checks)
    assert not result.warnings


def test_the_finite_mm1_queue():
    result = pollsim.compare(
        continuous(queue(poisson(5), exponential(0.175), capacity=15)), "markov"
    )
    known = mm1k(0.875, 15)
    for measure, value in {"loss": known["loss"], "wait_mean": 0.175 * known["wait_mean"]}.items():
        assert result.value(measure, source="markov") == pytest.approx(value, rel=1e-12)
        assert_covers(result.row(measure, source="simulation"), value)
    assert "visit_mean" not in set(result.frame.measure)  # an idle server's polls have no number


def test_a_load_above_1_is_unstable():
    with pytest.raises(pollsim.UnstableError, match=r"load of 1\.1"):
        pollsim.simulate(continuous(queue(poisson(2.2), exponential(0.5))))


@pytest.mark.parametrize("ties", ["arrival-first", "server-first"])
def test_the_waits_of_the_mm1_queue_have_their_known_distribution(ties):
    result = pollsim.simulate(continuous(queue(poisson(0.4), exponential(1)), ties=ties))
    assert result.row("wait_p50")[3:5] == (0, 0)
    for name, level in (("wait_p95", 0.95), ("wait_p99", 0.99)):
        assert_covers(result.row(name), math.log(0.4 / (1 - level)) / 0.6)
        assert result.row(name).half_width < 0.03 * result.value(name)
    waits = result.distribution("wait")
    assert waits[0] == pytest.approx(0.6, abs=0.005)
    assert waits[waits.index > 2].sum() == pytest.approx(0.4 * math.exp(-1.2), abs=0.005)
    assert result.distribution("length", 1)[1] == pytest.approx(0.24, abs=0.005)


@pytest.mark.parametrize(
    ("service", "mean", "second"),
    [
        (0.7, 0.7, 0.49),
        ({"type": "uniform", "low": 0.2, "high": 0.8}, 0.5, 0.28),
        ({"type": "lognormal", "mean": 0.5, "cv": 1.2}, 0.5, 0.25 * 2.44),
        ({"type": "histogram", "values": [0.25, 0.25, 1.3]}, 0.6, (0.125 + 1.69) / 3),
    ],
)
def test_pollaczek_khinchine(service, mean, second):
    result = pollsim.compare(continuous(queue(poisson(1), service)), "exact")
    wait = second / (2 * (1 - mean))
    assert result.value("wait_mean", source="exact") == pytest.approx(wait, rel=1e-9)
    assert_covers(result.row("wait_mean", source="simulation"), wait)


RUN = {"duration": 36, "warmup": 3.6, "replications": 2}


@pytest.mark.parametrize("engine", ["fast", "simpy"])
@pytest.mark.parametrize(("ties", "wait"), [("arrival-first", 0), ("server-first", 0.3)])
def test_a_tenth_and_two_tenths_tie_with_three_tenths(engine, ties, wait):
    # The server comes back to the first queue after 0.1 + 0.2, just when its customer arrives.
    data = continuous(
        queue(renewal("constant", value=0.3), 0, "gated", switchover=0.1),
        queue(renewal("constant", value=math.pi), 0, "gated", switchover=0.2),
        ties=ties,
    )
    result = pollsim.simulate(data, engine=engine, **RUN)
    assert result.value("wait_mean", 1) == pytest.approx(wait, abs=1e-14)


@pytest.mark.parametrize("ties", ["arrival-first", "server-first"])
def test_an_arrival_wakes_an_idle_server_at_once(ties):
    # So each service ends just as the next customer comes, who finds the one place free.
    data = continuous(queue(renewal("constant", value=0.3), 0.3, capacity=1), ties=ties)
    result = pollsim.simulate(data, **RUN)
    assert (result.value("wait_mean"), result.value("utilization")) == (0, 1)
    assert result.row("loss").value is None


def test_waits_that_lie_on_a_lattice_have_exact_quantiles():
    trace = {"type": "trace", "times": [0, 0, 0, 0.1], "period": 1.2}
    result = pollsim.simulate(continuous(queue(trace, 0.3)), **RUN)
    assert result.distribution("wait").to_dict() == {0: 0.25, 0.3: 0.25, 0.6: 0.25, 0.8: 0.25}
    assert result.value("wait_p95") == 0.8


def test_a_time_limit_cuts_a_service():
    # 0.25 of work takes three visits of at most 0.1, with a switchover of 0.05 between them.
    source = renewal("constant", value=0.45)
    data = continuous(queue(source, 0.25, "time-limited", limit=0.1, switchover=0.05))
    assert pollsim.simulate(data, **RUN).value("sojourn_mean") == pytest.approx(0.35, abs=1e-14)


def test_a_discipline_in_python_sees_the_scenarios_unit():
    def time_limited(visit):
        while visit.length and visit.elapsed < visit.limit:
            yield visit.serve(visit.limit - visit.elapsed)

    for clock in ({"time": "continuous"}, {"slot": 0.01}):
        own, built_in = (
            clock
            | {"queue": [queue(poisson(1), exponential(0.2), rule, limit=0.3, switchover=0.1)]}
            for rule in (time_limited, "time-limited")
        )
        one, other = (pollsim.simulate(data, **RUN).rows for data in (own, built_in))
        # Only of the built-in one is it known that a long service cannot lengthen the cycle.
        assert [row._replace(note="", status="") for row in one] == [
            row._replace(note="", status="") for row in other
        ]


@pytest.mark.slow
@pytest.mark.parametrize(
    "data",
    [
        queue(poisson(0.3), exponential(1), capacity=18),
        one_limited(
            renewal("erlang", mean=6, phases=2),
            {"type": "hyperexponential", "means": [0.5, 1.5], "weights": [2, 1]},
            switchover={"type": "erlang", "mean": 0.4, "phases": 2},
            waiting_room=9,
        ),
        queue(
            {"type": "mmpp", "rates": [0.4, 0.05], "generator": [[-0.2, 0.2], [0.1, -0.1]]},
            exponential(1),
            capacity=13,
        ),
    ],
)
def test_splitting_finds_the_loss_of_the_exact_chain(data):
    assert_splitting_finds_the_loss(continuous(data))


@pytest.mark.slow
def test_a_lengthened_run_repeats_from_its_settings():
    data = two_queues("gated", (0.6, 0.2), (1 / 3, 1), (0.07, 0.11))
    result = pollsim.simulate(data, precision=0.004)
    assert result.settings["duration"] > pollsim.simulate(data).settings["duration"]
    assert pollsim.simulate(result.scenario, **result.settings).rows == result.rows


def test_the_warm_up_outlasts_a_slow_fill():
    # The buffer fills at 50 a second, which takes 20 seconds; none of that shows in its rates.
    data = continuous(queue(poisson(1050), 0.001, capacity=1000))
    result = pollsim.simulate(data, replications=4)
    assert result.settings["warmup"] > 15
    assert result.value("length_mean") > 980


def test_far_apart_scales_are_simulated_up_to_a_limit():
    def data(switchover):
        return continuous(queue(poisson(0.01), 20, "gated", switchover=switchover), unit="s")

    assert_covers(pollsim.simulate(data("2 us")).row("wait_mean"), 0.01 * 400 / 1.6)
    with pytest.raises(
        pollsim.TooLargeError, match=r"2e-09 s \(queue 1, key 'switchover'\) and 100"
    ):
        pollsim.simulate(data("2 ns"))
    assert pollsim.solve(data("2 ns"), "exact").value("wait_mean") == pytest.approx(2.5)
    with pytest.raises(pollsim.InputError, match="time all but stands still"):
        pollsim.simulate(data(exponential("2 us")))
