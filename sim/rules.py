"""A user's own rule: a plain function that decides from a small view of the state."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import suppress
from types import CodeType
from typing import Any, NamedTuple

import numpy as np

from pollsim.scenarios.arrays import Floats, Ints
from pollsim.scenarios.errors import InputError
from pollsim.scenarios.model import Scenario
from pollsim.sim.disciplines import Visit

Rule = Callable[..., Any]
MOST_POLLS_IN_ONE_SLOT = 1_000_000
MEMORY = 4
"""How many numbers a rule may keep for each queue."""


class View(NamedTuple):
    """What a rule sees. Times are in the scenario's unit.

    Attributes
    ----------
    queue : int
        The index, from 0, of the queue where the server is.
    length : int
        The customers who wait there now.
    lengths : array of int
        The same for every queue.
    found, served : int
        The customers who waited at the poll, and the services since.
    elapsed : float
        The time since the poll, without the server's set-up and repairs.
    since_last_poll : float
        The time since the poll of this queue before that one; at first, since time 0.
    draw : float
        From (0, 1], afresh for each decision.
    limit, probability : float
        The queue's keys; 0 if they are not given.
    next_service : float
        The time that the next service here would take; for an interrupted one, what is left of it.
        It is 0 if nobody can be served, and NaN if the customer is yet to be drawn at random.
    memory : array of float
        Four numbers that belong to this queue, for the rule to change as it likes. They start at 0.
    """

    queue: int
    length: int
    lengths: Ints
    found: int
    served: int
    elapsed: float
    since_last_poll: float
    draw: float
    limit: float
    probability: float
    next_service: float = 0.0
    memory: Floats = np.broadcast_to(0.0, MEMORY)


def is_rule(discipline: object, queues: int) -> bool:
    """As against a function that gives the actions of a visit. One call shows which it is."""
    if not callable(discipline) or inspect.isgeneratorfunction(discipline):
        return False
    trial = View(
        0, 1, np.ones(queues, np.int64), 1, 0, 0.0, 1.0, 0.5, 1.0, 0.5, 1.0, np.zeros(MEMORY)
    )
    try:
        return not isinstance(discipline(trial), Iterator)
    except AttributeError as error:
        return error.name not in {*vars(Visit), *Visit.__annotations__}
    except Exception:  # the run shows it, if a real view has the same effect
        return True


def names_in(code: CodeType) -> Iterator[str]:
    """The global names and attributes that code reads, in comprehensions and inner functions too."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from names_in(constant)


def sees_service_times(scenario: Scenario) -> bool:
    """Whether a rule of the scenario, or a function that it calls, names the View's `next_service`."""
    pending: list[object] = [
        scenario.routing_rule,
        *(queue.discipline for queue in scenario.queues),
    ]
    seen: set[int] = set()
    while pending:
        function = getattr(each := pending.pop(), "py_func", each)
        if not inspect.isfunction(function) or id(function) in seen:
            continue
        seen.add(id(function))
        if "next_service" in (names := set(names_in(function.__code__))):
            return True
        reached = [function.__globals__.get(name) for name in names]
        with suppress(ValueError):  # a variable that has not been assigned yet
            reached += [cell.cell_contents for cell in function.__closure__ or ()]
        modules = [vars(module) for module in reached if inspect.ismodule(module)]
        pending += [*reached, *(module.get(name) for module in modules for name in names)]
    return False


def name_of(rule: Rule) -> str:
    return str(getattr(rule, "__name__", "function"))


def no_such_queue(rule: Rule, answer: object, queues: int) -> InputError:
    return InputError(
        f"the routing '{name_of(rule)}' must return a queue's index, from 0 to {queues - 1}; "
        f"got {answer!r}"
    )


def endless_slot() -> InputError:
    return InputError(
        "time cannot advance: the discipline or the routing leaves customers unserved and there is "
        "no switchover time, so the server polls for ever in one slot"
    )
