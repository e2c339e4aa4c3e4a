import re
from functools import partial
from itertools import product

import pytest
from systems import (
    GATED,
    GEOMETRIC,
    MM1,
    bernoulli,
    continuous,
    exponential,
    poisson,
    queue,
    system,
)

import pollsim


def screened(result):
    """Whether that was all there is, and how many."""
    found = re.search(r"(All|The search tried) (\d+) ", str(result.details["summary"]))
    return found[1] == "All", int(found[2])


def test_stress_finds_a_planted_failure_and_writes_it_out(tmp_path):
    def flawed(scenario):
        distance = abs(scenario.load - 0.6) / 0.2 + abs(scenario.total_switchover - 14) / 10
        return {
            "wait_mean": pollsim.solve(scenario, "exact").value("wait_mean")
            * (1 - 0.5 / (1 + distance))
        }

    vary = ["load=0.1:0.8:15", "switchover=1:10:10"]
    result = pollsim.stress(
        GATED, vary, flawed, budget=60, slots=5e4, warmup=2000, jobs=1, out=tmp_path
    )
    assert screened(result) == (False, 60)
    assert result.details["finalists"][0]["error"] == pytest.approx(-0.5, abs=0.01)
    worst = pollsim.load_scenario(tmp_path / "worst-1.toml")
    assert (worst.load, worst.total_switchover) == pytest.approx((0.6, 14))


def test_stress_says_so_when_the_method_never_applies():
    with pytest.raises(pollsim.NoAnswerError, match="jou does not apply"):
        pollsim.stress(GATED, "load=0.2,0.4", "jou", jobs=1)


def limited_pair(first=1, second=1, capacity=5):
    defaults = {"capacity": capacity, "switchover": 2}
    queues = [
        queue(bernoulli(0.3), GEOMETRIC, "limited", limit=first),
        queue(bernoulli(0.1), GEOMETRIC, "limited", limit=second, weight=6),
    ]
    return system(*queues, defaults=defaults)


@pytest.mark.slow
def test_optimize_finds_the_enumerated_optimum_and_the_true_gain(tmp_path):
    bound = 0.99 * pollsim.solve(limited_pair(4, 5), "markov").value("loss", 1)

    def cost(*limits):
        exact = pollsim.solve(limited_pair(*limits), "markov")
        feasible = max(exact.value("loss", n) for n in (1, 2)) <= bound
        return not feasible, (exact.value("wait_mean", 1) + 6 * exact.value("wait_mean", 2)) / 7

    best = min(product(range(1, 6), repeat=2), key=lambda limits: cost(*limits))
    vary = ["queue.1.limit=1:5:5", "queue.2.limit=1:5:5"]
    result = pollsim.optimize(
        limited_pair(), vary, minimize="wait_mean", require=f"loss<={bound}", jobs=1, out=tmp_path
    )
    assert tuple(q.limit for q in pollsim.load_scenario(tmp_path / "best.toml").queues) == best
    assert best != min(product(range(1, 6), repeat=2), key=lambda limits: cost(*limits)[1])
    true_gain = cost(1, 1)[1] - cost(*best)[1]
    assert result.details["gain"] == pytest.approx(true_gain, rel=1e-9)
    assert result.details["gain_half_width"] == 0  # both designs are solved exactly


@pytest.mark.parametrize(("budget", "covers_all"), [(300, True), (60, False)])
def test_optimize_finds_the_best_table(budget, covers_all):
    data = system(*(queue(poisson(rate), 1, "gated", switchover=1) for rate in (0.6, 0.05, 0.1)))
    tables = {
        t
        for n in range(3, 7)
        for t in product((1, 2, 3), repeat=n)
        if len(set(t)) == 3 and t[0] == 1
    }
    least = min(
        pollsim.solve(data | {"order": t}, "exact", means_only=True).value("wait_mean")
        for t in tables
    )
    result = pollsim.optimize(data, minimize="wait_mean", search_order=True, budget=budget, jobs=1)
    is_all, count = screened(result)
    assert (is_all, count <= budget) == (covers_all, True)
    assert pollsim.solve(result.details["best"], "exact").value("wait_mean") == pytest.approx(least)


def test_optimize_by_simulation_sizes_a_buffer():
    # No exact method gives a quantile. The smallest buffer that loses little has the shortest waits.
    data = system(queue(bernoulli(0.4), {"type": "geometric", "mean": 2}))
    losses = {
        k: pollsim.solve(system(data["queue"][0] | {"capacity": k}), "markov").value("loss")
        for k in (2, 4, 8, 16)
    }
    result = pollsim.optimize(
        data, "capacity=2,4,8,16", minimize="wait_p99", require="all.loss<=0.02", jobs=1
    )
    assert result.details["choice"] == {
        "capacity": min(k for k, loss in losses.items() if loss <= 0.02)
    }


@pytest.mark.parametrize(
    ("bound", "capacity"),
    [("wait_mean<=30 s", 2), ("wait_mean<=0.5", 2), ("wait_mean <= 0.01 h", 3)],
)
def test_a_bound_may_have_a_unit(bound, capacity):
    """M/M/1/K at load 1/2, with services of a minute: K = 2, 3, 4 wait 1/3, 4/7 and 11/15 min."""
    data = continuous(queue(poisson(0.5), exponential(1), capacity=2), unit="min")
    result = pollsim.optimize(data, "capacity=2,3,4", minimize="loss", require=bound, jobs=1)
    assert result.details["choice"] == {"capacity": capacity}
    assert ("The starting design is the best." in str(result)) == (capacity == 2)


