"""Make variants of a scenario, by PATH=VALUES."""

import json
import numbers
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from pollsim.scenarios import limits
from pollsim.scenarios.disciplines import DISCIPLINES, described
from pollsim.scenarios.distributions import PhaseType
from pollsim.scenarios.errors import InputError, shown
from pollsim.scenarios.files.building import built
from pollsim.scenarios.model import (
    Scenario,
    numbers_of,
    provenance_of,
    template_of,
    with_provenance,
    with_template,
)
from pollsim.scenarios.notices import Kind, Notice
from pollsim.scenarios.queues import TIMES_OF_A_VISIT
from pollsim.scenarios.schema import fields
from pollsim.scenarios.schema.locating import at
from pollsim.scenarios.schema.names import joined
from pollsim.scenarios.schema.parts import Part
from pollsim.scenarios.schema.spelling import bare
from pollsim.scenarios.sources import Modulated
from pollsim.scenarios.templates import Template, can_be_kept
from pollsim.scenarios.time.clock import KEYS_THAT_CHOOSE_THE_TIME, tidy
from pollsim.scenarios.time.sizes import is_size
from pollsim.scenarios.variation.formulas import is_formula
from pollsim.scenarios.variation.load_scaling import with_load
from pollsim.scenarios.variation.parameters import evaluated, texts_in, used_parameters
from pollsim.scenarios.variation.paths import TOP_LEVEL, WHOLE_SYSTEM, QueueOrClass, Target, resolve

VaryLike = Mapping[str, Any] | str | Sequence[str]
Point = tuple[tuple[str, Any], ...]

_COUNTS = (
    *("count", "capacity", "waiting_room", "population", "phases"),
    *("batch", "initial", "servers", "max_servers", "batch_service", "threshold"),
)
_FIXED_TIMES = (
    *("service", "switchover", "interarrival", "think", "first", "low", "high", "patience"),
    *(*TIMES_OF_A_VISIT, "uptime", "repair", "interval"),
)
_WITH_A_LIMIT = re.compile(r"([0-9]{1,6})[- ]?((?:gated[- ])?limited)", re.IGNORECASE)
"""As papers name a discipline together with its limit, such as 1-limited."""
_PLAIN_KEYS = ("servers", "idle", "skip_empty")
_VALUES_OF_A_BARE_RANGE = 11


def read_vary(
    scenario: Scenario, vary: VaryLike, beside: Sequence[str] = (), every_whole: bool = False
) -> dict[str, list[Any]]:
    """The values of each path, from a dict or from texts such as `load=0.1:0.9:5`.

    `beside` are the paths that get their values elsewhere. With `every_whole`, a range of a count such as
    2:30 holds every number.
    """
    if isinstance(vary, Mapping):
        pairs = list(vary.items())
    else:
        texts = [vary] if isinstance(vary, str) else list(vary)
        if bad := [text for text in texts if "=" not in str(text)]:
            raise InputError(f"--vary needs PATH=VALUES, as in load=0.2,0.4; got {shown(bad[0])}")
        pairs = [(text.rpartition("=")[0], text.rpartition("=")[2]) for text in texts]
    found: dict[str, list[Any]] = {}
    paths = [str(path).strip().lower() for path in (*beside, *dict(pairs))]
    for path, values in pairs:
        try:
            path = str(path).strip()
            target = resolve(scenario, path)
            if any(resolve(scenario, other) == target for other in (*beside, *found)):
                raise ValueError("is given twice")
            _check_meaning(scenario, target, paths)
            ends = (
                re.fullmatch(r" *([0-9]+) *: *([0-9]+) *", values)
                if isinstance(values, str)
                else None
            )
            is_a_count = isinstance(scenario.parameters.get(path), int) or (
                path not in scenario.parameters and _takes_whole_numbers(scenario, target, paths)
            )
            if every_whole and ends and is_a_count:
                values = f"{values}:{abs(int(ends[2]) - int(ends[1])) + 1}"
            if path in scenario.parameters:
                found[path] = _of_parameter(values, scenario.parameters[path])
            else:
                found[path] = _values(values, _takes_whole_numbers(scenario, target, paths))
        except ValueError as error:
            raise InputError(f"--vary {shown(path)}: {error}") from None
    return found


def grid_points(vary: Mapping[str, Sequence[Any]]) -> Iterator[Point]:
    """Every combination of the paths' values."""
    return (tuple(zip(vary, values, strict=True)) for values in product(*vary.values()))


