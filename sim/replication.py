"""What the two engines have in common."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar

from pollsim.scenarios.arrays import Ints
from pollsim.scenarios.derived.features import Coverage
from pollsim.scenarios.errors import TooLargeError
from pollsim.sim.tally import Tally

_CHUNK_SECONDS = 0.05


class Replication(ABC):
    """One sample path from an empty system. How it is cut into stretches never changes it."""

    COVERAGE: ClassVar[Coverage]
    now = 0
    """Every boundary before this one has been dealt with."""
    _chunk = 256

    def run(self, slots: int, on_chunk: Callable[[int], None] = lambda _: None) -> Tally:
        """Measure the next `slots` steps, passing the length of each short chunk to `on_chunk`."""
        return self.measured(slots, lambda: self.skip(slots, on_chunk))

    def measured(self, slots: int, go_on: Callable[[], None]) -> Tally:
        """Measure the `slots` steps that `go_on` takes."""
        self._start_measuring()
        go_on()
        return self._stop_measuring(slots)

    def skip(self, slots: int, on_chunk: Callable[[int], None] = lambda _: None) -> None:
        """Go on for `slots` steps."""
        while slots > 0:
            step, began = min(self._chunk, slots), time.perf_counter()
            while not self._advance(self.now + step):
                on_chunk(0)
            self.now += step
            slots -= step
            if step == self._chunk:
                took = time.perf_counter() - began
                self._chunk = max(1, int(step * min(8, _CHUNK_SECONDS / max(took, 1e-9))))
            on_chunk(step)

    @abstractmethod
    def lengths(self) -> Ints:
        """The number of customers in each queue."""

    @abstractmethod
    def _advance(self, until: int) -> bool:
        """False means a pause on the way, after which the call is made again."""

    @abstractmethod
    def _start_measuring(self) -> None: ...

    @abstractmethod
    def _stop_measuring(self, slots: int) -> Tally: ...


def too_many_customers(name: str, limit: int) -> TooLargeError:
    return TooLargeError(
        f"queue {name} keeps growing and has passed the limit of {limit:,} "
        "customers held in memory; shorten the run, lower the load or give it a capacity"
    )
