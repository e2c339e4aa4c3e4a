"""Turn a file, a dict or an example's name into a checked Scenario."""

import os
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, get_args

from pydantic import StrictBool, TypeAdapter

from pollsim.scenarios import limits
from pollsim.scenarios.customers import Label
from pollsim.scenarios.distributions import AnyDistribution, Distribution
from pollsim.scenarios.errors import InputError, shown, unknown
from pollsim.scenarios.files.python_files import function_if_named
from pollsim.scenarios.files.queue_tables import read_queues
from pollsim.scenarios.files.text import read_document
from pollsim.scenarios.model import Idle, Scenario, Ties, with_provenance
from pollsim.scenarios.notices import Kind, as_notices
from pollsim.scenarios.queues import Queue
from pollsim.scenarios.routing import Routing, RoutingRule
from pollsim.scenarios.schema import fields
from pollsim.scenarios.schema.combinations import check_combinations, with_empty_waiting_rooms
from pollsim.scenarios.schema.locating import at
from pollsim.scenarios.schema.names import find_queue, linked
from pollsim.scenarios.schema.parts import Origin
from pollsim.scenarios.schema.spelling import respelt, spelt
from pollsim.scenarios.time.clock import Clock, TimeKind

ScenarioLike = Scenario | Mapping[str, Any] | str | os.PathLike[str]

TOP_KEYS = (
    *("title", "time", "unit", "slot", "ties", "order", "routing"),
    *("idle", "skip_empty", "servers", "defaults", "queue"),
)
_EXAMPLES = Path(__file__).parent.parent / "examples"
_LABEL: TypeAdapter[str] = TypeAdapter(Label)


def example_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_EXAMPLES.glob("*.toml"))}


def load_scenario(source: ScenarioLike, *, allow_python: bool = False) -> Scenario:
    """Read and check a scenario.

    Parameters
    ----------
    source : path, an example's name, dict or Scenario
        A file is TOML or JSON. A saved result gives the scenario in it.
    allow_python : bool
        Whether a discipline or a routing that is named as "file.py:function" may be run.

    Returns
    -------
    Scenario

    Raises
    ------
    InputError
        With the file, the queue and the key of a mistake.

    Examples
    --------
    >>> pollsim.load_scenario("continuous").time
    'continuous'
    """
    if isinstance(source, Scenario):
        return source
    if isinstance(source, Mapping):
        return _build(source, Origin(allow_python=allow_python))
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a scenario is a path, a dict or a Scenario; got {shown(source)}")
    path, examples = Path(source), example_files()
    if not os.path.isfile(path) and str(source) in examples:
        path = examples[str(source)]
    elif not os.path.exists(path) and not path.suffix and len(path.parts) == 1:
        raise InputError(f"no such file, and {unknown('example', str(source), examples)}")
    origin = Origin(path.parent, allow_python=allow_python)
    data = read_document(path, origin.notes)
    with at(str(path)):
        if isinstance(data, dict) and "format_version" in data and "scenario" in data:
            return saved_scenario(data, origin)
        return _build(data, origin)


def saved_scenario(result: Mapping[str, Any], origin: Origin | None = None) -> Scenario:
    """That of a saved result. The run has to repeat, even if its rounding would be refused today."""
    scenario = _build(result["scenario"], origin or Origin())
    return with_provenance(scenario, keeps_any_rounding=result.get("pollsim_version") == "0.1.0")


def scenario_in(folder: Path, source: object, allow_python: bool) -> Scenario:
    """One that another file gives, as a table or by name. Paths count from that file's folder."""
    if isinstance(source, Mapping):
        return _build(source, Origin(folder, allow_python=allow_python))
    if not isinstance(source, str):
        raise InputError(f"must be a file's name or a table; got {shown(source)}")
    is_example = source in example_files() and not (folder / source).is_file()
    return load_scenario(source if is_example else folder / source, allow_python=allow_python)


def load_distribution(data: object, clock: Clock | None = None) -> Distribution:
    """Read one distribution, as it would stand in a scenario."""
    with at("distribution"):
        return _distribution_reader().validate_python(data, context=Origin(clock=clock or Clock()))


