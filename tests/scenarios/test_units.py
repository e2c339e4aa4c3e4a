"""The keys `time`, `unit` and `slot`, and what rounding to slots may do without a word."""

import json
import math

import pytest
from commands import run_cli
from hypothesis import example, given, settings
from hypothesis import strategies as st
from strategies import continuous as continuous_scenarios
from strategies import in_another_unit, in_slots_with_densities, scenarios
from systems import bernoulli, continuous, exponential, poisson, queue, renewal, system

import pollsim
from pollsim import InputError, load_scenario
from pollsim.scenarios.time.ticks import steps_of
from pollsim.scenarios.variation.variants import varied
from pollsim.sim.compiled.plain.engine import FastReplication
from pollsim.sim.plan import Plan

TIMES = ("wait_mean", "wait_p50", "wait_p95", "wait_p99", "sojourn_mean")
TIMES += ("cycle_mean", "visit_mean", "intervisit_mean")
QUICK = {"duration": 300, "warmup": 30, "replications": 3}
CURES = ('time = "continuous"', "'slot'")


def outcome(command, *arguments, **options):
    try:
        return command(*arguments, **options)
    except pollsim.PollsimError as error:
        return type(error)


def assert_same_in_another_unit(one, other, factor):
    if isinstance(one, type):
        assert one is other
        return
    # A constant with 17 digits is rounded when it is converted, and may then lead to another tick. A
    # simulated quantile is read from bins that depend on the tick, so it may move within its interval.
    tick, other_tick = (steps_of(each.scenario).length for each in (one, other))
    has_other_bins = other_tick / factor != pytest.approx(tick, rel=1e-9, abs=0)
    for row, scaled in zip(one.rows, other.rows, strict=True):
        by = factor if row.measure in TIMES else 1 / factor if row.measure == "throughput" else 1
        assert (scaled[:3], scaled.status) == (row[:3], row.status)
        room = row.half_width if has_other_bins and row.measure.startswith("wait_p") else None
        assert (scaled.value or 0) / by == pytest.approx(row.value or 0, rel=1e-6, abs=room or 1e-7)


FACTORS = st.sampled_from([1000, 1 / 60, 1e-9, 86400, 0.37])
SLOTTED = (scenarios(most=2) | in_slots_with_densities()).map(lambda data: data | {"slot": 1})

RECORDED = {"type": "trace", "times": [0.2, 0.2, 0.3, 1.7, 4], "period": 4.5}


@pytest.mark.slow
@settings(max_examples=50)
@given(continuous_scenarios() | SLOTTED, FACTORS)
@example(
    continuous(queue(RECORDED, 0.29718923814883896, "time-limited", limit=0.1, preemptive=False)),
    1000,
)
def test_a_change_of_unit_changes_no_answer(data, factor):
    other = in_another_unit(data, factor)
    options = {"replications": 2, "allow_unstable": True, "jobs": 1}
    runs = [
        outcome(pollsim.simulate, each, duration=400 * by, warmup=20 * by, **options)
        for each, by in ((data, 1), (other, factor))
    ]
    assert_same_in_another_unit(*runs, factor)
    solutions = [outcome(pollsim.solve, each, "exact") for each in (data, other)]
    assert_same_in_another_unit(*solutions, factor)


@pytest.mark.parametrize("factor", [1 / 60, 1e6])
@pytest.mark.parametrize("clock", [{"time": "continuous"}, {"slot": 0.05}])
def test_nor_does_it_change_the_chosen_lengths_or_any_method(clock, factor):
    ring = queue(poisson(0.15), exponential(1), "limited", limit=1, count=3)
    data = system(ring | {"switchover": 0.25, "waiting_room": 3}, **clock)
    one, other = (pollsim.compare(each) for each in (data, in_another_unit(data, factor)))
    assert {"tran-gia", "refined"} <= set(one.sources)
    assert_same_in_another_unit(one, other, factor)
    assert [check.holds for check in one.checks] == [check.holds for check in other.checks]


