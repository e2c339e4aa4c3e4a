"""Read the [[queue]] tables of a scenario, with their defaults, classes and measured data."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from pollsim.scenarios import limits
from pollsim.scenarios.data.substitution import DataReader
from pollsim.scenarios.disciplines import DISCIPLINES, described
from pollsim.scenarios.errors import InputError, shown
from pollsim.scenarios.files.python_files import function_if_named
from pollsim.scenarios.notices import Kind, Notice
from pollsim.scenarios.queues import Queue, class_tables
from pollsim.scenarios.schema import fields
from pollsim.scenarios.schema.locating import at
from pollsim.scenarios.schema.parts import Origin
from pollsim.scenarios.schema.spelling import bare, respelt, spelt

QUEUE_KEYS = (*(key for key in Queue.model_fields if key != "classes"), "class", "count")


def read_queues(top: dict[str, Any], origin: Origin) -> list[Queue]:
    with at("[defaults]"):
        defaults = _keys_of(top.get("defaults", {}), origin)
    entries = top.get("queue")
    if not isinstance(entries, list | tuple) or not entries:
        raise InputError("a scenario needs at least one [[queue]] table, in double brackets")
    reader, tables, total = DataReader(origin), {}, 0
    for entry in entries:
        if isinstance(entry, Queue):
            entry = entry.as_table(origin)
        label = entry.get("name") if isinstance(entry, Mapping) else None
        where = f"queue {total + 1}" + (f" ({shown(label)})" if label else "")
        with at(where):
            table = _with_defaults(_keys_of(entry, origin), defaults, origin)
            with at("key 'count'"):
                count = fields.whole(table.pop("count", 1))
                if count < 1:
                    raise ValueError("must be at least 1")
                if (total := total + count) > limits.QUEUES:
                    raise ValueError(
                        f"makes {total:,} queues; the limit is {limits.QUEUES:,} queues"
                    )
        only = str(table.get("name") or total) if count == 1 else None
        with _noting(where, only, origin):
            table = reader.read(table, where)
            for number, each in enumerate(table.get("classes", ())):
                with at(f"class {each.get('name') or number + 1}"):
                    each |= reader.read(each, _of_class(where, number))
        tables[where] = table, count, only
    with at("traces"):
        traces = reader.traces()
    queues: list[Queue] = []
    known: dict[tuple[str, int], Any] = {}  # so that a large default is checked only once
    for where, (table, count, only) in tables.items():
        shared = {
            key: (key, id(table[key]))
            for key in ("arrivals", "service", "switchover")
            if key in table
        }
        table = table | {key: known[mark] for key, mark in shared.items() if mark in known}
        places = {_of_class(where, n): each for n, each in enumerate(table.get("classes", ()))}
        for place, each in (places | {where: table}).items():
            if place in traces:
                each["arrivals"] = traces[place]
        with _noting(where, only, origin):
            queue = Queue.model_validate(table, context=origin)
        known |= {mark: getattr(queue, key) for key, mark in shared.items()}
        for copy in range(1, count + 1):
            name = f"{queue.name}-{copy}" if queue.name and count > 1 else queue.name
            queues.append(queue.model_copy(update={"name": name or str(len(queues) + 1)}))
    if (classes := sum(len(queue.classes) for queue in queues)) > limits.CLASSES:
        raise InputError(f"the queues have {classes:,} classes; the limit is {limits.CLASSES:,}")
    return queues


def _of_class(where: str, index: int) -> str:
    return f"{where}, class {index + 1}"


def _keys_of(table: object, origin: Origin) -> dict[str, Any]:
    """Files say `class`, which Python cannot, and so says `classes`."""
    if isinstance(table, Mapping) and not any(bare(key) == "class" for key in table):
        table = {"class" if bare(key) == "classes" else key: value for key, value in table.items()}
    keys = respelt(table, QUEUE_KEYS)
    if "discipline" in keys:
        with at("key 'discipline'"):
            keys["discipline"] = function_if_named(keys["discipline"], origin)
    return keys


@contextmanager
def _noting(where: str, queue: str | None, origin: Origin) -> Iterator[None]:
    """Say of mistakes and notes which table they are about. `queue` is its only queue's name."""
    noted, read = len(origin.notes), len(origin.readings)
    with at(where):
        yield
    notes, readings = origin.notes[noted:], origin.readings[read:]
    origin.notes[noted:] = [Notice(f"{where}: {note}", Kind.ADJUSTED, queue) for note in notes]
    origin.readings[read:] = [Notice(reading, Kind.DATA_READ, queue) for reading in readings]


def _with_defaults(own: dict[str, Any], defaults: dict[str, Any], origin: Origin) -> dict[str, Any]:
    """A queue's keys over the defaults, without the defaults that its own choices rule out."""
    skipped = []
    if "capacity" in own or "waiting_room" in own:
        skipped += ["capacity", "waiting_room"]
    if "arrivals" in own:
        skipped.append("class")
    if isinstance(own.get("discipline"), str):
        with at("key 'discipline'"):
            skipped += described(spelt("discipline", own["discipline"], DISCIPLINES)).unused_keys
    table = {key: value for key, value in defaults.items() if key not in skipped} | own
    if "class" in table:  # each class's service is read with its own source, which may be a trace
        inherited = [key for key in ("arrivals", "service") if key in table]
        shared = {key: table.pop(key) for key in inherited if key == "service" or key not in own}
        table["classes"] = [shared | each for each in class_tables(table.pop("class"), origin)]
    return table
