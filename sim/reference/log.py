"""Every customer and every move of the servers, for those who want to look inside a run."""

from typing import Any

from pollsim.scenarios import limits
from pollsim.scenarios.errors import TooLargeError


class Log:
    """This one keeps nothing. Times are in steps."""

    def joined(self, ticket: int, flow: int, now: int) -> None: ...
    def lost(self, flow: int, now: int) -> None: ...
    def started(self, ticket: int, now: int) -> None: ...
    def departed(self, ticket: int, now: int) -> None: ...
    def polled(self, server: int, queue: int, now: int, found: int) -> None: ...
    def left(self, server: int, now: int, served: int) -> None: ...
    def took(self, server: int, doing: str, place: int, now: int, steps: int) -> None: ...


class FullLog(Log):
    """What has not yet happened is None."""

    def __init__(self) -> None:
        self.customers: list[list[Any]] = []
        """Flow, arrival, start, departure, and whether it was lost."""
        self.visits: list[list[Any]] = []
        """Server, queue, start, end, the number found, and the services."""
        self.activities: list[tuple[int, str, int, int, int]] = []
        """Server, "service" and its flow or "switchover" and the queue ahead, start and end."""
        self._present: dict[int, list[Any]] = {}
        self._visiting: dict[int, list[Any]] = {}

    def _added(self, rows: list[list[Any]], what: str, *row: int | None) -> list[Any]:
        if len(rows) >= limits.RECORDED_ROWS:
            raise TooLargeError(
                f"a record holds at most {limits.RECORDED_ROWS:,} {what}; give a shorter duration"
            )
        rows.append(list(row))
        return rows[-1]

    def joined(self, ticket: int, flow: int, now: int) -> None:
        self._present[ticket] = self._added(
            self.customers, "customers", flow, now, None, None, False
        )

    def lost(self, flow: int, now: int) -> None:
        self._added(self.customers, "customers", flow, now, None, None, True)

    def started(self, ticket: int, now: int) -> None:
        self._present[ticket][2] = now

    def departed(self, ticket: int, now: int) -> None:
        self._present.pop(ticket)[3] = now

    def polled(self, server: int, queue: int, now: int, found: int) -> None:
        self._visiting[server] = self._added(
            self.visits, "visits", server, queue, now, None, found, None
        )

    def left(self, server: int, now: int, served: int) -> None:
        self._visiting[server][3::2] = now, served

    def took(self, server: int, doing: str, place: int, now: int, steps: int) -> None:
        if steps:
            self.activities.append((server, doing, place, now, now + steps))
