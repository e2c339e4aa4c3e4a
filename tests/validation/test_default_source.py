"""Without a `source`, a result gives its most trusted value."""

import pytest
from systems import MM1, SMALL_ATM

import pollsim


def test_an_exact_value_comes_first():
    assert pollsim.solve(MM1).value("wait_mean") == pytest.approx(1)
    assert pollsim.compare(MM1, duration=500).value("wait_mean") == pytest.approx(1)
    assert pollsim.solve(SMALL_ATM, ["jou", "markov"]).value("loss") == pytest.approx(0.085442634)


def test_then_the_simulation_and_then_the_best_approximation():
    def mine(_):
        return {"wait_mean": 1}

    methods = [mine, "tran-gia", "refined"]
    assert pollsim.compare("limited-1", methods, slots=500).row("wait_mean").source == "simulation"
    assert pollsim.solve("limited-1", methods).row("wait_mean").source == "refined"
    assert pollsim.solve("limited-1", methods[:2]).row("wait_mean").source == "tran-gia"


def test_the_points_of_a_sweep_are_not_chosen_between():
    sweep = pollsim.sweep("limited-1", "load=0.2,0.4", "tran-gia", slots=500, jobs=1)
    with pytest.raises(pollsim.InputError, match="different points"):
        sweep.value("wait_mean")
