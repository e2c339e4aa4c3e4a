"""Reading, varying and judging the stability of classes, routed customers and servers of every kind."""

import pytest
from systems import (
    assert_covers,
    closed,
    continuous,
    exponential,
    one_limited,
    poisson,
    queue,
    system,
)

import pollsim
from pollsim.analytic.methods import METHODS
from pollsim.scenarios.derived.stability import require_stable

ONE = queue(poisson(0.1), 2, switchover=1)
FED = {"service": 1, "discipline": "gated"}
CLASSES = {
    "name": "port",
    "class": [
        {"name": "voice", "arrivals": poisson(0.1)},
        {"arrivals": poisson(0.2), "service": 2},
    ],
    "service": 1,
    "discipline": "gated",
}
TIMED = ONE | {"discipline": "time-limited", "limit": 5}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (system(ONE, FED), "queue 2: key 'arrivals' is required, unless a queue's 'next'"),
        (system(ONE | {"next": {"hub": 0.3}}), "queue 1: key 'next'.*'hub'"),
        (system(ONE | {"next": {1: 0.7, 2: 0.6}}, FED), "sum to 1.3"),
        (system(ONE | {"next": {2: 1}}, FED | {"next": {1: 1}}), "could never leave"),
        (
            system(ONE | {"next": {"port": 0.5}}, CLASSES),
            'name the one to join, as in "port/voice"',
        ),
        (system(CLASSES | {"arrivals": poisson(1)}), "no 'arrivals' of its own"),
        (system(ONE | {"must_fit": True}), "'must_fit' needs a time 'limit'"),
        (system(one_limited(poisson(0.1), must_fit=True)), "'must_fit' has no meaning"),
        (system(ONE | {"batch_service": 2, "service_order": "shortest"}), "has no meaning with"),
        (system(queue(closed(3) | {"batch": 2})), "batch"),
        (system(queue(poisson(0.1) | {"batch": 1.5})), "whole"),
        (system(queue(poisson(0.1) | {"batch": exponential(2)})), "exponential"),
        (system(ONE | {"discipline": "globally-gated"}, routing="longest-queue"), "a fixed order"),
        (system(TIMED | {"must_fit": True, "limit": 1, "switchover": 0}), "time cannot advance"),
        (system(ONE, servers=0), "key 'servers'"),
        (system(ONE, idle="sleep"), "key 'idle'"),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(data, message):
    with pytest.raises(pollsim.InputError, match=message):
        pollsim.load_scenario(data)


def sent_on(rate):
    return system(queue(poisson(rate), next={2: 0.5}), FED | {"service": 2, "next": {1: 0.4}})


def green(rate, **keys):
    return continuous(queue(poisson(rate), 2, "fixed-time", limit=5, switchover=5, **keys))


@pytest.mark.parametrize(
    ("build", "capacity"),
    [
        (sent_on, 0.4),  # 1.25 and 0.625 services for each customer
        (lambda rate: system(queue(poisson(rate) | {"batch": 4}, 2), servers=3), 3 / 8),
        (lambda rate: system(queue(poisson(rate), 2, max_servers=2), ONE, servers=3), 1),
        (lambda rate: system(queue(poisson(rate), 2, batch_service=5)), 2.5),
        (green, 0.25),
        (lambda rate: green(rate, must_fit=True), 0.2),
        (lambda rate: green(rate) | {"servers": 2}, 0.5),
        (lambda rate: system(one_limited(poisson(rate), count=2, switchover=1), servers=2), 0.5),
        (
            lambda rate: system(
                one_limited(poisson(rate), switchover=1),
                one_limited(poisson(0.05), switchover=1),
                skip_empty=True,
            ),
            0.45,
        ),
    ],
)
def test_a_system_is_unstable_from_its_capacity_on(build, capacity):
    require_stable(pollsim.load_scenario(build(0.99 * capacity)))
    with pytest.raises(pollsim.UnstableError):
        require_stable(pollsim.load_scenario(build(1.01 * capacity)))


def test_a_service_that_never_fits_blocks_its_queue():
    with pytest.raises(
        pollsim.UnstableError, match=r"a share of 0\.082 of its customers never fit"
    ):
        pollsim.simulate(continuous(TIMED | {"service": exponential(2), "must_fit": True}))


def test_the_paths_reach_classes_routes_and_servers():
    values = {"queue.port/voice.service.mean": 3, "queue.1.next.port/2": 0.25, "servers": 2}
    values |= {"service_order": "LCFS", "idle": "stop", "queue.1.arrivals.batch": 2, "load": 1.0}
    changed = pollsim.with_values(system(ONE, CLASSES), values)
    port = changed.queues[1]
    assert [each.service.expectation for each in port.classes] == [3, 2]
    assert (changed.servers, changed.idle, port.service_order) == (2, "stop", "lifo")
    assert port.classes[0].arrivals.rate == pytest.approx(0.1 / (0.4 + 0.1 + 0.3 + 0.4))


@pytest.mark.slow
def test_optimize_finds_green_times_and_the_order_of_service():
    best = pollsim.optimize("junction", "queue.turn.limit=8,14,30", minimize="wait_mean")
    assert best.details["best"]["queue"][1]["limit"] == 14  # the others starve a lane
    data = continuous(queue(poisson(0.7), exponential(1)))
    best = pollsim.optimize(data, "service_order=fifo,shortest,lifo", minimize="wait_mean")
    assert best.details["best"]["queue"][0]["service_order"] == "shortest"


@pytest.mark.parametrize(
    "name",
    [
        "junction",
        "ethernet",
        "production",
        "two-servers",
        "deficit-port",
        "actuated-signal",
        "workshop",
    ],
)
def test_a_saved_run_of_the_whole_model_repeats(name, tmp_path):
    result = pollsim.compare(name, replications=4)
    assert {"Little's law", "flow balance"} <= {check.law for check in result.checks}
    assert all(check.holds for check in result.checks)
    result.save(tmp_path / "saved.json")
    saved = pollsim.load_result(tmp_path / "saved.json")
    assert pollsim.compare(saved.scenario, **saved.settings).rows == result.rows
    for_fixed_cycles = {"webster", "polls", "refined"} if name == "junction" else set()
    for method in set(METHODS) - for_fixed_cycles:
        with pytest.raises(pollsim.NotApplicableError):
            pollsim.solve(name, method)


def test_typed_objects_make_the_same_scenario_as_a_file():
    classes = [
        pollsim.CustomerClass(name="voice", arrivals=pollsim.Poisson(rate=0.1), service=1),
        pollsim.CustomerClass(arrivals=pollsim.Poisson(rate=0.2), service=2),
    ]
    port = pollsim.Queue(name="port", classes=classes, discipline="gated")
    built = pollsim.build_scenario([port], routing=pollsim.LongestQueue(), servers=2)
    assert built == pollsim.load_scenario(system(CLASSES, routing="longest-queue", servers=2))


def test_a_finite_queue_with_decrementing_service_may_have_a_load_of_one():
    data = system(queue(poisson(0.5), 2, "decrementing", capacity=2, switchover=1, count=2))
    exact = pollsim.solve(data, "markov").value("loss")
    assert_covers(pollsim.simulate(data, slots=50_000).row("loss"), exact)