def read_point(scenario: Scenario, values: Mapping[str, Any]) -> Point:
    """One value for each path. The values are checked when the variant is read."""
    if not isinstance(values, Mapping):
        raise InputError(f"the values must be a dict from path to value; got {shown(values)}")
    paths, reached = [str(path).strip() for path in values], []
    for path in paths:
        with at(shown(path)):
            reached.append(resolve(scenario, path))
            if reached.count(reached[-1]) > 1:
                raise ValueError("is given twice")
            _check_meaning(scenario, reached[-1], [each.lower() for each in paths])
    return tuple(zip(paths, values.values(), strict=True))


def _takes_whole_numbers(scenario: Scenario, target: Target, paths: list[str]) -> bool:
    places, keys = target
    in_slots = scenario.clock.needs_whole_slots and not {"time", "slot"} & set(paths)
    if keys[-1] == "limit":
        return in_slots or not all(scenario.queues[p.queue].rule.limit_is_a_time for p in places)
    return keys[-1] in _COUNTS or (in_slots and keys[-1] in _FIXED_TIMES)


def _values(given: object, whole: bool) -> list[Any]:
    if isinstance(given, str) and ":" in given:
        values = _range(given, whole)
    elif isinstance(given, str):
        values = [_word(word) for word in given.split(",")]
    elif isinstance(given, Iterable) and not isinstance(given, Mapping):
        values = [v for v, _ in zip(given, range(limits.SWEEP_POINTS + 1), strict=False)]
    else:
        values = [given]
    values = [value.item() if isinstance(value, np.generic) else value for value in values]
    if not 0 < len(values) <= limits.SWEEP_POINTS:
        raise ValueError(f"needs from 1 to {limits.SWEEP_POINTS:,} values")
    for value in values:
        if not isinstance(value, str | bool):
            fields.number(value)
    return list(dict.fromkeys(values))


def _of_parameter(given: object, present: float) -> list[Any]:
    """A whole parameter stays whole in a range between whole numbers that gives no count."""
    is_bare = isinstance(given, str) and bool(re.fullmatch(r" *\d+ *: *\d+ *", given))
    values = _values(given, is_bare and isinstance(present, int))
    for value in values:
        if not is_formula(value):
            fields.number(value)
    are_whole = all(isinstance(value, int | float) and value % 1 == 0 for value in values)
    return list(map(int, values)) if are_whole and isinstance(present, int) else values


def read_settings(texts: Iterable[str]) -> dict[str, Any]:
    """From the texts of --set, such as rho=0.8."""
    found = {}
    for text in texts:
        path, equals, value = text.partition("=")
        if not equals or not value.strip() or path.strip() in found:
            raise InputError(f"--set needs PATH=VALUE, once for each PATH; got {shown(text)}")
        found[path.strip()] = _word(value)
    return found


def _word(word: str) -> Any:
    word = word.strip()
    if not word:
        raise ValueError("has an empty value")
    for kind in (int, float):
        try:
            return kind(word)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(word.lower(), word)


def _range(text: str, whole: bool) -> list[Any]:
    parts = [_word(word) for word in text.split(":")]
    if len(parts) > 3 or not all(isinstance(part, numbers.Real) for part in parts):
        raise ValueError(f"a range is start:stop:count, in plain numbers; got {shown(text)}")
    count = fields.whole(parts[2]) if len(parts) == 3 else _VALUES_OF_A_BARE_RANGE
    if not 1 <= count <= limits.SWEEP_POINTS:
        raise ValueError(f"a range needs a count from 1 to {limits.SWEEP_POINTS:,}")
    steps = np.linspace(fields.number(parts[0]), fields.number(parts[1]), count).tolist()
    return [round(step) if whole else float(f"{step:.12g}") for step in steps]


def _check_meaning(scenario: Scenario, target: Target, paths: list[str]) -> None:
    if target.keys[0] in scenario.parameters:
        return
    keys, disciplines = target.keys, [scenario.queues[p.queue].discipline for p in target.places]
    unused = all(keys[0] in described(each).unused_keys for each in disciplines)
    if unused and not any(path.endswith("discipline") for path in paths):
        raise ValueError(f"has no meaning for discipline '{disciplines[0]}'")
    if keys == ["count"] and (
        not scenario.is_symmetric or any(q.switchover_to for q in scenario.queues)
    ):
        raise ValueError("needs equal queues, polled in turn")
    if keys[0] in ("load", "load_per_server") and any(
        source.type in ("closed", "trace") for source in scenario.sources
    ):
        raise ValueError("cannot scale closed or traced arrivals; vary their own keys")


