"""How the files in this folder were written, with release 0.2.0 installed.

They show that later releases open and repeat what users saved, so they must never be written again.
For a later release, copy this script to a new folder, and add the features that are new.
"""

import contextlib
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pollsim

FOLDER = Path(__file__).resolve().parent
SHORT = {"duration": 300, "warmup": 30, "replications": 3}
FEW_SLOTS = {"slots": 1000, "warmup": 100, "replications": 3}


def poisson(rate, **keys):
    return {"type": "poisson", "rate": rate, **keys}


def exponential(mean):
    return {"type": "exponential", "mean": mean}


def continuous(*queues, **keys):
    defaults = {"service": exponential(1), "switchover": 0.5, "discipline": "gated"}
    return {"time": "continuous", "defaults": defaults, "queue": list(queues), **keys}


def slotted(*queues, **keys):
    defaults = {"service": 2, "switchover": 1, "discipline": "exhaustive"}
    return {"time": "slotted", "defaults": defaults, "queue": list(queues), **keys}


OPEN = {"arrivals": poisson(0.15)}
LIGHT = {"arrivals": {"type": "bernoulli", "rate": 0.05}}
FINITE = LIGHT | {"discipline": "limited", "limit": 1, "waiting_room": 2}
TIMED = OPEN | {"discipline": "time-limited", "limit": 3}
MMPP = {"type": "mmpp", "rates": [0.05, 0.3], "generator": [[-0.1, 0.1], [0.2, -0.2]]}
MMBP = {"type": "mmbp", "rate": 0.05, "scv": 5}
RENEWAL = {"type": "renewal", "interarrival": {"type": "erlang", "mean": 8, "phases": 2}}
TRACE = {"type": "trace", "times": [0, 1.5, 2, 9.25], "period": 15}
CLASSES = [{"name": "urgent", **OPEN}, {"name": "routine", "service": 0.5, **OPEN}]

SIMULATIONS = {
    "continuous-time": (
        continuous(
            {"arrivals": MMPP, "service": {"type": "lognormal", "mean": 1, "cv": 0.5}},
            {"arrivals": RENEWAL, "service": {"type": "gamma", "mean": "900 ms", "cv": 1.5}},
            unit="s",
        ),
        SHORT,
    ),
    "classes": (continuous({"class": CLASSES}, OPEN | {"service_order": "lifo"}), SHORT),
    "several-servers": (continuous(OPEN | {"max_servers": 1}, OPEN, servers=2), SHORT),
    "batch-service": (
        continuous({"arrivals": poisson(0.1, batch=2), "batch_service": 3}, OPEN),
        SHORT,
    ),
    "next": (continuous(OPEN | {"next": {"2": 0.5, "self": 0.1}}, {"capacity": 2}), SHORT),
    "must-fit": (
        continuous(
            TIMED | {"service": {"type": "uniform", "low": 0.5, "high": 2}, "must_fit": True}, TIMED
        ),
        SHORT,
    ),
    "fixed-time": (continuous(TIMED | {"discipline": "fixed-time", "count": 2}), SHORT),
    "stopping": (continuous(OPEN, OPEN | {"service_order": "random"}, idle="stop"), SHORT),
    "skipping": (continuous(OPEN | {"count": 3}, skip_empty=True), SHORT),
    "longest-queue": (
        continuous(OPEN | {"service_order": "shortest"}, OPEN, routing={"type": "longest-queue"}),
        SHORT,
    ),
    "closed-sources": (
        continuous(
            {"arrivals": {"type": "closed", "think": exponential(9), "population": 2}}, OPEN
        ),
        SHORT,
    ),
    "traces": (
        continuous(
            {"arrivals": TRACE, "service": {"type": "trace", "values": [1, 2, 0.5, 1]}}, OPEN
        ),
        SHORT,
    ),
    "polling-table": (
        slotted(
            {"arrivals": MMBP, "discipline": "gated-limited", "limit": [2, 1]},
            LIGHT | {"discipline": "bernoulli", "probability": 0.5, "switchover_to": {"1": 2}},
            LIGHT | {"discipline": "decrementing"},
            order=[1, 2, 1, 3],
            ties="server-first",
        ),
        FEW_SLOTS,
    ),
    "rounded-to-slots": (
        slotted(OPEN | {"service": exponential(2)}, LIGHT, slot=0.5, routing={"type": "random"}),
        SHORT,
    ),
    "simpy-engine": (slotted(LIGHT, FINITE), FEW_SLOTS | {"engine": "simpy", "seed": 7}),
    "control-variates": (
        continuous(OPEN, OPEN),
        {"duration": 50_000, "warmup": 30, "replications": 8, "variance_reduction": True},
    ),
    "too-short-for-control-variates": (
        continuous(OPEN, OPEN),
        SHORT | {"duration": 5000, "replications": 10, "variance_reduction": True},
    ),
    "default-settings": (slotted(LIGHT, LIGHT | {"service": {"type": "geometric", "mean": 2}}), {}),
    "precision": (slotted(LIGHT, FINITE), {"precision": 0.02, "replications": 5}),
    "rare-events": (
        slotted(FINITE | {"waiting_room": 4, "count": 2}),
        FEW_SLOTS | {"rare_events": True},
    ),
    "transient": (
        continuous(OPEN | {"initial": 5}, OPEN),
        {"duration": 30, "transient": 3, "replications": 5},
    ),
}


