"""Rules by which the server picks the next queue, in place of a fixed order."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, SerializeAsAny, ValidationInfo, model_validator

from pollsim.scenarios.arrays import Floats, reachable
from pollsim.scenarios.schema import fields
from pollsim.scenarios.schema.matrices import as_rows, stochastic_scale
from pollsim.scenarios.schema.parts import Part, one_of, origin_of

_LEAST_CHANCE = 1e-6


class Routing(Part):
    type: str

    @abstractmethod
    def moves(self, queues: int) -> Floats:
        """Entry (i, j) is the chance that queue j is polled after queue i, if nobody waits."""


class RandomRouting(Routing):
    """Each poll goes to a queue drawn afresh.

    Parameters
    ----------
    probabilities : list of float, optional
        One for each queue; by default equal.
    """

    type: Literal["random"] = "random"
    probabilities: fields.Vector | None = None

    @model_validator(mode="after")
    def _check(self, info: ValidationInfo) -> Self:
        if self.probabilities is not None:
            chances = self.probabilities
            if min(chances) < _LEAST_CHANCE:
                raise ValueError(f"every queue needs a probability of {_LEAST_CHANCE:g} or more")
            scale = stochastic_scale(sum(chances), "'probabilities'", origin_of(info))
            object.__setattr__(self, "probabilities", tuple(p * scale for p in chances))
        return self

    def moves(self, queues: int) -> Floats:
        row = np.array(self.probabilities or [1 / queues] * queues)
        return np.tile(row, (len(row), 1))


class MarkovRouting(Routing):
    """The next queue is drawn by a Markov chain.

    Parameters
    ----------
    matrix : matrix
        Entry (i, j) is the chance that queue j is polled after queue i.
    """

    type: Literal["markov"] = "markov"
    matrix: fields.Matrix

    @model_validator(mode="after")
    def _check(self, info: ValidationInfo) -> Self:
        matrix = np.array(self.matrix)
        for i, row in enumerate(matrix, 1):
            row *= stochastic_scale(row.sum(), f"routing row {i}", origin_of(info))
        if not reachable(matrix - _LEAST_CHANCE / 2).all():
            raise ValueError("'matrix' is reducible: the server must be able to reach every queue")
        object.__setattr__(self, "matrix", as_rows(matrix))
        return self

    def moves(self, queues: int) -> Floats:
        return np.array(self.matrix)


class LongestQueue(Routing):
    """The server goes where the most customers wait. Of equally long queues it takes the next in turn."""

    type: Literal["longest-queue"] = "longest-queue"

    def moves(self, queues: int) -> Floats:
        return _in_turn(queues)


class OwnRouting(Routing):
    """A user's function of a View gives the index of the next queue."""

    type: Literal["python"] = "python"
    function: Callable[..., Any]

    def moves(self, queues: int) -> Floats:
        """They are not known. For the length of an empty cycle, each queue is taken in turn."""
        return _in_turn(queues)


def _in_turn(queues: int) -> Floats:
    return np.roll(np.eye(queues), 1, axis=1)


def _read_routing(data: object, info: ValidationInfo) -> Routing:
    kinds: list[type[Routing]] = [RandomRouting, MarkovRouting, LongestQueue, OwnRouting]
    data = {"type": "python", "function": data} if callable(data) else data
    return one_of(kinds, {"type": data} if isinstance(data, str) else data, info)


RoutingRule = Annotated[SerializeAsAny[Routing], BeforeValidator(_read_routing)]
