"""A user's own rule: a plain function that decides from a small view of the state."""

import inspect
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from pollsim.scenarios.arrays import Ints
from pollsim.scenarios.errors import InputError
from pollsim.sim.disciplines import Visit

Rule = Callable[..., Any]
MOST_POLLS_IN_ONE_SLOT = 1_000_000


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
        The time since the poll.
    since_last_poll : float
        The time since the poll of this queue before that one; at first, since time 0.
    draw : float
        From (0, 1], afresh for each decision.
    limit, probability : float
        The queue's keys; 0 if they are not given.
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


def is_rule(discipline: object, queues: int) -> bool:
    """As against a function that gives the actions of a visit. One call shows which it is."""
    if not callable(discipline) or inspect.isgeneratorfunction(discipline):
        return False
    trial = View(0, 1, np.ones(queues, np.int64), 1, 0, 0.0, 1.0, 0.5, 1.0, 0.5)
    try:
        return not isinstance(discipline(trial), Iterator)
    except AttributeError as error:
        return error.name not in {*vars(Visit), *Visit.__annotations__}
    except Exception:  # the run shows it, if a real view has the same effect
        return True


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
