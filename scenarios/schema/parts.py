"""The base of every piece of a scenario, and how one is built from a table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar, cast

import numpy as np
from pydantic import BaseModel, ConfigDict, PrivateAttr, ValidationInfo, model_validator

from pollsim.scenarios.errors import shown
from pollsim.scenarios.schema.locating import at
from pollsim.scenarios.schema.spelling import bare, respelt, spelt
from pollsim.scenarios.time.clock import Clock, tidy


@dataclass
class Origin:
    """Where a scenario is being read from, and what the reader has to tell the user.

    A `standalone` piece is built before its scenario is, so its kind of time is not yet known. It is
    checked as far as can be, and read again when it joins a scenario.
    """

    folder: Path = Path()
    notes: list[str] = field(default_factory=list)
    clock: Clock = field(default_factory=Clock)
    readings: list[str] = field(default_factory=list)
    standalone: bool = False
    allow_python: bool = False


class Data(tuple[Any, ...]):
    """A tuple of numbers, perhaps millions, that keeps its array and its hash."""

    _array: Any

    def __new__(cls, array: Any) -> Self:
        data = super().__new__(cls, array.tolist())
        data._array = array
        return data

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return self._array.astype(dtype or self._array.dtype, copy=True)

    @cached_property
    def _hash(self) -> int:
        return super().__hash__()

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[Any, ...]:
        return Data, (self._array,)


def origin_of(info: ValidationInfo) -> Origin:
    return info.context if isinstance(info.context, Origin) else Origin()


def require_slots(kind: str, counterpart: str, source: Origin) -> None:
    if source.clock.is_continuous and not source.standalone:
        raise ValueError(
            f"{kind} lives on slots; its counterpart in continuous time is {counterpart}"
        )


if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass as _Standalone
else:

    class _Standalone(type(BaseModel)):
        """Calling a class builds a standalone piece. With its own __init__ instead, pydantic
        would no longer pass on the reader's Origin."""

        def __call__(cls, **keys: Any) -> Any:
            origin = Origin(clock=Clock("continuous"), standalone=True)
            with at(cls.__name__):
                part = cls.model_validate(keys, context=origin)
            part._notes = tuple(origin.notes)
            return part


class Part(BaseModel, metaclass=_Standalone):
    """An immutable piece of a scenario. Its times and rates are in the scenario's unit."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    TIMES: ClassVar[tuple[str, ...]] = ()
    """The keys that hold times, or lists of them."""
    RATES: ClassVar[tuple[str, ...]] = ()
    COUNTS: ClassVar[tuple[str, ...]] = ()
    """The keys that hold the distribution of a number, which no unit of time changes."""
    _slot: float = PrivateAttr(1.0)
    _standalone: bool = PrivateAttr(False)
    _notes: tuple[str, ...] = PrivateAttr(())

    def model_post_init(self, context: object) -> None:
        if isinstance(context, Origin):
            self._slot, self._standalone = context.clock.slot_length, context.standalone

    @classmethod
    def on_slots(cls, **keys: Any) -> Self:
        """A piece for slots of length 1, as the engines and the solvers build them."""
        return cls.model_validate(keys, context=Origin())

    @property
    def is_standalone(self) -> bool:
        return self._standalone

    def as_table(self, origin: Origin) -> dict[str, Any]:
        """Its keys, to be read again. What was adjusted the first time is noted in `origin`."""
        origin.notes += self._notes
        return {name: getattr(self, name) for name in type(self).model_fields}

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A class is completed when it first validates, which in another process it may never do."""
        type(self).model_rebuild()
        super().__setstate__(state)

    def _identity(self) -> tuple[object, ...]:
        return type(self), self._slot, *(getattr(self, name) for name in type(self).model_fields)

    def __eq__(self, other: object) -> bool:
        """By the keys and the slot alone; pydantic would also compare what has been cached."""
        return self is other or (isinstance(other, Part) and self._identity() == other._identity())

    def __hash__(self) -> int:
        return hash(self._identity())

    @property
    def slot_length(self) -> float:
        """In the scenario's unit; 0 in continuous time."""
        return self._slot

    def counted_in(self, step: float, slot: float, known: dict[int, Any] | None = None) -> Self:
        """The same piece with `step` as its unit of time, and with slots of length `slot` in that.

        Nothing is checked again. Through `known`, pieces that were shared stay shared.
        """
        known = {} if known is None else known
        if id(self) not in known:
            keys = self._keys_in(step, slot, known)
            known[id(self)] = self.model_construct(**keys)
            known[id(self)]._slot = slot
        return cast(Self, known[id(self)])

    def _keys_in(self, step: float, slot: float, known: dict[int, Any]) -> dict[str, Any]:
        keys = {}
        for name in type(self).model_fields:
            value = getattr(self, name)
            if isinstance(value, Part) and name not in self.COUNTS:
                value = value.counted_in(step, slot, known)
            elif value is not None and name in self.TIMES:
                value = _scaled(value, 1, step)
            elif value is not None and name in self.RATES:
                value = _scaled(value, step, 1)
            keys[name] = value
        return keys

    @model_validator(mode="before")
    @classmethod
    def _read(cls, data: object, info: ValidationInfo) -> object:
        return data if isinstance(data, cls) else cls._prepare(data, origin_of(info))

    @classmethod
    def _prepare(cls, data: object, source: Origin) -> dict[str, Any]:
        """Turn what the user wrote into the fields of this class."""
        return respelt(data, cls.model_fields)


def _scaled(value: Any, times: float, over: float) -> Any:
    if not isinstance(value, tuple):
        return tidy(value * times / over)
    if isinstance(value[0], tuple):
        return tuple(_scaled(row, times, over) for row in value)
    return Data(np.asarray(value, float) * times / over)


P = TypeVar("P", bound=Part)


def one_of(kinds: Sequence[type[P]], data: object, info: ValidationInfo) -> P:
    return read_one_of(kinds, data, origin_of(info))


def read_one_of(kinds: Sequence[type[P]], data: object, origin: Origin) -> P:
    """Build the class that the table's `type` key names."""
    by_name = {str(kind.model_fields["type"].default): kind for kind in kinds}
    if isinstance(data, Part) and isinstance(data, tuple(kinds)):
        if (data.slot_length, data.is_standalone) == (origin.clock.slot_length, origin.standalone):
            return cast(P, data)
        data = data.as_table(origin)
    keys = [key for key in data if bare(key) == "type"] if isinstance(data, Mapping) else []
    if not isinstance(data, Mapping) or not keys:
        raise ValueError(
            f"must be a table with a key 'type', one of {', '.join(by_name)}; got {shown(data)}"
        )
    name = spelt("type", data[keys[0]], by_name)
    return by_name[name].model_validate({**data, keys[0]: name}, context=origin)
