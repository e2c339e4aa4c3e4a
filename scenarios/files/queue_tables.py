"""Read the [[queue]] tables of a scenario, with their defaults, classes and measured data."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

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
from pollsim.scenarios.templates import can_be_kept
from pollsim.scenarios.time.sizes import is_size
from pollsim.scenarios.variation.formulas import is_formula
from pollsim.scenarios.variation.parameters import COPY, evaluated, texts_in, uses_the_copy

QUEUE_KEYS = (*(key for key in Queue.model_fields if key != "classes"), "class", "count")
_OF_POLLING = ("discipline", "switchover", "switchover_to", "limit", "probability")
"""A single queue without any of these keys is an ordinary queue, whose server never leaves."""

Table = dict[str, Any]


class _Group(NamedTuple):
    """Equal queues. `first_copy` numbers the first of them among the `copies` that its entry makes."""

    table: Table
    size: int
    only: str | None  # the queue's name, if it is just one
    first_copy: int
    copies: int


def read_queues(
    top: Table, origin: Origin, parameters: Table | None
) -> tuple[list[Queue], list[Table]]:
    """The queues; and, if there are `parameters`, their tables as a template keeps them."""
    with at("[defaults]"):
        defaults = _keys_of(top.get("defaults", {}), origin)
    entries = top.get("queue")
    if not isinstance(entries, list | tuple) or not entries:
        raise InputError("a scenario needs at least one [[queue]] table, in double brackets")
    reader, total = DataReader(origin), 0
    groups: dict[str, _Group] = {}
    typed: dict[int, Table] = {}  # by the index of each entry's first queue
    for entry in entries:
        if isinstance(entry, Queue):
            entry = entry.as_table(origin)
        label = entry.get("name") if isinstance(entry, Mapping) else None
        with at(_place(total, label)):
            typed[total] = _with_defaults(_keys_of(entry, origin), defaults, origin)
            table = dict(typed[total])
            copies = _count(evaluated(table.pop("count", 1), parameters or {}, "count"), total)
        if len(entries) == copies == 1 and table.keys().isdisjoint(_OF_POLLING):
            table["discipline"] = typed[total]["discipline"] = "exhaustive"
        differ = parameters is not None and uses_the_copy(table)
        for copy, count in [(n + 1, 1) for n in range(copies)] if differ else [(1, copies)]:
            where, total = _place(total, label), total + count
            only = str(table.get("name") or total) if copies == 1 else None
            with _noting(where, only, origin):
                own = table if parameters is None else evaluated(table, parameters | {COPY: copy})
                groups[where] = _Group(_with_data(own, reader, where), count, only, copy, copies)
    with at("traces"):
        traces = reader.traces()
    queues: list[Queue] = []
    known: dict[tuple[str, int], Any] = {}  # so that a large default is checked only once
    for where, (table, count, only, first_copy, copies) in groups.items():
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
        for copy in range(first_copy, first_copy + count):
            name = f"{queue.name}-{copy}" if queue.name and copies > 1 else queue.name
            queues.append(queue.model_copy(update={"name": name or str(len(queues) + 1)}))
    if (classes := sum(len(queue.classes) for queue in queues)) > limits.CLASSES:
        raise InputError(f"the queues have {classes:,} classes; the limit is {limits.CLASSES:,}")
    kept = []
    for index, table in typed.items() if parameters is not None else ():
        with at(_place(index, table.get("name"))):
            kept.append(_for_template(table, queues[index].to_dict()))
    return queues, kept


def _place(before: int, label: object) -> str:
    return f"queue {before + 1}" + (f" ({shown(label)})" if label else "")


def _count(given: object, before: int) -> int:
    with at("key 'count'"):
        if (count := fields.whole(given)) < 1:
            raise ValueError("must be at least 1")
        if before + count > limits.QUEUES:
            raise ValueError(
                f"makes {before + count:,} queues; the limit is {limits.QUEUES:,} queues"
            )
    return count


def _with_data(table: Table, reader: DataReader, where: str) -> Table:
    table, classes = reader.read(table, where), []
    for number, each in enumerate(table.get("classes", ())):
        with at(f"class {each.get('name') or number + 1}"):
            classes.append(each | reader.read(each, _of_class(where, number)))
    return table | ({"classes": classes} if classes else {})


def _for_template(typed: Table, written: Table) -> Table:
    """The keys as they were typed. But data from files and Python objects are taken as `written`."""
    kept: Table = {}
    for key, value in typed.items():
        if key == "classes":
            pairs = zip(value, written["class"], strict=True)
            kept["class"] = [_for_template(one, other) for one, other in pairs]
        elif can_be_kept(value) and not _is_read_with_a_trace(key, typed):
            kept[key] = value
        elif key == "count":
            kept[key] = int(value)
        elif key in written:
            kept[key] = with_its_formulas(key, value, written[key])
        else:  # the queue has handed it to its classes
            raise ValueError(f"key '{key}': with parameters, give each class its own data")
    return kept


def _is_read_with_a_trace(key: str, typed: Table) -> bool:
    service = typed[key] if key == "service" and isinstance(typed[key], Mapping) else {}
    return "trace" in map(bare, service.values()) and not can_be_kept(typed.get("arrivals"))


def with_its_formulas(key: str, typed: Any, written: Any) -> Any:
    """The table as it was `written`, but with the formulas and the sizes that were `typed` in it."""
    if not _has_formulas_or_sizes(typed):
        return written
    if not isinstance(typed, Mapping) or not isinstance(written, dict):
        raise ValueError(f"key '{key}': a formula cannot stand beside data or a Python object here")
    merged = dict(written)
    for inner, value in typed.items():
        name = next((each for each in written if bare(each) == bare(inner)), None)
        if not _has_formulas_or_sizes({inner: value}):
            continue
        if name is None or not can_be_kept(value):
            raise ValueError(f"key '{key}.{inner}': cannot be a formula beside data from a file")
        merged[name] = value
    return merged


def _has_formulas_or_sizes(typed: object) -> bool:
    return any(is_formula(text) or is_size(text) for text in texts_in(typed))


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