def varied(scenario: Scenario, point: Point) -> Scenario:
    """The scenario with these values. Parameters are applied first, then `count`, and `load` last.

    With other parameters, the scenario is made afresh from its formulas. The values that PATHs were
    given earlier are then given again.
    """
    parameters = {path: value for path, value in point if path in scenario.parameters}
    others = {path: value for path, value in point if path not in parameters}
    rates = [others.pop(path) for path in list(others) if bare(path) == "linkrate"]
    if parameters:
        scenario = _with_parameters(scenario, parameters)
    if rates:
        scenario = _with_link_rate(scenario, rates[0])
    if (parameters or rates) and not others:
        return scenario
    changed = _with_keys(scenario, tuple(evaluated(others, scenario.parameters).items()))
    if not (template := template_of(scenario)) and not scenario.parameters:
        return changed
    written = {path: _written(value) for path, value in others.items()}
    if template is None or not all(map(can_be_kept, written.values())):
        return with_template(changed, Template({}, scenario.parameters), describes_it=False)
    # Where it changes nothing else, a value takes its key's place, and is then easier to find.
    plain = [
        key for key in _PLAIN_KEYS if written.get(key, "none") != "none" and not template.changes
    ]
    data = template.data | {key: written.pop(key) for key in plain}
    changes = (*template.changes, *([written] if written else []))
    return with_template(changed, template._replace(data=data, changes=changes))


def _written(value: Any) -> Any:
    """As a scenario file would hold it. A buffer without a limit is "none" there."""
    if isinstance(value, Part):
        return value.model_dump(exclude_none=True)
    return "none" if value is None else value.item() if isinstance(value, np.generic) else value


def _with_parameters(scenario: Scenario, values: dict[str, Any]) -> Scenario:
    if (template := template_of(scenario)) is None:
        raise InputError(
            f"the parameter '{min(values)}' can no longer be changed, since a PATH was given data or a "
            "function that the formulas cannot keep; change the parameter first"
        )
    bare_one = built(template.data | {"parameters": template.data["parameters"] | values})
    remade = _changed_again(bare_one, scenario, template)
    if (
        template.changes
        and _are_alike(remade, scenario)
        and not _are_alike(bare_one, built(template.data))
    ):
        paths = " and ".join(dict.fromkeys(path for change in template.changes for path in change))
        raise InputError(
            f"the parameter '{min(values)}' has no effect, because {paths} was set and overrides its "
            "formulas; start from the scenario without that change"
        )
    notes = [
        Notice(
            f"no formula of the scenario uses the parameter '{name}'", Kind.ADJUSTED, subject=name
        )
        for name in values
        if name not in used_parameters(template.to_dict())
    ]
    return replace(remade, notes=(*remade.notes, *notes)) if notes else remade


def _with_link_rate(scenario: Scenario, rate: object) -> Scenario:
    """The scenario is made afresh from the sizes that were typed."""
    template = template_of(scenario)
    if template is None or not any(map(is_size, texts_in([template.data, *template.changes]))):
        raise InputError(
            'another link_rate would change nothing, since the scenario holds no size such as "1500 B". '
            "If a PATH was given data or a function, change the link rate first"
        )
    return _changed_again(built(template.data | {"link_rate": rate}), scenario, template)


def _changed_again(remade: Scenario, original: Scenario, template: Template) -> Scenario:
    """With the values that the original's PATHs were given."""
    remade = with_provenance(remade, **provenance_of(original)._asdict())
    for change in template.changes:
        remade = varied(remade, read_point(remade, change))
    return remade


def _are_alike(one: Scenario, other: Scenario) -> bool:
    """But for round-off."""
    texts = (json.dumps(numbers_of(each), default=repr) for each in (one, other))
    first, second = (
        json.loads(text, parse_float=lambda x: float(f"{float(x):.10g}")) for text in texts
    )
    return bool(first == second)


