"""What a PATH of `--vary` names: a key of the whole system, of some queues, or of some classes."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from pydantic import BaseModel

from pollsim.scenarios.customers import CustomerClass, Customers
from pollsim.scenarios.distributions import Constant
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.queues import Queue
from pollsim.scenarios.schema.names import find_class
from pollsim.scenarios.schema.spelling import bare, spelt

TOP_LEVEL = (
    "ties",
    "time",
    "slot",
    "servers",
    "idle",
    "skip_empty",
    "routing",
    "breakdowns",
    "link_rate",
)
WHOLE_SYSTEM = ("load", "load_per_server", "count", "order", *TOP_LEVEL)
_QUEUE_KEYS = [key for key in Queue.model_fields if key not in ("name", "switchover_to", "classes")]
_CLASS_KEYS = [key for key in CustomerClass.model_fields if key != "name"]


class QueueOrClass(NamedTuple):
    """The index of a queue, and perhaps that of one of its classes."""

    queue: int
    member: int | None = None

    def within(self, scenario: Scenario) -> Customers:
        queue = scenario.queues[self.queue]
        return queue if self.member is None else queue.classes[self.member]


class Target(NamedTuple):
    """The places that a path reaches, and its keys in their proper spelling."""

    places: list[QueueOrClass]
    keys: list[str]


def is_of_each_queue(scenario: Scenario, path: str) -> bool:
    """Whether a path names a key of the queues, and no queue in particular."""
    is_of_system = bare(path.split(".")[0]) in ("queue", *map(bare, WHOLE_SYSTEM))
    return not is_of_system and path not in scenario.parameters


def resolve(scenario: Scenario, path: str) -> Target:
    """A key of the customers reaches each class of a queue that has classes."""
    if path in scenario.parameters:
        return Target([], [path])
    words, places = path.split("."), [QueueOrClass(index) for index in range(len(scenario.queues))]
    if words[0].lower() == "queue" and len(words) > 2:
        ends = (n for n in range(2, len(words)) if ".".join(words[1:n]) in scenario.columns)
        cut = max(ends, default=2)
        places, words = (
            [QueueOrClass(*find_class(".".join(words[1:cut]), scenario.queues))],
            words[cut:],
        )
        keys = [spelt("key", words[0], _QUEUE_KEYS if places[0].member is None else _CLASS_KEYS)]
    else:
        keys = [spelt("key", words[0], [*_QUEUE_KEYS, *WHOLE_SYSTEM, *scenario.parameters])]
        if keys[0] in scenario.parameters:
            raise ValueError(f"a parameter is spelt exactly, and has no keys: write '{keys[0]}'")
    if keys[0] in _CLASS_KEYS:
        places = [member for place in places for member in _members(scenario, place)]
    if keys == ["next"] and words[1:]:
        return Target(places, ["next", ".".join(words[1:])])
    parts = {place: vars(place.within(scenario)).get(keys[0]) for place in places}
    if keys == ["breakdowns"] and words[1:]:
        if scenario.breakdowns is None:
            raise ValueError("the scenario has no key 'breakdowns'; give it one first")
        parts = dict.fromkeys(places, scenario.breakdowns)
    for word in words[1:]:
        inside = {place: _keys_of(part) for place, part in parts.items()}
        if not any(inside.values()):
            raise ValueError(f"'{keys[-1]}' has no keys inside it")
        keys.append(spelt("key", word, dict.fromkeys(k for ks in inside.values() for k in ks)))
        parts = {
            place: getattr(part, keys[-1], None)
            for place, part in parts.items()
            if keys[-1] in inside[place]
        }
    return Target(list(parts), keys)


def is_replaced_by(scenario: Scenario, path: str, others: Sequence[str]) -> bool:
    """Whether one of the other paths sets the same key, at this path's places and at further ones.

    A path that names nothing is left for its reader to refuse.
    """
    targets = {}
    for each in (path, *others):
        with suppress(ValueError):
            targets[each] = resolve(scenario, each)
    own, rest = targets.get(path), [targets[each] for each in others if each in targets]
    if own is None or own in rest:
        return False
    return any(own.keys == keys and set(own.places) < set(places) for places, keys in rest)


def _members(scenario: Scenario, place: QueueOrClass) -> list[QueueOrClass]:
    classes = scenario.queues[place.queue].classes if place.member is None else ()
    return [QueueOrClass(place.queue, number) for number in range(len(classes))] or [place]


def _keys_of(part: object) -> list[str]:
    if isinstance(part, Constant):
        return ["mean"]
    if isinstance(part, BaseModel):
        return [key for key in type(part).model_fields if key != "type"]
    return []
