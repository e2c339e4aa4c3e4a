"""A method that was not named stops when it has used up its counted work or memory."""

import pytest
from systems import SMALL_ATM, about, continuous, exponential, geometric, poisson, queue, system

import pollsim
from pollsim.analytic.markov import method as markov


def left_out(result):
    return {subject for _, subject in about(result, "left-out")}


@pytest.fixture
def tiny_budgets(monkeypatch):
    monkeypatch.setattr("pollsim.validation.comparison.solving.QUICK_WORK", 1e5)
    monkeypatch.setattr(markov, "_QUICK_WORK", 1e5)
    markov._quick_outcome.cache_clear()
    yield
    markov._quick_outcome.cache_clear()


@pytest.mark.parametrize(
    ("scenario", "methods"),
    [
        ("continuous", {"exact", "refined"}),
        ("limited-1", {"tran-gia", "refined"}),
        ("gated-limited", {"gated-limited", "refined"}),
        ("machine-interference", {"mittler-kern", "refined"}),
        ("time-limited", {"frigui", "refined"}),
        (SMALL_ATM, {"markov", "jou", "refined"}),
    ],
)
@pytest.mark.usefixtures("tiny_budgets")
def test_every_method_counts_its_work(scenario, methods):
    result = pollsim.compare(scenario, duration=100, warmup=0, replications=2)
    assert methods <= left_out(result)
    assert not methods & set(result.sources)


@pytest.mark.usefixtures("tiny_budgets")
def test_a_method_that_is_named_has_no_such_budget():
    assert pollsim.solve(SMALL_ATM, "markov").value("loss") == pytest.approx(0.085442634)


def test_a_thousand_classes_are_refused_before_the_memory_is_taken():
    classes = [{"arrivals": poisson(0.0005), "service": 1}] * 1000
    data = continuous({"class": classes, "discipline": "gated", "switchover": 1})
    with pytest.raises(pollsim.NoAnswerError, match=r"exact was left out.*1 GB"):
        pollsim.solve(data)
    with pytest.raises(pollsim.TooLargeError, match="GB of memory"):
        pollsim.solve(data, "exact")


def test_a_queue_that_a_finite_neighbour_overloads_is_named():
    """Queue 1 gets 2% more than it can serve."""
    times = {"service": exponential(1), "switchover": exponential(0.5), "discipline": "limited"}
    data = continuous(
        queue(poisson(0.4008), limit=2, **times), queue(poisson(0.5), limit=3, capacity=4, **times)
    )
    with pytest.raises(pollsim.NoAnswerError, match="queue 1 may be unstable"):
        pollsim.solve(data, "markov")


def test_refined_says_when_it_counts_customers_in_place_of_their_work(monkeypatch):
    queues = [
        queue({"type": "bernoulli", "rate": 0.05}, {"type": "geometric", "mean": mean})
        | {"discipline": "time-limited", "limit": 3, "capacity": 8, "switchover": 1}
        for mean in (1.5, 2, 3)
    ]
    monkeypatch.setattr("pollsim.analytic.refined.choice._SMALL_CHAIN", 0)
    assert pollsim.solve(system(*queues), "refined").details["refined"]["by"] == "tagged chains"
    monkeypatch.setattr("pollsim.analytic.refined.choice._WORK_ON_TIME_LIMITS", 0)
    assert "not their work" in pollsim.solve(system(*queues), "refined").details["refined"]["by"]


def test_tabulating_a_service_of_millions_of_slots_counts_against_the_budget():
    each = {"discipline": "limited", "limit": 1, "capacity": 1, "switchover": 1}
    slow = queue(poisson(3e-8), {"type": "erlang", "mean": 5e6, "phases": 3}) | each
    result = pollsim.compare(system(slow, queue(poisson(0.04), 5) | each), duration=100, warmup=0)
    assert any(w.startswith("refined was left out: it needs more than") for w in result.warnings)


@pytest.mark.parametrize(
    "data",
    [
        system(
            queue(poisson(7.5e-5), geometric(10), "gated-limited", limit=4, switchover=1, count=800)
        ),
        system(
            queue(
                poisson(1.5e-5), geometric(1e4), "gated-limited", limit=4, switchover=1e3, count=4
            )
        ),
    ],
)
def test_a_method_that_would_take_long_runs_only_by_name(data):
    assert about(pollsim.solve(data), "left-out") == [(None, "gated-limited")]