def test_a_bound_may_be_a_rate_but_a_chance_has_no_unit():
    """The same queues serve 25.7, 28 and 29.0 an hour."""
    data = continuous(queue(poisson(0.5), exponential(1), capacity=2), unit="min")
    search = partial(pollsim.optimize, data, "capacity=2,3,4", minimize="wait_mean", jobs=1)
    assert search(require="throughput>=27/h").details["choice"] == {"capacity": 3}
    with pytest.raises(pollsim.InputError, match="bound on loss must be a plain number"):
        search(require="loss<=1 s")


def test_optimize_says_so_when_nothing_meets_the_constraints():
    with pytest.raises(
        pollsim.NoAnswerError, match="none of the 2 designs tried meets the constraints"
    ):
        pollsim.optimize(
            limited_pair(), "limit=1,2", minimize="wait_mean", require="loss<=1e-9", jobs=1
        )


@pytest.mark.parametrize("require", ["availability>=0.5", "setup_rate<=1"])
def test_a_bound_on_a_measure_that_not_every_row_has_can_be_met(require):
    """The server is up 10/11 of the time, and no cycle is shorter than its switchovers of 2."""
    classes = [{"arrivals": poisson(0.05)}, {"arrivals": poisson(0.05)}]
    keys = {"service": 1, "discipline": "limited", "limit": 1, "switchover": 1, "setup": 0.1}
    failures = {"uptime": exponential(10), "repair": 1}
    data = continuous(keys | {"class": classes}, keys | {"class": classes}, breakdowns=failures)
    result = pollsim.optimize(
        data, "limit=1,2", minimize="wait_mean", require=require, duration=2000, jobs=1
    )
    assert result.details["choice"]["limit"] == 2


def test_a_table_cannot_have_no_entries():
    with pytest.raises(pollsim.InputError, match="longest"):
        pollsim.optimize(
            "limited-1",
            minimize="wait_mean",
            search_order=True,
            longest_table=0,
            budget=3,
            slots=100,
        )


SHORT = {"duration": 300, "warmup": 30, "jobs": 1}


def test_a_second_stress_leaves_no_case_of_the_first(tmp_path):
    def guess(_):
        return {"wait_mean": 1}

    pollsim.stress(MM1, "load=0.1,0.2,0.8,0.85", guess, out=tmp_path, **SHORT)
    (tmp_path / "worst-3.toml").write_text("# my own notes")
    assert (tmp_path / "worst-2.toml").exists()
    pollsim.stress(MM1, "load=0.3", guess, out=tmp_path, **SHORT)
    assert sorted(p.name for p in tmp_path.glob("worst*")) == ["worst-1.toml", "worst-3.kept.toml"]


GEO_GEO = system(queue(bernoulli(0.4), {"type": "geometric", "mean": 2}, capacity=18))


TINY = {"replications": 3, "slots": 3000, "jobs": 1}


def test_optimize_takes_the_loss_from_the_chain_though_it_must_simulate_the_rest():
    losses = {
        k: pollsim.solve(pollsim.with_values(GEO_GEO, {"capacity": k}), "markov").value("loss")
        for k in range(18, 27)
    }
    result = pollsim.optimize(
        GEO_GEO, "capacity=18:26:9", minimize="wait_p95", require="loss<=1e-5", **TINY
    )
    assert losses[result.details["choice"]["capacity"]] <= 1e-5 < losses[20]
    assert not any("by -" in line for line in result.details["summary"])


def test_a_loss_that_was_not_seen_meets_no_bound():
    def exhaustive(visit):  # in Python, so that neither a chain nor splitting can help
        while visit.length:
            yield visit.serve()

    data = pollsim.with_values(GEO_GEO, {"discipline": exhaustive})
    with pytest.raises(
        pollsim.NoAnswerError, match="could not be confirmed: queue 1 has none seen"
    ):
        pollsim.optimize(data, "capacity=40,50", minimize="wait_mean", require="loss<=1e-5", **TINY)


def test_optimize_tries_every_whole_number_of_a_range():
    buffer = continuous(queue(poisson(0.8), exponential(1), capacity=5))
    result = pollsim.optimize(
        buffer, "capacity=2:30", minimize="capacity", require="loss<=0.01", jobs=1
    )
    assert result.details["choice"] == {
        "capacity": 14
    }  # M/M/1/K loses 1.15% at 13, and 0.91% at 14


def test_a_better_design_that_is_too_close_to_call_is_named():
    """In M/M/1 at the load 0.5 the mean wait is 1, which is just the bound. At 0.8 it is 4.

    With the server's own rule in place of a built-in discipline, no exact method steps in.
    """
    data = continuous(queue(poisson(0.5), exponential(1), lambda view: True))
    goal = {"minimize": "=0 - utilization", "require": "wait_mean<=1"}
    result = pollsim.optimize(data, "load=0.2,0.5,0.8", duration=5000, jobs=1, **goal)
    assert result.details["choice"] == {"load": 0.2}
    (warning,) = [each for each in result.warnings if each.subject == "require"]
    assert "load=0.5" in warning
    assert "load=0.8" not in warning
