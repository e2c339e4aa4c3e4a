"""A record as a picture: a lane for each queue, and the server's way through them."""

from bisect import bisect_right
from collections.abc import Sequence
from typing import Any

import numpy as np

from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.errors import InputError
from pollsim.scenarios.model import Scenario
from pollsim.validation.output import figures
from pollsim.validation.output.canvas import Axes, Figure, Line2D, own_style
from pollsim.validation.recording.history import Activity, CustomerRecord, History, VisitRecord

_LANES, _FEW_SERVICES, _READABLE_SERVICES, _READABLE_POLLS = 12, 10, 60, 60
_FILLED = 0.68
"""The share of its lane that the longest queue takes."""
_THINNEST = 0.06
_WAITING, _SERVED, _VISIT, _MOVING = "#A9D6F0", figures.COLOURS[0], "#FBEBC8", figures.COLOURS[1]
_CUT, _SETUP, _DOWN = "#7B4FA3", "#3E9B6B", "#C9C9C9"
_BLOCK = {"linestyle": "none", "marker": "s", "markersize": 10}
_KEY: dict[str, dict[str, Any]] = {
    "customers waiting": _BLOCK | {"color": _WAITING},
    "a service": _BLOCK | {"color": _SERVED},
    "a service that is cut short": _BLOCK | {"color": _CUT},
    "a set-up": _BLOCK | {"color": _SETUP},
    "a breakdown": _BLOCK | {"color": _DOWN},
    "a visit": _BLOCK | {"color": _VISIT},
    "a poll, and the number found": {"color": "black", "marker": "v", "linestyle": "none"},
    "a switchover": {"color": _MOVING},
    "an arrival": {"color": "0.2", "marker": "|", "linestyle": "none"},
    "a lost customer": {"color": "red", "marker": "x", "linestyle": "none"},
    "a customer who gives up": {
        "color": "red",
        "marker": "o",
        "fillstyle": "none",
        "linestyle": "none",
    },
}
_BLOCKS = {
    "service": "a service",
    "interrupted service": "a service that is cut short",
    "setup": "a set-up",
}
"""The entry of the key for each activity that is drawn as a block."""
_ALWAYS_IN_THE_KEY = ("customers waiting", "a service", "a visit", "a poll, and the number found")


@own_style()
def timeline(scenario: Scenario, history: History, start: float, end: float | None) -> Figure:
    end = _readable_end(history, start) if end is None else end
    if not 0 <= start < end <= history.duration:
        raise InputError(f"a timeline needs 0 <= start < end <= {history.duration:g}")
    lanes: list[list[CustomerRecord]] = [[] for _ in scenario.queues[:_LANES]]
    for customer in history.customers:
        there = (
            customer.arrival >= start
            if customer.was_turned_away
            else customer.departure is None or customer.departure > start
        )
        if (
            there
            and customer.arrival < end
            and (queue := scenario.flows[customer.flow].queue) < _LANES
        ):
            lanes[queue].append(customer)
    lengths = [_lengths(customers, start, end) for customers in lanes]
    longest = int(max(scenario.servers, *(counts.max() for _, counts in lengths)))
    figure, (axes,) = figures.panels()
    figure.set_size_inches(9, 1.7 + len(lanes) * (1.15 if len(lanes) < 7 else 0.7))
    drawn = set(_ALWAYS_IN_THE_KEY)
    for queue, (customers, (times, counts)) in enumerate(zip(lanes, lengths, strict=True)):
        top = counts * _FILLED / longest - queue
        axes.fill_between(times, -queue, top, step="post", color=_WAITING, lw=0, zorder=2)
        axes.axhline(-queue, color="0.6", lw=0.6)
        came = [customer.arrival for customer in customers if not customer.was_turned_away]
        lost = [customer.arrival for customer in customers if customer.was_turned_away]
        gone = [c.departure for c in customers if c.lost and c.departure is not None]
        marks = {"an arrival": came, "a lost customer": lost, "a customer who gives up": gone}
        for label, when in marks.items():
            axes.plot(when, np.full(len(when), -queue - 0.06), **_KEY[label], markersize=5)
            drawn |= {label} if any(start <= time <= end for time in when) else set()
    _draw_visits(axes, history, start, end)
    seen = [one for one in history.activities if one.end > start and one.start < end]
    blocks = [one for one in seen if one.doing in _BLOCKS and one.queue < _LANES]
    _draw_blocks(axes, blocks, max(_FILLED / longest, _THINNEST))
    drawn |= {_BLOCKS[one.doing] for one in blocks}
    if switchovers := [one for one in seen if one.doing == "switchover"]:
        _draw_switchovers(axes, switchovers, history.visits)
        drawn.add("a switchover")
    for repair in (one for one in seen if one.doing == "repair"):
        _draw_repair(axes, repair, scenario)
        drawn.add("a breakdown")
    _label(figure, axes, scenario, (start, end), longest)
    handles = [Line2D([], [], label=label, **_KEY[label]) for label in _KEY if label in drawn]
    figure.legend(
        handles=handles, loc="outside lower center", ncols=3 + (len(drawn) > 6), frameon=False
    )
    return figure