@pytest.mark.parametrize("name", ["atm-switch", "machine-interference", "time-limited"])
def test_a_slot_is_the_users_own_scaling(name):
    plain = pollsim.compare(name, slots=3000, warmup=200)
    data = in_another_unit(load_scenario(name).to_dict() | {"slot": 1}, 0.25)
    scaled = pollsim.compare(data, slots=3000, warmup=50)
    assert_same_in_another_unit(plain, scaled, 0.25)
    waits = [result.distribution("wait") for result in (plain, scaled)]
    assert (waits[0].index / 4).tolist() == waits[1].index.tolist()


def test_text_is_converted_to_the_scenarios_unit():
    ring = queue(poisson("40/s"), exponential("0.01 s"), "time-limited", limit="0.5 min")
    scenario = load_scenario(continuous(ring | {"switchover": "250 µs"}, unit="ms"))
    (only,) = scenario.queues
    assert (only.rate, only.service.mean, only.limit, scenario.total_switchover) == (
        0.04,
        10,
        30000,
        0.25,
    )
    assert (scenario.time, scenario.unit, scenario.slot) == ("continuous", "ms", None)
    in_seconds = pollsim.simulate(scenario, duration="3 s", warmup="0.5 s")
    assert in_seconds.rows == pollsim.simulate(scenario, duration=3000, warmup=500).rows


def test_a_users_approximation_works_in_the_scenarios_unit():
    def pollaczek_khinchine(scenario):
        (only,) = scenario.queues
        return {"wait_mean": only.rate * only.service.second_moment / (2 * (1 - only.load))}

    result = pollsim.solve(system(queue(poisson(2), 0.25), slot=0.05), pollaczek_khinchine)
    assert result.value("sojourn_mean") == pytest.approx(0.125 + 0.25)


ONE = queue(poisson(0.1))


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (continuous(queue(bernoulli(0.1))), "counterpart in continuous time is 'poisson'"),
        (continuous(queue({"type": "mmbp", "rate": 0.1, "scv": 2})), "is 'mmpp'"),
        (continuous(queue({"type": "dmap", "d0": [[0.5]], "d1": [[0.5]]})), "is 'map'"),
        (continuous(queue(renewal("geometric", mean=3))), "is 'exponential'"),
        (continuous(queue(renewal("negative-binomial", mean=3, cv=1))), "is 'gamma'"),
        (continuous(queue(renewal("phase-type", initial=[1], matrix=[[0.5]]))), "'generator'"),
        (continuous(ONE, slot=0.1), "has no meaning with time"),
        (system(ONE, slot=0), "must be above 0"),
        (system(ONE, time="continous"), "did you mean 'continuous'"),
        (system(ONE | {"service": "2 ms"}), "key 'unit' is not given"),
        (system(ONE | {"service": "2 ms"}, unit="frames"), "must be one of ns, us"),
        (system(ONE | {"service": "2 m"}, unit="s"), "with a unit among"),
        (system(ONE | {"service": "2/s"}, unit="s"), "a time such as"),
        (system(queue(poisson("2 s")), unit="s"), "a rate such as"),
        (system(queue(bernoulli(30)), slot=0.1), "must be at most 10"),
        (system(ONE | {"service": {"type": "exponential"}}), "either 'mean' or 'rate'"),
        (
            system(queue({"type": "mmpp", "rates": [1, 2], "generator": [[0, 1], [1, 0]]})),
            "sum to 0",
        ),
    ],
)
def test_a_mistake_about_time_says_what_to_do(data, words):
    with pytest.raises(InputError, match=words):
        load_scenario(data)


@pytest.mark.parametrize(
    "change",
    [
        {"service": 2.5},
        {"service": {"type": "geometric", "mean": 0.5}},
        {"service": {"type": "uniform", "low": 0.5, "high": 2}},
        {"service": {"type": "negative-binomial", "mean": 2.5, "cv": 0}},
        {"discipline": "time-limited", "limit": 1.5},
        {"arrivals": bernoulli(2)},
        {"arrivals": poisson(2000)},
        {"arrivals": renewal("exponential", mean=0.01)},
    ],
)
def test_every_call_for_a_finer_slot_names_both_cures(change):
    with pytest.raises(InputError) as caught:
        load_scenario(system(ONE | change))
    assert all(cure in str(caught.value) for cure in CURES)