def _with_keys(scenario: Scenario, point: Point) -> Scenario:
    point = tuple((path, None if _is_none(value) else value) for path, value in point)
    settings = {".".join(resolve(scenario, path).keys): value for path, value in point}
    known = provenance_of(scenario)._asdict()
    known["has_slots_by_default"] &= not KEYS_THAT_CHOOSE_THE_TIME & set(settings)
    if "count" in settings:
        scenario = _with_count(scenario, settings["count"])
    data = numbers_of(scenario)
    changes = [(_resolved(scenario, path), value) for path, value in point]
    own_limits: list[tuple[dict[str, Any], int]] = []
    for (places, keys), value in sorted(changes, key=lambda change: _precedence(change[0])):
        for place in places if keys[0] not in WHOLE_SYSTEM else ():
            table = data["queue"][place.queue]
            table = table if place.member is None else table["class"][place.member]
            if keys[0] == "next" and keys[1:]:
                table["next"] = table.get("next", {}) | {_onward(scenario, place, keys[1]): value}
            elif keys == ["discipline"] and (short := _WITH_A_LIMIT.fullmatch(str(value))):
                _set(table, keys, short[2])
                own_limits.append((table, int(short[1])))
            else:
                _set(table, keys, value)
    for table, limit in own_limits:
        table["limit"] = limit
    if "slot" in settings:  # a slot is asked for even if the scenario is in continuous time
        data["time"] = "slotted"
    data |= {key: settings[key] for key in TOP_LEVEL if key in settings}
    for (_, keys), value in changes:
        if keys[0] == "breakdowns" and keys[1:] and data["breakdowns"]:
            _set(data, keys, value)
    if bare(data.get("routing")) == "cyclic":
        data["routing"] = None
    if "order" in settings:
        order = settings["order"]
        data["order"] = re.split(r"[\s,]+", order.strip()) if isinstance(order, str) else order
    if "time" in settings and str(settings["time"]).strip().lower() == "continuous":
        data["slot"] = None
    result = built(data)
    if {"load", "load_per_server"} <= settings.keys():
        raise InputError("give either load or load_per_server, not both")
    if isinstance(each := settings.get("load_per_server"), numbers.Real):
        result = with_load(result, tidy(float(each) * result.servers))
    elif "load" in settings or "load_per_server" in settings:
        result = with_load(result, settings.get("load", each))
    if result.slot != scenario.slot:
        result = replace(result, notes=(*result.notes, *_notes_on_chances_per_slot(result)))
    return with_provenance(result, **known)


def _is_none(value: object) -> bool:
    """Whether a value takes its key away, as capacity=none does."""
    return isinstance(value, str) and value.strip().lower() == "none"


def _precedence(target: Target) -> tuple[bool, int, int]:
    """The discipline first, as it decides which keys count; then from the general to the particular."""
    return target.keys != ["discipline"], -len(target.places), len(target.keys)


def _onward(scenario: Scenario, place: QueueOrClass, reference: str) -> str:
    with at(f"next.{reference}"):
        queue = scenario.queues[place.queue]
        return joined(reference, place.within(scenario), queue, scenario.queues)


def _notes_on_chances_per_slot(scenario: Scenario) -> list[Notice]:
    for queue in scenario.queues:
        sources = [("arrivals", each.arrivals) for each in queue.populations]
        for key, part in (*sources, *queue.durations().items()):
            if isinstance(part, Modulated | PhaseType) and not getattr(part, "rate", None):
                return [
                    Notice(
                        f"queue {queue.name}: key '{key}' is given by probabilities per slot, so "
                        "another slot makes it faster or slower",
                        Kind.ADJUSTED,
                        queue.name,
                        key,
                    )
                ]
    return []


def _resolved(scenario: Scenario, path: str) -> Target:
    try:
        return resolve(scenario, path)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def _set(queue: dict[str, Any], keys: list[str], value: Any) -> None:
    if keys == ["setup"] and value is None:
        queue["keep_setup"] = None
    if keys[0] in ("capacity", "waiting_room"):
        queue["capacity"] = queue["waiting_room"] = None
    table = queue
    while len(keys) > 1 and isinstance(table[keys[0]], dict):
        table, keys = table[keys[0]], keys[1:]
    if keys[1:] and isinstance(table[keys[0]], Part):
        raise InputError(
            f"'{keys[0]}' is replaced as a whole, so its '{keys[1]}' cannot be set too"
        )
    if table.get("type") == "exponential":  # either key replaces the other
        table["mean"] = table["rate"] = None
    table[keys[0]] = value  # the mean of a constant is the constant
    for name in DISCIPLINES:
        if isinstance(given := queue.get("discipline"), str) and bare(given) == bare(name):
            queue |= dict.fromkeys(described(name).unused_keys)


def _with_count(scenario: Scenario, count: Any) -> Scenario:
    """As many of the equal queues, their switchovers repeating in the order of the polls."""
    if not isinstance(count, int | float) or count != int(count) or not 1 <= count <= limits.QUEUES:
        raise InputError(
            f"count must be a whole number from 1 to {limits.QUEUES:,}; got {shown(count)}"
        )
    data = numbers_of(scenario)
    polled = [data["queue"][index] | {"name": None} for index in scenario.order]
    return built(
        data | {"order": None, "queue": [polled[i % len(polled)] for i in range(int(count))]}
    )