def one_at_a_time(view):
    return view.served < 1


def write_results():
    for name, (scenario, settings) in SIMULATIONS.items():
        result, path = pollsim.simulate(scenario, **settings), Path(f"simulate-{name}.json")
        if scenario["time"] == "slotted" or name == "continuous-time":
            result.save(path)
        else:  # without the histograms, which are large in continuous time
            path.write_text(result.to_json(), "utf-8")
    own_rule = slotted(LIGHT | {"discipline": one_at_a_time}, LIGHT)
    pollsim.simulate(own_rule, engine="simpy", **FEW_SLOTS).save("own-rule.json")
    finite = slotted(FINITE | {"count": 2})
    pollsim.solve(finite, ["markov", "tran-gia"]).save("solve.json")
    pollsim.compare(finite, "markov", **FEW_SLOTS).save("compare.json")
    search = FEW_SLOTS | {"jobs": 1}
    pollsim.stress(finite, "load=0.2,0.4", "tran-gia", **search).save("stress.json")
    goal = {"minimize": "wait_mean", "require": "loss<=0.5"}
    pollsim.optimize(finite, "limit=1,3", **goal, **search).save("optimize.json")
    unequal = slotted(OPEN, LIGHT, LIGHT)
    order = {"search_order": True, "longest_table": 4}
    pollsim.optimize(unequal, minimize="wait_mean", **order, **search).save("optimize-order.json")


def write_folders_and_output():
    """Of a folder, the page, the tables and the figures are left out: nothing reads them again."""
    search = FEW_SLOTS | {"jobs": 1}
    finite = slotted(FINITE | {"count": 2})
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        pollsim.sweep(finite, "load=0.2,0.4", "markov", out="sweep", **search)
        unread = shutil.ignore_patterns("index.html", "tables", "figures")
        shutil.copytree("sweep", FOLDER / "sweep", ignore=unread)
        pollsim.optimize(finite, "limit=1,3", minimize="wait_mean", out="design", **search)
        shutil.copy("design/best.toml", FOLDER)
        pollsim.stress(finite, "load=0.2,0.4", "tran-gia", out="worst", **search)
        shutil.copy("worst/worst-1.toml", FOLDER)
    command = "simulate best.toml --slots 1000 --warmup 100 --replications 3 --format json"
    printed = subprocess.check_output([sys.executable, "-m", "pollsim", *command.split()])
    Path("simulate-standard-output.json").write_bytes(printed)


if __name__ == "__main__":
    assert pollsim.__version__ == "0.2.0"
    assert not list(FOLDER.glob("*.json")), "these files must never be written again"
    with contextlib.chdir(FOLDER):
        write_results()
        write_folders_and_output()
