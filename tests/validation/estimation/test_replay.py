"""A run covers a trace whole, and its customers may bring their own service times."""

import numpy as np
import pytest
from known import lindley, quiet_busy_quiet
from systems import continuous, poisson, queue, system, trace

import pollsim
from pollsim.scenarios import limits


@pytest.mark.parametrize("count", [300, 60_000])
@pytest.mark.parametrize("time", ["slotted", "continuous"])
def test_a_default_run_covers_the_whole_trace(time, count):
    times = quiet_busy_quiet(count).round(0 if time == "slotted" else 3)
    result = pollsim.simulate(system(queue(trace(times), 10), time=time), replications=2)
    assert result.value("wait_mean") == pytest.approx(
        lindley(times, [10] * len(times)).mean(), rel=1e-6
    )
    assert not [w for w in result.warnings if "leaves out" in w or "growing" in w or "short" in w]
    assert pollsim.simulate(result.scenario, **result.settings).rows == result.rows


@pytest.mark.slow
def test_precision_goes_on_in_whole_periods():
    source = trace(quiet_busy_quiet(4000).round(3))
    data = continuous(
        queue(source, 10, "gated"), queue(poisson(0.002), 10), defaults={"switchover": 1}
    )
    first, longer = (pollsim.simulate(data, precision=p, replications=5) for p in (None, 0.01))
    periods = longer.settings["duration"] / longer.scenario.queues[0].arrivals.length
    assert periods == pytest.approx(round(periods), abs=1e-6)
    assert longer.settings["duration"] > first.settings["duration"]
    assert pollsim.simulate(longer.scenario, **longer.settings).rows == longer.rows


def test_a_part_of_a_trace_says_what_it_left_out_and_a_rise_is_no_growth():
    # A quiet stretch of 1,000 arrivals, a rush of 2,000 at twice the capacity, and a long lull.
    times = np.concatenate([np.arange(1000) * 50, 50_000 + np.arange(2000) * 5])
    data = system(queue(trace(times, period=200_000), 10))
    warnings = pollsim.simulate(data, warmup=0, slots=57_500).warnings
    assert any("leaves out 16.7% of its arrivals" in warning for warning in warnings)
    assert not any("growing" in warning for warning in warnings)


def test_a_queue_that_a_trace_starves_still_keeps_growing():
    rush = queue(trace(np.arange(100) * 2, period=220), 2, capacity=50)
    data = system(rush, queue(poisson(0.3), 1, "limited", limit=1))
    result = pollsim.simulate(data, slots=22_000, warmup=2200)
    assert any("queue 2 keeps growing" in warning for warning in result.warnings)


@pytest.mark.parametrize("engine", ["fast", "simpy"])
def test_each_customer_takes_the_service_time_in_its_own_row(engine):
    generator = np.random.default_rng(2)
    services = generator.exponential(0.6, 500).round(3)
    times = np.cumsum(np.roll(services, 1) * 1.2 + generator.uniform(-0.3, 0.3, 500).clip(0)).round(
        3
    )
    times[100:110] = times[100]
    data = continuous(queue(trace(times, period=2000), {"type": "trace", "values": services}))
    result = pollsim.simulate(data, engine=engine, duration=2000, warmup=0, replications=2)
    assert result.value("wait_mean") == pytest.approx(lindley(times, services).mean(), rel=1e-9)


@pytest.mark.parametrize("engine", ["fast", "simpy"])
def test_a_lost_customer_takes_its_service_time_with_it(engine):
    # The second and third find the one place taken, so the services of 3 and 2 alone are given.
    source, service = trace([0, 0, 2, 4], period=10), {"type": "trace", "values": [3, 50, 70, 2]}
    result = pollsim.simulate(
        system(queue(source, service, capacity=1)), engine=engine, slots=1000, warmup=10
    )
    assert (result.value("loss"), result.value("sojourn_mean")) == (0.5, 2.5)


def test_the_scale_of_recorded_services_can_be_varied():
    data = continuous(queue(trace([0, 1], period=4), {"type": "trace", "values": [100, 300]}))
    frame = pollsim.sweep(data, "service.scale=0.001,0.005", jobs=1, replications=2).frame
    found = frame.query("measure == 'utilization' and queue == 'all'").value
    assert found.tolist() == pytest.approx([0.1, 0.5])


def test_recorded_services_need_their_trace():
    service = {"type": "trace", "values": [1, 2]}
    for data in (queue(poisson(0.1), service), queue(trace([0, 5, 9]), service)):
        with pytest.raises(pollsim.InputError, match="trace"):
            pollsim.load_scenario(system(data))
    with pytest.raises(pollsim.NotApplicableError, match="read from a trace"):
        pollsim.simulate(system(queue(trace([0, 5]), service, capacity=3)), rare_events=True)


def test_a_result_runs_again_however_large_its_data(tmp_path, monkeypatch):
    times = np.arange(3000) * 7 + np.arange(3000) % 5
    data = system(queue(trace(times), 3, "limited", limit=1, switchover=1))
    monkeypatch.setattr(limits, "TOML_BYTES", 10_000)
    monkeypatch.setattr("pollsim.scenarios.files.text.read_document.__defaults__", (10_000,))
    result = pollsim.optimize(
        data, "limit=1,2", minimize="wait_mean", out=tmp_path, jobs=1, replications=2
    )
    assert pollsim.load_scenario(tmp_path / "result.json") == result.scenario
    assert pollsim.load_scenario(tmp_path / "best.json").queues[0].arrivals.times == tuple(times)
