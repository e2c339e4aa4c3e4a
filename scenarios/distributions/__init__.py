"""The distributions of a duration, and how a scenario names one."""

from collections.abc import Mapping
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, SerializeAsAny, ValidationError, ValidationInfo

from pollsim.scenarios.distributions import counts, from_scipy
from pollsim.scenarios.distributions.base import Distribution
from pollsim.scenarios.distributions.density import Density
from pollsim.scenarios.distributions.exponentials import (
    ContinuousPhaseType,
    Erlang,
    Exponential,
    ExponentialMixture,
    Hyperexponential,
    TwoMoment,
)
from pollsim.scenarios.distributions.from_scipy import ScipyDistribution
from pollsim.scenarios.distributions.points import Constant, Histogram, Points, TracedService
from pollsim.scenarios.distributions.shapes import (
    Gamma,
    Lognormal,
    Normal,
    Pareto,
    Triangular,
    Uniform,
    Weibull,
)
from pollsim.scenarios.distributions.slotted import Geometric, NegativeBinomial, PhaseType
from pollsim.scenarios.schema import fields
from pollsim.scenarios.schema.locating import first_mistake
from pollsim.scenarios.schema.parts import Origin, one_of, origin_of, read_one_of
from pollsim.scenarios.time.clock import FINER_SLOT

__all__ = [
    "AnyCount",
    "AnyDistribution",
    "Constant",
    "ContinuousPhaseType",
    "Density",
    "Distribution",
    "Erlang",
    "Exponential",
    "ExponentialMixture",
    "Gamma",
    "Geometric",
    "Histogram",
    "Hyperexponential",
    "Lognormal",
    "NegativeBinomial",
    "Normal",
    "Pareto",
    "PhaseType",
    "Points",
    "ScipyDistribution",
    "TracedService",
    "Triangular",
    "TwoMoment",
    "Uniform",
    "Weibull",
    "read_count",
    "read_distribution",
]

KINDS: tuple[type[Distribution], ...] = (
    *(Constant, Exponential, Erlang, Hyperexponential, TwoMoment, Gamma, Lognormal, Weibull),
    *(Pareto, Uniform, Triangular, Histogram, Geometric, NegativeBinomial, ScipyDistribution),
    *(TracedService, Normal),
)


def read_distribution(data: object, info: ValidationInfo) -> Distribution:
    if isinstance(data, int | float | str | np.number):
        data = {"type": "constant", "value": fields.fixed_duration(data, origin_of(info).clock)}
    data = _as_table(data)
    return one_of([*KINDS, _phase_type_for(data, info)], data, info)


def read_count(data: object, info: ValidationInfo) -> Distribution:
    """The distribution of a number, which is read as a time in slots of length 1 would be."""
    if isinstance(data, int | float | str | np.number):
        data = {"type": "constant", "value": fields.whole(data)}
    own = origin_of(info)
    try:
        count = read_one_of(counts.KINDS, _as_table(data), Origin(own.folder, own.notes))
    except ValidationError as error:  # whose advice would be about slots
        mistake = first_mistake(error).replace(", one slot", "").replace(" of slots", "")
        raise ValueError(mistake.partition(f": {FINER_SLOT}")[0]) from None
    counts.check_count(count)
    return count


def _as_table(data: object) -> object:
    if isinstance(data, list | tuple):
        raise ValueError(
            "must be a number, or a table with a key 'type'; for a list of samples write "
            "{ type = 'histogram', values = [...] }"
        )
    if from_scipy.is_from_scipy(data):
        return from_scipy.table_of(data)
    return {"type": "histogram", "values": np.asarray(data)} if hasattr(data, "__array__") else data


def _phase_type_for(data: object, info: ValidationInfo) -> type[Distribution]:
    """Both go by one name. The keys tell them apart, or else the kind of time."""
    if isinstance(data, PhaseType | ContinuousPhaseType):
        return type(data)
    keys = {str(key).strip().lower() for key in data} if isinstance(data, Mapping) else set()
    if "generator" in keys or ("matrix" not in keys and origin_of(info).clock.is_continuous):
        return ContinuousPhaseType
    return PhaseType


AnyDistribution = Annotated[SerializeAsAny[Distribution], BeforeValidator(read_distribution)]
AnyCount = Annotated[SerializeAsAny[Distribution], BeforeValidator(read_count)]
