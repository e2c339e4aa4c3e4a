"""The customers of a queue, or of one of its classes: their source, their service, their way on."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, NoReturn, Self

from pydantic import (
    BeforeValidator,
    Field,
    SerializeAsAny,
    ValidationInfo,
    field_serializer,
    field_validator,
    model_validator,
)

from pollsim.scenarios import limits
from pollsim.scenarios.arrivals import Closed, NoArrivals, Source, Trace
from pollsim.scenarios.distributions import (
    AnyDistribution,
    Distribution,
    TracedService,
    read_distribution,
)
from pollsim.scenarios.errors import NotApplicableError, shown
from pollsim.scenarios.schema import fields
from pollsim.scenarios.schema.locating import NEEDED
from pollsim.scenarios.schema.matrices import ROUNDING, stochastic_scale
from pollsim.scenarios.schema.parts import Origin, Part, origin_of
from pollsim.scenarios.sources import OpenArrivals


def _label(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError(f"must be text; got {shown(value)}")
    return str(value).encode(errors="replace").decode()


Label = Annotated[str, BeforeValidator(_label), Field(max_length=500)]


class ServiceByClass(Distribution):
    """Stands for the service of a queue with classes, so that nothing takes it for a distribution."""

    type: Literal["by-class"] = "by-class"

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise NotApplicableError("a queue with classes has a service for each of its `classes`")

    typed_moments = support = _masses = _refuse


def _read_service(data: object, info: ValidationInfo) -> Distribution:
    return data if isinstance(data, ServiceByClass) else read_distribution(data, info)


class Customers(Part):
    """What a class has in common with a queue without classes."""

    name: Label = ""
    arrivals: Source = Field(default=NoArrivals(), validate_default=True)
    service: Annotated[SerializeAsAny[Distribution], BeforeValidator(_read_service)] = Field(
        default_factory=lambda: ServiceByClass.on_slots()
    )
    next: tuple[tuple[Label, fields.Probability], ...] = ()
    initial: Annotated[int, BeforeValidator(fields.whole), Field(ge=0, le=limits.COUNT)] = 0
    patience: AnyDistribution | None = None

    @field_validator("next", mode="before")
    @classmethod
    def _read_next(cls, value: object, info: ValidationInfo) -> object:
        if not isinstance(value, Mapping):
            raise ValueError(
                "must be a table from a queue's name or number to the chance of joining it, as in "
                f"{{ hub = 0.3 }}; got {shown(value)}"
            )
        for name, chance in value.items():
            if isinstance(chance, bool | str | Mapping) or not 0 <= fields.number(chance) <= 1:
                raise ValueError(f"{shown(name)} needs a chance from 0 to 1; got {shown(chance)}")
        if (total := sum(value.values())) > 1 + ROUNDING:
            raise ValueError(f"the chances sum to {total:.6g}, and must sum to 1 at most")
        scale = stochastic_scale(max(total, 1), "'next'", origin_of(info))
        return tuple((name, chance * scale) for name, chance in value.items())

    @field_serializer("next")
    def _write_next(self, pairs: tuple[tuple[str, float], ...]) -> dict[str, float]:
        return dict(pairs)

    @model_validator(mode="after")
    def _check_service(self) -> Self:
        if isinstance(self.service, ServiceByClass) and self in self.populations:
            raise ValueError(f"key 'service' is required: {NEEDED['service']}")
        for key, distribution in self.durations().items():
            if isinstance(distribution, TracedService) and not key.startswith("class."):
                self._check_traced_service(key, distribution)
        if isinstance(self.arrivals, Closed) and self.initial > self.arrivals.population:
            raise ValueError(
                f"key 'initial': is more than the population of {self.arrivals.population}"
            )
        if self.initial and isinstance(self.service, TracedService | ServiceByClass):
            whose = (
                "each class has its own"
                if self not in self.populations
                else "a trace has no row for them"
            )
            raise ValueError(f"key 'initial' has no meaning here: {whose}")
        return self

    def _check_traced_service(self, key: str, service: TracedService) -> None:
        if key != "service" or not isinstance(self.arrivals, Trace):
            raise ValueError(
                f"key '{key}': the type 'trace' is for the service of a traced source's customers"
            )
        if len(service.values) != len(self.arrivals.times):
            raise ValueError(
                f"key 'service': has {len(service.values):,} values for the "
                f"{len(self.arrivals.times):,} arrivals of the trace"
            )
        if self.arrivals.batch:
            raise ValueError(
                "key 'batch' has no meaning with a service of the type 'trace', where each row is "
                "one customer"
            )

    def as_table(self, origin: Origin) -> dict[str, Any]:
        """Only the keys that were given, so that defaults fill the others."""
        keys = super().as_table(origin) | {"next": dict(self.next)}
        return {key: value for key, value in keys.items() if key in self.model_fields_set}

    @property
    def populations(self) -> tuple["Customers", ...]:
        """Its classes, or else itself."""
        return (self,)

    @property
    def has_traced_service(self) -> bool:
        return any(isinstance(each.service, TracedService) for each in self.populations)

    def durations(self) -> dict[str, Distribution]:
        """Each distribution of a time, by the path of its key."""
        found = {} if isinstance(self.service, ServiceByClass) else {"service": self.service}
        found |= {"patience": self.patience} if self.patience else {}
        for key in type(self.arrivals).model_fields:
            value = getattr(self.arrivals, key)
            if isinstance(value, Distribution) and key not in self.arrivals.COUNTS:
                found[f"arrivals.{key}"] = value
        return found

    @property
    def is_closed(self) -> bool:
        return any(isinstance(each.arrivals, Closed) for each in self.populations)

    @property
    def rate(self) -> float:
        """Customers offered per unit of time by its own open sources."""
        if self.is_closed:
            raise NotApplicableError(
                f"queue {self.name} is closed, so it has no fixed arrival rate"
            )
        sources = (each.arrivals for each in self.populations)
        return sum(each.customer_rate for each in sources if isinstance(each, OpenArrivals))


class CustomerClass(Customers):
    """One of a queue's priority classes.

    Parameters
    ----------
    name : str, optional
        By default its number in the queue.
    arrivals : a source, such as Poisson
        It may be left out if customers come from other queues.
    service : Distribution or number
    next : dict, optional
        As for a Queue, whose `next` it replaces.
    initial : int
        How many are there at time 0.
    patience : Distribution or number, optional
        As for a Queue, whose `patience` it replaces.

    Examples
    --------
    >>> from pollsim import CustomerClass, Poisson, Queue
    >>> urgent = CustomerClass(name="urgent", arrivals=Poisson(rate=0.125), service=2)
    >>> routine = CustomerClass(name="routine", arrivals=Poisson(rate=0.125), service=4)
    >>> Queue(classes=[urgent, routine], discipline="exhaustive").load
    0.75
    """
