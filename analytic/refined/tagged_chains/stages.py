"""Count the work in the other queues in stages, where a time limit may cut a service.

A time limit cuts a service anywhere, so the number of customers says too little about how long a
queue will hold the server. A service of B slots is therefore divided into K stages:

    K = ceil(B / L),     L = max(E[B] / 3, 1),

with the ends of the stages rounded to slots. In a slot of service, a stage ends with the chance
E[K] / E[B]. That is exact if a stage is one slot, and also if the service is geometric.

`Stages.whole` is the distribution of K, an array [stages]. `Stages.left` is an array
[phase of the service, stages] for the stages that remain. The idea is Erlang's method of stages;
its use in the tagged chains is the project's own.
"""

from typing import NamedTuple

import numpy as np

from pollsim.analytic.numerics.phases import Phases
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.errors import TooLargeError

_IN_A_MEAN_SERVICE = 3
"""The stages in a mean service, unless they would be shorter than a slot. Chosen by trial, not derived.
"""
_TAIL = 1e-7
"""A service is followed until the chance that it goes on is below this."""
_MOST = 2000
"""A service that needs more stages than this is refused."""


class Stages(NamedTuple):
    """The distributions of the number of stages: in a whole service, and left from each of its phases."""

    whole: Floats
    left: Floats
    is_exact: bool = True

    @property
    def mean(self) -> float:
        return float(self.whole @ np.arange(len(self.whole)))

    def in_a_queue(self, lengths: int, phases: int, most: int) -> Floats:
        """The distribution of a queue's stages, by [length, phase of the first service, stages]."""
        held = np.zeros((lengths, phases, most + 1))
        held[0, :, 0] = 1
        held[1:, : len(self.left)] = _partial_sums(
            _cut_at(self.left, most), self.whole, lengths - 1
        )
        return held


ONE_STAGE = Stages(np.array([0.0, 1.0]), np.array([[0.0, 1.0]]))


def stages_of(service: Phases) -> Stages:
    """Divide a service into stages. The last one may be shorter than the others."""
    slots = max(service.mean / _IN_A_MEAN_SERVICE, 1)
    more_than, passed = [np.ones(len(service.matrix))], 0
    while more_than[-1].max() > _TAIL:
        if len(more_than) > _MOST:
            raise TooLargeError("a service has too long a tail to be divided into stages")
        ends = round(len(more_than) * slots)
        more_than.append(np.linalg.matrix_power(service.matrix, ends - passed) @ more_than[-1])
        passed = ends
    left = -np.diff(more_than[:-1], axis=0, prepend=1, append=0).T
    return Stages(service.initial @ left, left, slots < 1 + 1e-9 or len(left) == 1)


def brought_by(kinds: list[Stages], rates: list[float], counts: int, most: int) -> Floats:
    """The distribution of the stages that arrivals bring, by [number of customers, stages].

    Each customer is of one of the `kinds`, with a chance in proportion to its rate.
    """
    each = np.average([_cut_at(kind.whole[None], most)[0] for kind in kinds], 0, rates)
    brought = np.array(_partial_sums(np.eye(1, most + 1), each, counts))[:, 0]
    return np.asarray(brought[:, : np.flatnonzero(brought.any(axis=0))[-1] + 1])


def _partial_sums(first: Floats, each: Floats, count: int) -> list[Floats]:
    """The distributions in the rows of `first`, with 0, 1, ... independent copies of `each` added."""
    sums = [first]
    while len(sums) < count:
        added = np.array([np.convolve(row, each) for row in sums[-1]])
        sums.append(_cut_at(added, first.shape[1] - 1))
    return sums


def _cut_at(chances: Floats, most: int) -> Floats:
    """In each row, the value `most` takes all that lies beyond it."""
    padded = np.pad(chances, ((0, 0), (0, most)))
    return np.column_stack([padded[:, :most], padded[:, most:].sum(axis=1)])