def test_slots_cannot_be_counted_in_continuous_time():
    for command, more in ((pollsim.simulate, {}), (pollsim.sweep, {"vary": "load=0.1,0.2"})):
        with pytest.raises(InputError, match="give --duration"):
            command(continuous(ONE), slots=1000, **more)
    with pytest.raises(InputError, match="not both"):
        pollsim.simulate(system(ONE), slots=10, duration=10)


def rounded_exponential(mean):
    return math.exp(-0.5 / mean) / (1 - math.exp(-1 / mean))


@pytest.mark.parametrize("command", [pollsim.simulate, pollsim.solve])
@pytest.mark.parametrize(
    ("data", "words"),
    [
        (system(queue(poisson(0.1), exponential(2.1))), None),
        (
            system(ONE, queue(poisson(0.1), exponential(1), name="hub")),
            "queue hub: key 'service': rounding to slots of 1 turns the mean from 1 into "
            f"{rounded_exponential(1):.4g}",
        ),
        (
            system(ONE | {"switchover": {"type": "gamma", "mean": 10, "cv": 0.1}}),
            "key 'switchover': rounding to slots of 1 turns the variance from 1 into 1.083",
        ),
        (system(ONE | {"service": 0.34}, slot=0.1), "from 0.34 into 0.3 "),
        (
            system(ONE | {"discipline": "time-limited", "limit": 3.4, "switchover": 1}, slot=1),
            "key 'limit'",
        ),
        (system(queue(poisson(2.2), exponential(0.5))), "as typed, this system is unstable"),
    ],
)
def test_rounding_that_matters_draws_a_warning(command, data, words):
    warnings = [w for w in command(data).warnings if "ounding" in w]
    assert any(words in warning for warning in warnings) if words else not warnings
    assert all(cure in warning for warning in warnings for cure in CURES)


TOO_COARSE = system(queue(poisson(1), exponential(0.25), capacity=5))


@pytest.mark.parametrize(
    "arguments",
    [
        ["simulate"],
        ["solve"],
        ["sweep", "--vary", "capacity=2,3"],
        ["optimize", "--vary", "capacity=2,3", "--minimize", "loss"],
    ],
    ids=lambda arguments: arguments[0],
)
def test_rounding_past_a_fifth_is_refused_but_loads(tmp_path, arguments):
    (tmp_path / "s.json").write_text(json.dumps(TOO_COARSE))
    done = run_cli(*arguments, tmp_path / "s.json")
    assert (done.returncode, done.stdout) == (2, "")
    assert f"from 0.25 into {rounded_exponential(0.25):.4g}" in done.stderr
    assert load_scenario(tmp_path / "s.json").queues[0].service.mean == 0.25


@pytest.mark.parametrize("time", ["slotted", "continuous"])
def test_varying_the_slot_shows_what_discretising_costs(time):
    data = system(queue(poisson(1), exponential(0.25)), time=time)
    frame = pollsim.sweep(data, "slot=1,0.1,0.01", "exact", jobs=1).frame
    assert frame.query("slot == 1").status.tolist() == ["invalid"]
    waits = frame.query("source == 'exact' and measure == 'wait_mean' and queue == 'all'")
    errors = (waits.value - 0.25**2 / 0.75).abs().tolist()
    assert errors[1] < errors[0] / 50 < 1e-4


def test_a_system_whose_time_all_but_stands_still_is_refused():
    walk = {"type": "histogram", "values": [0, 1], "weights": [1, 1e-12]}
    with pytest.raises(InputError, match="time all but stands still"):
        pollsim.simulate(system(ONE | {"switchover": walk}))


def test_the_compiled_engine_comes_up_for_air_within_a_slot():
    class Heard(Exception):
        pass

    def interrupt(_):
        raise Heard

    walk = {"type": "histogram", "values": [0, 1], "weights": [1, 1e-15]}
    replication = FastReplication(Plan(load_scenario(system(ONE | {"switchover": walk}))), 1, 0)
    with pytest.raises(Heard):
        replication.skip(1, interrupt)
    assert replication.now == 0


