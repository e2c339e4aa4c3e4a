"""A run that gathers only means must give exactly the means of the full run."""

import pytest
from systems import continuous, exponential, poisson, queue

import pollsim
from pollsim.scenarios.measures import WITHOUT_HISTOGRAMS
from pollsim.validation.estimation import simulation

RING = continuous(queue(poisson(0.2), exponential(1), "limited", limit=2, count=3, switchover=0.2))


@pytest.mark.parametrize("length", [{}, {"duration": 3000}])
@pytest.mark.parametrize("scenario", [RING, "limited-1", "atm-switch", "production"])
def test_the_means_are_those_of_the_full_run(scenario, length):
    settings = {"replications": 6, "measure": "waiting_mean", **length}
    full = pollsim.simulate(scenario, **settings)
    lean = pollsim.simulate(scenario, histograms=False, **settings)
    assert lean.rows == tuple(row for row in full.rows if row.measure in WITHOUT_HISTOGRAMS)
    assert not lean.distributions
    assert pollsim.simulate(lean.scenario, **lean.settings).rows == lean.rows
    assert "histograms" not in full.settings


def test_a_measure_that_needs_histograms_is_refused():
    with pytest.raises(pollsim.InputError, match="wait_p95 needs histograms"):
        pollsim.sweep(RING, "load=0.3,0.5", measure="=2 * wait_p95", histograms=False, jobs=1)


def test_a_precise_run_measures_its_end_effects_only_when_it_could_stop(monkeypatch):
    stages, measured = [], []
    sample, end_effects = simulation.Sample, simulation.end_effects
    monkeypatch.setattr(simulation, "Sample", lambda *a: stages.append(1) or sample(*a))
    monkeypatch.setattr(simulation, "end_effects", lambda *a: measured.append(1) or end_effects(*a))
    result = pollsim.simulate("ethernet", precision=0.02, duration=2000, jobs=2)
    assert 0 < len(measured) < len(stages)
    assert all(
        row.half_width <= 0.02 * row.value for row in result.rows if row.measure == "wait_mean"
    )