def _readable_end(history: History, start: float) -> float:
    """After so many services or polls; but empty polls alone do not end it before a few services."""
    services = [a.start for a in history.activities if a.doing == "service" and a.start > start]
    polls = [visit.start for visit in history.visits if visit.start > start]

    def after(times: list[float], count: int) -> float:
        return times[count] if count < len(times) else history.duration

    by_polls = max(after(polls, _READABLE_POLLS), after(services, _FEW_SERVICES))
    return min(after(services, _READABLE_SERVICES), by_polls)


def _lengths(
    customers: Sequence[CustomerRecord], start: float, end: float
) -> tuple[Floats, Floats]:
    """The times at which the number present changes, and that number from each on."""
    came = np.sort([customer.arrival for customer in customers if not customer.was_turned_away])
    left = np.sort([customer.departure for customer in customers if customer.departure is not None])
    times = np.unique(np.clip([start, end, *came, *left], start, end))
    counts = np.searchsorted(came, times, "right") - np.searchsorted(left, times, "right")
    return times, counts.astype(float)


def _draw_visits(axes: Axes, history: History, start: float, end: float) -> None:
    visits = [c for c in history.visits if c.queue < _LANES and c.start < end]
    visits = [c for c in visits if c.end is None or c.end >= start]
    for queue in {visit.queue for visit in visits}:
        spans = [
            (c.start, (end if c.end is None else c.end) - c.start)
            for c in visits
            if c.queue == queue
        ]
        axes.broken_barh(spans, (-queue, _FILLED + 0.04), color=_VISIT, lw=0, zorder=1)
    polls = [visit for visit in visits if visit.start >= start]
    polls = polls if len(polls) <= _READABLE_POLLS else [visit for visit in polls if visit.found]
    heights = [_FILLED + 0.08 - visit.queue for visit in polls]
    axes.plot([visit.start for visit in polls], heights, "v", color="black", markersize=4)
    for visit, height in zip(polls[: 2 * _READABLE_POLLS], heights, strict=False):
        place = {"xytext": (4, -2), "textcoords": "offset points"}
        axes.annotate(str(visit.found), (visit.start, height), fontsize=8, **place)  # type: ignore[arg-type]


def _draw_blocks(axes: Axes, blocks: Sequence[Activity], height: float) -> None:
    """Each is as high as a customer. Those at one queue and one time lie upon each other."""
    rows: dict[tuple[int, int], list[Activity]] = {}
    for one in blocks:
        level = 0
        while (row := rows.setdefault((one.queue, level), [])) and row[-1].end > one.start:
            level += 1
        row.append(one)
    for (queue, level), row in rows.items():
        spans, band = [(a.start, a.end - a.start) for a in row], (level * height - queue, height)
        colours = [_KEY[_BLOCKS[one.doing]]["color"] for one in row]
        axes.broken_barh(spans, band, facecolor=colours, edgecolor="white", lw=0.6, zorder=3)


def _draw_repair(axes: Axes, repair: Activity, scenario: Scenario) -> None:
    """A grey band: across all lanes for a lone server, and otherwise in the lane where it broke down."""
    band = (-repair.queue, _FILLED + 0.04) if scenario.servers > 1 else (-_LANES, _LANES + 1)
    span = (repair.start, repair.end - repair.start)
    axes.broken_barh([span], band, color=_DOWN, lw=0, zorder=1.5)


def _draw_switchovers(
    axes: Axes, switchovers: Sequence[Activity], visits: Sequence[VisitRecord]
) -> None:
    """Each leads from the lane of its server's last poll to the next."""
    polls: dict[int, list[VisitRecord]] = {}
    for visit in visits:
        polls.setdefault(visit.server, []).append(visit)
    path: list[tuple[float, float]] = []
    for one in switchovers:
        own = polls[one.server]
        origin = own[bisect_right(own, one.start, key=lambda visit: visit.start) - 1].queue
        path += [(one.start, -origin), (one.end, -one.queue), (np.nan, np.nan)]
    axes.plot(*np.reshape(path, (-1, 2)).T, color=_MOVING, lw=0.9, zorder=4)


def _label(
    figure: Figure, axes: Axes, scenario: Scenario, span: tuple[float, float], longest: int
) -> None:
    names = scenario.names[:_LANES]
    places = -np.arange(len(names))
    axes.set(
        xlim=span,
        ylim=(0.8 - len(names), 0.95),
        xlabel=f"time ({figures.literal(scenario.clock.label)})",
    )
    axes.set_yticks(places + _FILLED / 2, [figures.literal(f"queue {name}", 16) for name in names])
    axes.tick_params(axis="y", length=0)
    axes.grid(False)
    scale = axes.secondary_yaxis("right")
    scale.set_yticks(
        [*places, *(places + _FILLED)], ["0"] * len(names) + [str(longest)] * len(names), fontsize=8
    )
    scale.set_ylabel("customers present")
    cut = (
        f"(the first {_LANES} of {len(scenario.queues)} queues)"
        if len(scenario.queues) > _LANES
        else ""
    )
    figure.suptitle(f"{figures.literal(scenario.title, 80)} {cut}".strip())