@pytest.mark.parametrize(
    ("clock", "footer"),
    [
        ({}, "Slotted time; times are in slots. Load 0.2."),
        (
            {"slot": 0.5, "unit": "ms"},
            "Slotted time, with slots of 0.5 ms; times are in ms. Load 0.2.",
        ),
        ({"time": "continuous", "unit": "h"}, "Continuous time; times are in h. Load 0.2."),
    ],
)
def test_every_table_says_what_was_understood(tmp_path, clock, footer):
    data = system(queue(poisson(0.1), 2, switchover=1), **clock)
    result = pollsim.compare(data, "exact", out=tmp_path, **QUICK)
    assert footer in str(result)
    assert footer in str(pollsim.solve(data))
    tables = [*tmp_path.glob("tables/*.md"), *tmp_path.glob("tables/*.tex")]
    assert [footer in path.read_text("utf-8") for path in tables] == [True] * 4
    assert (tmp_path / "index.html").read_text("utf-8").count(footer) == 3  # also with the system
    assert result.plot().axes[0].get_ylabel() == f"mean wait ({clock.get('unit', 'slots')})"
    back = pollsim.load_result(tmp_path)
    assert (back.rows, back.scenario) == (result.rows, result.scenario)
    assert back.distribution("wait").equals(result.distribution("wait"))
    assert pollsim.compare(back.scenario, **back.settings).rows == result.rows
    if "unit" in clock:
        units = dict(zip(back.frame.measure, back.frame.unit, strict=True))
        assert (units["wait_mean"], units["loss"]) == (clock["unit"], "")


def test_searches_work_in_continuous_time(tmp_path):
    ring = queue(poisson(1), exponential(0.2), "time-limited", limit=0.1, count=2, switchover=0.05)
    best = pollsim.optimize(
        continuous(ring, unit="s"), "limit=0.1:0.7:3", minimize="sojourn_mean", jobs=1, out=tmp_path
    )
    assert best.settings["vary"] == {"limit": [0.1, 0.4, 0.7]}
    assert load_scenario(tmp_path / "best.toml").queues[0].limit == 0.7


@pytest.mark.parametrize(
    "source",
    [
        renewal("exponential", rate=2),
        renewal("uniform", low=0.1, high=0.9),
        renewal("constant", value=1 / 3),
        renewal("histogram", values=[0.1, 0.7]),
        {"type": "mmpp", "rates": [3, 1], "generator": [[-1, 1], [1, -1]]},
        {"type": "map", "d0": [[-3, 1], [0, -1]], "d1": [[1, 1], [1, 0]]},
    ],
)
def test_the_load_of_any_open_source_can_be_varied(source):
    result = pollsim.sweep(
        continuous(queue(source, 0.1, switchover=1)), "load=0.7", "exact", jobs=1, **QUICK
    )
    assert result.value("utilization", source="exact") == pytest.approx(0.7, rel=1e-9)


@given(continuous_scenarios() | SLOTTED | scenarios())
def test_a_scenario_survives_being_written_out(data):
    scenario = load_scenario(data)
    assert load_scenario(json.loads(json.dumps(scenario.to_dict()))) == scenario


def test_a_time_limit_is_judged_in_slots_when_the_slot_is_not_the_unit():
    """A visit of 0.1 has room for ten services. The load is 0.4, and the set-ups add 0.08 at least."""
    keys = {"limit": 0.1, "preemptive": False, "setup": 0.02, "switchover": 0.001, "count": 2}
    data = system(queue(poisson(20), exponential(0.01), "time-limited", **keys), slot=0.001)
    result = pollsim.simulate(data, duration=300, warmup=30, replications=3)
    assert result.value("throughput") == pytest.approx(40, rel=0.03)


@pytest.mark.parametrize("clock", [{"time": "continuous"}, {"slot": 0.01}])
def test_varying_the_load_keeps_the_cv_of_normal_gaps(clock):
    data = system(queue(renewal("normal", mean=10, sd=2), 1, switchover=1), **clock)
    gap = varied(load_scenario(data), [("load", 0.5)]).queues[0].arrivals.interarrival
    assert (gap.mean, gap.sd) == pytest.approx((2, 0.4), rel=1e-4)
