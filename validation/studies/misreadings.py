"""The usual ways to misread a paper, tried where a column does not come out."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from pollsim.scenarios.errors import PollsimError
from pollsim.scenarios.files.reading import load_scenario
from pollsim.scenarios.model import numbers_of
from pollsim.validation.studies.cases import Case
from pollsim.validation.studies.judging import Judge

Table = dict[str, Any]
_OTHER_MEASURE = {"wait_mean": "sojourn_mean", "sojourn_mean": "wait_mean"}
_OTHER_DISCIPLINE = {"limited": "gated-limited", "gated-limited": "limited"}


class Misreading(NamedTuple):
    """`text` follows "the whole column W agrees if". `change` edits a scenario's dict in place."""

    text: str
    change: Callable[[Table], None] | None = None
    measure: str | None = None
    """Without a `change`: the printed measure that may be the other of wait and sojourn."""

    def applied(self, case: Case) -> Case:
        if self.change is None:
            entries = [e._replace(measure=_OTHER_MEASURE[e.measure]) for e in case.entries]
            return case._replace(entries=entries)
        data = numbers_of(case.scenario) | {"parameters": case.scenario.parameters or None}
        self.change(data)
        return case._replace(scenario=load_scenario(data))


def _other_ties(data: Table) -> None:
    data["ties"] = "server-first" if data["ties"] == "arrival-first" else "arrival-first"


def _renamed(old: str, new: str) -> Callable[[Table], None]:
    def change(data: Table) -> None:
        for queue in data["queue"]:
            if old in queue:
                queue[new] = queue.pop(old)

    return change


def _served_as(old: str) -> Callable[[Table], None]:
    def change(data: Table) -> None:
        for queue in data["queue"]:
            if queue["discipline"] == old:
                queue["discipline"] = _OTHER_DISCIPLINE[old]

    return change


def _inverted(key: str) -> Callable[[Table], None]:
    """A time's mean becomes its rate, or a source's rate its mean gap."""

    def invert(table: Table, key: str) -> None:
        if isinstance(table[key], dict):
            for inner in {"mean", "rate", "interarrival", "think"} & table[key].keys():
                invert(table[key], inner)
        elif table[key]:
            table[key] = 1 / table[key]

    def change(data: Table) -> None:
        for queue in data["queue"]:
            for customers in (queue, *queue.get("class", ())):
                if key in customers:
                    invert(customers, key)

    return change


def _load_times_servers(power: int) -> Callable[[Table], None]:
    def change(data: Table) -> None:
        data["set"] = {"load": load_scenario(data).load * data.get("servers", 1) ** power}

    return change


def misreadings(cases: Sequence[Case]) -> Iterator[Misreading]:
    """Those that would change something."""
    yield Misreading("it holds mean sojourns, with the service, and not waits", measure="wait_mean")
    yield Misreading(
        "it holds mean waits, without the service, and not sojourns", measure="sojourn_mean"
    )
    scenarios = [case.scenario for case in cases]
    queues = [queue for scenario in scenarios for queue in scenario.queues]
    if not all(scenario.is_continuous for scenario in scenarios):
        other = "server-first" if scenarios[0].ties == "arrival-first" else "arrival-first"
        yield Misreading(f"the tie rule is {other}", _other_ties)
    if any(scenario.servers > 1 for scenario in scenarios):
        text = "the load is that of each server, and not of all together (load_per_server for load)"
        yield Misreading(text, _load_times_servers(1))
        text = (
            "the load is that of all servers together, and not of each (load for load_per_server)"
        )
        yield Misreading(text, _load_times_servers(-1))
    if any(queue.capacity for queue in queues):
        text = "the buffer does not count the place in service (waiting_room for capacity)"
        yield Misreading(text, _renamed("capacity", "waiting_room"))
    if any(queue.waiting_room for queue in queues):
        text = "the buffer counts the place in service (capacity for waiting_room)"
        yield Misreading(text, _renamed("waiting_room", "capacity"))
    for old, new in _OTHER_DISCIPLINE.items():
        if any(queue.discipline == old and not queue.serves_one for queue in queues):
            yield Misreading(f"the discipline is {new}, and not {old}", _served_as(old))
    for key in ("service", "arrivals", "switchover"):
        yield Misreading(f"a rate and a mean are swapped in the key '{key}'", _inverted(key))


def explained(
    judge: Judge, cases: Sequence[Case], columns: set[int], misreading: Misreading
) -> set[int]:
    """Those of the columns in which every number is reproduced under a misreading."""
    judge = replace(judge, first=replace(judge.first, time_budget=judge.first.time_budget / 4))
    if misreading.measure:
        columns = columns & {
            e.column for c in cases for e in c.entries if e.measure == misreading.measure
        }
    for case in cases:
        entries = [entry for entry in case.entries if entry.column in columns]
        if not entries:
            continue
        try:
            cells = judge("", misreading.applied(case._replace(entries=entries))).cells
        except PollsimError:  # that reading is no system at all, or the method does not take it
            cells = []
        agree = [
            entry
            for entry, cell in zip(entries, cells, strict=False)
            if cell.verdict == "reproduced"
        ]
        columns = columns - {entry.column for entry in entries if entry not in agree}
    return columns
