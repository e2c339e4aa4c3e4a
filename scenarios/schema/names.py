"""How queues and classes are referred to: by name, by number, or as `self`."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import TypeVar

from pollsim.scenarios.customers import Customers
from pollsim.scenarios.derived.traffic import flow_names
from pollsim.scenarios.errors import InputError, shown, unknown
from pollsim.scenarios.measures import ALL
from pollsim.scenarios.queues import Queue
from pollsim.scenarios.schema import fields
from pollsim.scenarios.schema.locating import at

SELF = "self"
T = TypeVar("T")
C = TypeVar("C", bound=Customers)


def find_queue(reference: object, names: list[str], what: str = "queue") -> int:
    """The index of the queue with this name, or else with this number counted from 1."""
    if isinstance(reference, str):
        if reference in names:
            return names.index(reference)
        if not reference.isdecimal():
            raise ValueError(unknown(what, reference, names))
        reference = int(reference)
    number = fields.whole(reference)
    if not 1 <= number <= len(names):
        raise ValueError(f"there is no {what} {number}; they are numbered 1 to {len(names)}")
    return number - 1


def find_class(reference: str, queues: Sequence[Queue]) -> tuple[int, int | None]:
    """For QUEUE/CLASS the indices of both; for a queue, its index and None."""
    names = [queue.name for queue in queues]
    for index, queue in enumerate(queues):
        if queue.classes and reference in flow_names(queue):
            return index, flow_names(queue).index(reference)
    if reference in names or "/" not in reference:
        return find_queue(reference, names), None
    name, _, rest = reference.rpartition("/")
    index = find_queue(name, names)
    if not queues[index].classes:
        raise ValueError(f"queue {names[index]} has no classes")
    return index, find_queue(rest, [each.name for each in queues[index].classes], "class")


def row_name(reference: str, queues: Sequence[Queue]) -> str:
    """The name in a result's rows of a queue or a class."""
    index, number = find_class(reference, queues)
    return queues[index].name if number is None else flow_names(queues[index])[number]


def linked(queues: list[Queue]) -> tuple[Queue, ...]:
    """Check the names, and let `switchover_to` and `next` refer to others by their full names alone."""
    names = [queue.name for queue in queues]
    classes = [name for queue in queues if queue.classes for name in flow_names(queue)]
    for name, times in Counter([*names, *classes, ALL]).items():
        if times > 1:
            rule = "is kept for the figure over all queues" if name == ALL else "is used twice"
            raise InputError(f"key 'name': {shown(name)} {rule}")
    found = []
    for queue in queues:
        with at(f"queue {queue.name}: key 'switchover_to'"):
            special = _distinct(
                (names[find_queue(_own(to, queue, names), names)], time)
                for to, time in queue.switchover_to
            )
        own = tuple(_with_targets(each, queue, queues) for each in queue.classes)
        queue = _with_targets(queue, queue, queues)
        changed = {"switchover_to": special} | ({"classes": own} if own else {})
        found.append(queue.model_copy(update=changed))
    return tuple(found)


def _own(reference: str, queue: Queue, names: list[str]) -> str:
    return queue.name if reference == SELF and SELF not in names else reference


def _distinct(pairs: Iterable[tuple[str, T]]) -> tuple[tuple[str, T], ...]:
    pairs = tuple(pairs)
    if len(dict(pairs)) < len(pairs):
        raise ValueError("names one queue twice")
    return pairs


def joined(reference: str, customers: Customers, queue: Queue, queues: Sequence[Queue]) -> str:
    """The flow that a key of `next` names. Customers keep their class, unless another is named."""
    index, number = find_class(_own(reference, queue, [each.name for each in queues]), queues)
    classes, names = [each.name for each in queues[index].classes], flow_names(queues[index])
    if number is not None or not classes:
        return names[number or 0]
    if not queue.classes or customers.name not in classes:
        raise ValueError(
            f'queue {queues[index].name} has classes; name the one to join, as in "{names[0]}"'
        )
    return names[classes.index(customers.name)]


def _with_targets(customers: C, queue: Queue, queues: list[Queue]) -> C:
    if not customers.next:
        return customers
    with at(f"queue {queue.name}: key 'next'"):
        pairs = _distinct(
            (joined(to, customers, queue, queues), chance) for to, chance in customers.next
        )
    return customers.model_copy(update={"next": pairs})