@cache
def _distribution_reader() -> TypeAdapter[Distribution]:
    return TypeAdapter(AnyDistribution)


def _build(data: object, origin: Origin) -> Scenario:
    with at("top level"):
        top = respelt(data, TOP_KEYS)
    origin.clock = read_clock(top)
    queues = linked(read_queues(top, origin))
    with at("key 'title'"):
        title = _LABEL.validate_python(top.get("title", ""))
    with at("key 'ties'"):
        ties: Any = spelt("tie rule", top.get("ties", "arrival-first"), get_args(Ties))
    with at("key 'routing'"):
        routing = _read_routing(top, len(queues), origin)
    with at("key 'order'"):
        order = _read_order(top.get("order", list(range(1, len(queues) + 1))), queues)
    notes = as_notices(dict.fromkeys(origin.notes), Kind.ADJUSTED)
    readings = as_notices(origin.readings, Kind.DATA_READ)
    scenario = Scenario(
        queues, order, ties, routing, title, notes, origin.clock, readings, **_read_servers(top)
    )
    scenario = with_empty_waiting_rooms(scenario)
    check_combinations(scenario)
    return with_provenance(scenario, has_slots_by_default=not {"time", "slot", "ties"} & set(top))


def _read_servers(top: dict[str, Any]) -> dict[str, Any]:
    with at("key 'idle'"):
        idle = spelt("idle rule", top.get("idle", "keep-moving"), get_args(Idle))
    with at("key 'skip_empty'"):
        skip_empty = TypeAdapter(StrictBool).validate_python(top.get("skip_empty", False))
    with at("key 'servers'"):
        if not 1 <= (servers := fields.whole(top.get("servers", 1))) <= limits.SERVERS:
            raise ValueError(f"must be from 1 to {limits.SERVERS:,}; got {servers}")
    return {"idle": idle, "skip_empty": skip_empty, "servers": servers}


def read_clock(top: dict[str, Any]) -> Clock:
    with at("key 'time'"):
        time: Any = spelt("kind of time", top.get("time", "slotted"), get_args(TimeKind))
    with at("key 'unit'"):
        unit = top.get("unit")
        if unit is not None and not (isinstance(unit, str) and 0 < len(unit.strip()) <= 30):
            raise ValueError(f"must be a short label, such as 'ms'; got {shown(unit)}")
        unit = unit and _LABEL.validate_python(unit.strip())
    if "slot" not in top:
        return Clock(time, unit)
    with at("key 'slot'"):
        if time == "continuous":
            raise ValueError('has no meaning with time = "continuous"; leave out one of the two')
        slot = fields.duration(top["slot"], Clock("continuous", unit))
        if slot == 0:
            raise ValueError('must be above 0; for time without slots, set time = "continuous"')
    return Clock(time, unit, float(slot))


def _read_routing(top: dict[str, Any], queues: int, origin: Origin) -> Routing | None:
    if "routing" not in top:
        return None
    if "order" in top:
        raise ValueError("give either 'routing' or 'order', not both")
    given = function_if_named(top["routing"], origin)
    routing: Routing = TypeAdapter(RoutingRule).validate_python(given, context=origin)
    if len(routing.moves(queues)) != queues:
        raise ValueError(f"needs an entry for each of the {queues} queues")
    return routing


def _read_order(entries: object, queues: tuple[Queue, ...]) -> tuple[int, ...]:
    if not isinstance(entries, list | tuple):
        raise ValueError(f"must be a list of queue numbers or names; got {shown(entries)}")
    if len(entries) > limits.TABLE_LENGTH:
        raise ValueError(f"is longer than the limit of {limits.TABLE_LENGTH:,} entries")
    names = [queue.name for queue in queues]
    order = tuple(find_queue(entry, names) for entry in entries)
    if missing := set(range(len(queues))) - set(order):
        raise ValueError(f"never visits queue {names[min(missing)]}; each queue must be in it")
    return order
