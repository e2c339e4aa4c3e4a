"""Statistics of one queue or class, as the SimPy engine gathers them."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from pollsim.scenarios.arrays import Ints
from pollsim.sim import tally
from pollsim.sim.tally import Histograms, Tally


class Recorder:
    """It follows the numbers of customers `present`, and of servers `busy` and `visiting`."""

    def __init__(self) -> None:
        self.present = self.busy = self.visiting = self._changed = 0
        self.clear()

    def clear(self) -> None:
        self.counts: Counter[str] = Counter()
        self.bins: list[Counter[int]] = [Counter() for _ in range(tally.KINDS)]
        self.coarse = np.zeros((tally.KINDS, 2), object)

    def change(self, now: int, present: int = 0, busy: int = 0, visiting: int = 0) -> None:
        """Book the time since the last change, and add these to the numbers."""
        if slots := now - self._changed:
            self.record(tally.LENGTH, self.present, slots)
            self.counts["busy"] += slots * self.busy
            self.counts["visiting"] += slots * self.visiting
            self._changed = now
        self.present += present
        self.busy += busy
        self.visiting += visiting

    def record(self, kind: int, value: int, times: int = 1) -> None:
        self.bins[kind][tally.bin_of(value)] += times
        if value >= tally.EXACT:
            self.coarse[kind, 0] += value * times
            self.coarse[kind, 1] += value * value * times


def tally_of(recorders: Sequence[Recorder], slots: int, present: Ints, servers: int) -> Tally:
    counts = {
        name: np.array([r.counts[name] for r in recorders], np.int64) for name in tally.COUNTS
    }
    histograms = []
    for kind in range(tally.KINDS):
        found = sorted(
            (index * len(recorders) + column, amount)
            for column, recorder in enumerate(recorders)
            for index, amount in recorder.bins[kind].items()
        )
        cells, amounts = np.array(found, np.int64).reshape(-1, 2).T
        histograms.append(
            Histograms.of(cells, amounts, np.array([r.coarse[kind] for r in recorders]).T)
        )
    return Tally(slots, counts, tuple(histograms), present, servers)
