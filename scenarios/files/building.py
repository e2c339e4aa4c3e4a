"""Build a checked Scenario from the keys of a scenario file."""

from typing import Any, get_args

from pydantic import StrictBool, TypeAdapter

from pollsim.scenarios import limits
from pollsim.scenarios.breakdowns import Breakdowns
from pollsim.scenarios.customers import Label
from pollsim.scenarios.data.substitution import DataReader
from pollsim.scenarios.errors import shown
from pollsim.scenarios.files.python_files import function_if_named
from pollsim.scenarios.files.queue_tables import read_queues, with_its_formulas
from pollsim.scenarios.model import Idle, Scenario, Ties, numbers_of, with_provenance, with_template
from pollsim.scenarios.notices import Kind, as_notices
from pollsim.scenarios.queues import Queue
from pollsim.scenarios.routing import Routing, RoutingRule
from pollsim.scenarios.schema import fields
from pollsim.scenarios.schema.combinations import check_combinations, with_empty_waiting_rooms
from pollsim.scenarios.schema.locating import at
from pollsim.scenarios.schema.names import find_queue, linked
from pollsim.scenarios.schema.parts import Origin
from pollsim.scenarios.schema.spelling import respelt, spelt
from pollsim.scenarios.templates import Template, can_be_kept
from pollsim.scenarios.time import sizes
from pollsim.scenarios.time.clock import KEYS_THAT_CHOOSE_THE_TIME, Clock, TimeKind, named_unit
from pollsim.scenarios.variation.parameters import evaluated, formulas_in, read_parameters

TOP_KEYS = (
    *("title", "time", "unit", "slot", "link_rate", "ties", "order", "routing"),
    *("idle", "skip_empty", "servers", "breakdowns", "parameters", "set", "defaults", "queue"),
)
_OF_THE_QUEUES = ("defaults", "queue")
_LABEL: TypeAdapter[str] = TypeAdapter(Label)


def built(data: object, origin: Origin | None = None) -> Scenario:
    """The key `set` is left to the caller."""
    origin = origin or Origin()
    with at("top level"):
        typed = respelt(data, TOP_KEYS)
    # Sizes are kept as they were typed, like formulas, so that another link rate changes their times.
    has_formulas = "parameters" in typed or "link_rate" in typed or any(formulas_in(typed))
    typed.pop("set", None)
    with at("key 'parameters'"):
        parameters = read_parameters(typed.get("parameters", {}))
    own = {key: typed[key] for key in typed if key not in (*_OF_THE_QUEUES, "parameters")}
    top = typed | evaluated(own, parameters)
    origin.clock = read_clock(top)
    unlinked, tables = read_queues(top, origin, parameters if has_formulas else None)
    queues = linked(unlinked)
    with at("key 'title'"):
        title = _LABEL.validate_python(top.get("title", ""))
    with at("key 'ties'"):
        ties: Any = spelt("tie rule", top.get("ties", "arrival-first"), get_args(Ties))
    with at("key 'routing'"):
        routing = _read_routing(top, len(queues), origin)
    with at("key 'order'"):
        order = _read_order(top.get("order", list(range(1, len(queues) + 1))), queues)
    servers = _read_servers(top, origin)
    notes = as_notices(dict.fromkeys(origin.notes), Kind.ADJUSTED)
    readings = as_notices(origin.readings, Kind.DATA_READ)
    scenario = Scenario(
        queues, order, ties, routing, title, notes, origin.clock, readings, **servers
    )
    scenario = with_empty_waiting_rooms(scenario)
    check_combinations(scenario)
    if has_formulas:
        kept = {k: v if can_be_kept(v) else numbers_of(scenario).get(k) for k, v in own.items()}
        given = typed.get("parameters", {})
        kept["parameters"] = {k: v if can_be_kept(v) else parameters[k] for k, v in given.items()}
        if "breakdowns" in own and not can_be_kept(own["breakdowns"]):
            kept["breakdowns"] = with_its_formulas(
                "breakdowns", own["breakdowns"], kept["breakdowns"]
            )
        data = {key: value for key, value in kept.items() if value is not None} | {"queue": tables}
        scenario = with_template(scenario, Template(data, parameters))
    return with_provenance(scenario, has_slots_by_default=not KEYS_THAT_CHOOSE_THE_TIME & set(top))


def _read_servers(top: dict[str, Any], origin: Origin) -> dict[str, Any]:
    with at("key 'idle'"):
        idle = spelt("idle rule", top.get("idle", "keep-moving"), get_args(Idle))
    with at("key 'skip_empty'"):
        skip_empty = TypeAdapter(StrictBool).validate_python(top.get("skip_empty", False))
    with at("key 'servers'"):
        if not 1 <= (servers := fields.whole(top.get("servers", 1))) <= limits.SERVERS:
            raise ValueError(f"must be from 1 to {limits.SERVERS:,}; got {servers}")
    with at("key 'breakdowns'"):
        breakdowns = _read_breakdowns(top["breakdowns"], origin) if "breakdowns" in top else None
    return {"idle": idle, "skip_empty": skip_empty, "servers": servers, "breakdowns": breakdowns}


def _read_breakdowns(given: object, origin: Origin) -> Breakdowns:
    given = given.as_table(origin) if isinstance(given, Breakdowns) else given
    table, reader = respelt(given, Breakdowns.model_fields), DataReader(origin)
    for key in {"uptime", "repair"} & set(table):
        table[key] = reader.duration(table[key], key, "breakdowns")
    return Breakdowns.model_validate(table, context=origin)


def read_clock(top: dict[str, Any]) -> Clock:
    with at("key 'time'"):
        time: Any = spelt("kind of time", top.get("time", "slotted"), get_args(TimeKind))
    with at("key 'unit'"):
        unit = top.get("unit")
        if unit is not None and not (isinstance(unit, str) and 0 < len(unit.strip()) <= 30):
            raise ValueError(f"must be a short label, such as 'ms'; got {shown(unit)}")
        unit = unit and _LABEL.validate_python(unit.strip())
    with at("key 'link_rate'"):
        if (link_rate := top.get("link_rate")) is not None:
            sizes.bits_per_second(link_rate)
            if named_unit(unit) is None:
                raise ValueError("needs the key 'unit' to be a unit of time, as in unit = \"us\"")
    if "slot" not in top:
        return Clock(time, unit, link_rate=link_rate)
    with at("key 'slot'"):
        if time == "continuous":
            raise ValueError('has no meaning with time = "continuous"; leave out one of the two')
        slot = fields.duration(top["slot"], Clock("continuous", unit, link_rate=link_rate))
        if slot == 0:
            raise ValueError('must be above 0; for time without slots, set time = "continuous"')
    return Clock(time, unit, float(slot), link_rate)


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
