"""Build a scenario from typed objects, change one, or look at the bundled ones."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, cast, overload

from pollsim.scenarios.breakdowns import Breakdowns
from pollsim.scenarios.files.reading import ScenarioLike, example_files, load_scenario
from pollsim.scenarios.model import Idle, Scenario, Ties
from pollsim.scenarios.papers import EXAMPLE_STUDY
from pollsim.scenarios.queues import Queue
from pollsim.scenarios.routing import Routing
from pollsim.scenarios.time.clock import TimeKind
from pollsim.scenarios.variation.variants import read_point, varied
from pollsim.validation.settings import named_option


class _NotGiven(str):
    """A default that can be told from the same word when the caller passes it."""


_SLOTTED = cast(TimeKind, _NotGiven("slotted"))


def build_scenario(
    queues: Sequence[Queue | Mapping[str, Any]],
    *,
    time: TimeKind = _SLOTTED,
    unit: str | None = None,
    slot: float | str | None = None,
    ties: Ties = "arrival-first",
    order: Sequence[int | str] | None = None,
    routing: Routing | Mapping[str, Any] | Callable[..., Any] | None = None,
    title: str = "",
    idle: Idle = "keep-moving",
    skip_empty: bool = False,
    servers: int | str = 1,
    parameters: Mapping[str, float | str] | None = None,
    breakdowns: Breakdowns | Mapping[str, Any] | None = None,
    link_rate: str | None = None,
) -> Scenario:
    """Make a checked scenario of some queues.

    Parameters
    ----------
    queues : list of Queue or dict
        One Queue may stand several times, if it has no name.
    time : {"slotted", "continuous"}
    unit : str, optional
        The unit of every time and rate, such as "ms".
    slot : float or str, optional
        In slotted time, the length of a slot; by default 1.
    ties : {"arrival-first", "server-first"}
        Whether a poll finds a customer who arrives at that very time.
    order : list of int or str, optional
        The polling table, of queue names or numbers from 1. By default each is polled in turn.
    routing : RandomRouting, MarkovRouting, LongestQueue, dict or function, optional
        In place of an order. A function of a View returns the index of the next queue.
    title : str
    idle : {"keep-moving", "stop"}
        What a server does while nobody waits.
    skip_empty : bool
        Whether a server goes straight to the next queue where somebody waits.
    servers : int
    parameters : dict, optional
        Numbers by name, for formulas such as "=rho / n". Give a queue with formulas as a dict.
    breakdowns : Breakdowns or dict, optional
        How the servers fail and are repaired.
    link_rate : str, optional
        Such as "1 Gbit/s". A queue that is given as a dict may then have sizes for times, as "1500 B".

    Returns
    -------
    Scenario

    Raises
    ------
    InputError
        With the queue and the key of a mistake.

    Examples
    --------
    >>> from pollsim import Exponential, Poisson, Queue
    >>> queue = Queue(arrivals=Poisson(rate=2), service=Exponential(mean=0.25), discipline="gated")
    >>> mm1 = pollsim.build_scenario([queue], time="continuous")
    >>> round(pollsim.solve(mm1, "exact").value("wait_mean"), 6)
    0.25
    """
    clock = {"time": None if time is _SLOTTED else time, "unit": unit, "slot": slot}
    keys: dict[str, Any] = {"order": order, "routing": routing, "title": title}
    keys |= {"idle": idle, "skip_empty": skip_empty, "servers": servers, "parameters": parameters}
    keys |= {"breakdowns": breakdowns, "link_rate": link_rate}
    keys["ties"] = None if ties == "arrival-first" else ties
    return load_scenario({"queue": queues, **clock, **keys})


def with_values(scenario: ScenarioLike, values: Mapping[str, Any]) -> Scenario:
    """Make a copy of a scenario with some values changed, and check it again.

    Parameters
    ----------
    scenario : Scenario, dict, path or an example's name
    values : dict
        From a path, as `sweep` takes them, to its new value: "limit" for every queue,
        "queue.2.service.mean" for one, "load", or a parameter.
        A value may be a distribution or a source.

    Returns
    -------
    Scenario

    Examples
    --------
    >>> changed = pollsim.with_values("gated-limited", {"queue.2.limit": 7, "load": 0.4})
    >>> changed.queues[1].limit, round(changed.load, 6)
    (7, 0.4)
    """
    system = load_scenario(scenario)
    return varied(system, read_point(system, values))


@overload
def examples(name: None = None) -> dict[str, str]: ...
@overload
def examples(name: str) -> str: ...
def examples(name: str | None = None) -> dict[str, str] | str:
    """List the bundled scenarios, or give the text of one.

    Parameters
    ----------
    name : str, optional
        The name "study" gives a study for `reproduce`, which is no scenario and so not listed.

    Returns
    -------
    dict or str
        The titles by name, or the named scenario as TOML.

    Examples
    --------
    >>> "[[queue]]" in pollsim.examples("limited-1")
    True
    """
    paths = example_files()
    if name is None:
        return {key: load_scenario(path).title for key, path in paths.items()}
    paths["study"] = EXAMPLE_STUDY
    return paths[named_option("example", name, paths)].read_text("utf-8")
