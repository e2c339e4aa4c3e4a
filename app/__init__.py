"""Simulate and solve polling systems, in slotted or continuous time.

The names in `__all__` are the public interface. They are imported on first use, which keeps
`pollsim --help` quick.
"""

from importlib import import_module

# `python -m pollsim` runs this file while the current folder is still first on the import path. So
# it imports only what Python has already loaded, and `typing` is not among that.
TYPE_CHECKING: bool = False
if TYPE_CHECKING:
    from typing import Any

    from pollsim._fitting import fit
    from pollsim._recording import record
    from pollsim._runs import compare, simulate, solve
    from pollsim._scenarios import build_scenario, examples, with_values
    from pollsim._searches import optimize, stress, sweep
    from pollsim._studies import reproduce
    from pollsim._validating import difference, validate
    from pollsim.analytic.frigui.reduction import reduce_phase_type
    from pollsim.scenarios.arrivals import (
        Bernoulli,
        Closed,
        Dmap,
        Map,
        Mmbp,
        Mmpp,
        Poisson,
        Profile,
        Renewal,
        Trace,
    )
    from pollsim.scenarios.breakdowns import Breakdowns
    from pollsim.scenarios.customers import CustomerClass
    from pollsim.scenarios.distributions import (
        Constant,
        ContinuousPhaseType,
        Distribution,
        Erlang,
        Exponential,
        Gamma,
        Geometric,
        Histogram,
        Hyperexponential,
        Lognormal,
        NegativeBinomial,
        Normal,
        Pareto,
        PhaseType,
        TracedService,
        Triangular,
        TwoMoment,
        Uniform,
        Weibull,
    )
    from pollsim.scenarios.errors import (
        ConvergenceError,
        InputError,
        NoAnswerError,
        NotApplicableError,
        PollsimError,
        TooLargeError,
        UnstableError,
    )
    from pollsim.scenarios.files.reading import load_scenario
    from pollsim.scenarios.mmbp import mmbp_parameters, mmbp_statistics
    from pollsim.scenarios.model import Scenario
    from pollsim.scenarios.notices import Notice
    from pollsim.scenarios.queues import Queue
    from pollsim.scenarios.routing import LongestQueue, MarkovRouting, RandomRouting
    from pollsim.sim.disciplines import Visit
    from pollsim.sim.rules import View
    from pollsim.validation.fitting.result import Fit
    from pollsim.validation.recording.result import Record
    from pollsim.validation.reproduction import Reproduction
    from pollsim.validation.result_format.loading import load_result
    from pollsim.validation.results import Result
    from pollsim.validation.rows import Check, Row

__all__ = [
    "Bernoulli",
    "Breakdowns",
    "Check",
    "Closed",
    "Constant",
    "ContinuousPhaseType",
    "ConvergenceError",
    "CustomerClass",
    "Distribution",
    "Dmap",
    "Erlang",
    "Exponential",
    "Fit",
    "Gamma",
    "Geometric",
    "Histogram",
    "Hyperexponential",
    "InputError",
    "Lognormal",
    "LongestQueue",
    "Map",
    "MarkovRouting",
    "Mmbp",
    "Mmpp",
    "NegativeBinomial",
    "NoAnswerError",
    "Normal",
    "NotApplicableError",
    "Notice",
    "Pareto",
    "PhaseType",
    "Poisson",
    "PollsimError",
    "Profile",
    "Queue",
    "RandomRouting",
    "Record",
    "Renewal",
    "Reproduction",
    "Result",
    "Row",
    "Scenario",
    "TooLargeError",
    "Trace",
    "TracedService",
    "Triangular",
    "TwoMoment",
    "Uniform",
    "UnstableError",
    "View",
    "Visit",
    "Weibull",
    "build_scenario",
    "compare",
    "difference",
    "examples",
    "fit",
    "load_result",
    "load_scenario",
    "mmbp_parameters",
    "mmbp_statistics",
    "optimize",
    "record",
    "reduce_phase_type",
    "reproduce",
    "simulate",
    "solve",
    "stress",
    "sweep",
    "validate",
    "with_values",
]

_MODULES = {
    "_fitting": "fit",
    "_recording": "record",
    "validation.recording.result": "Record",
    "_runs": "compare simulate solve",
    "_scenarios": "build_scenario examples with_values",
    "_searches": "optimize stress sweep",
    "_studies": "reproduce",
    "_validating": "difference validate",
    "analytic.frigui.reduction": "reduce_phase_type",
    "scenarios.arrivals": "Bernoulli Closed Dmap Map Mmbp Mmpp Poisson Profile Renewal Trace",
    "scenarios.breakdowns": "Breakdowns",
    "scenarios.customers": "CustomerClass",
    "scenarios.distributions": (
        "Constant ContinuousPhaseType Distribution Erlang Exponential Gamma Geometric "
        "Histogram Hyperexponential Lognormal NegativeBinomial Normal Pareto PhaseType TracedService "
        "Triangular TwoMoment Uniform Weibull"
    ),
    "scenarios.errors": (
        "ConvergenceError InputError NoAnswerError NotApplicableError PollsimError "
        "TooLargeError UnstableError"
    ),
    "scenarios.files.reading": "load_scenario",
    "scenarios.mmbp": "mmbp_parameters mmbp_statistics",
    "scenarios.model": "Scenario",
    "scenarios.notices": "Notice",
    "scenarios.queues": "Queue",
    "scenarios.routing": "LongestQueue MarkovRouting RandomRouting",
    "sim.disciplines": "Visit",
    "sim.rules": "View",
    "validation.fitting.result": "Fit",
    "validation.reproduction": "Reproduction",
    "validation.results": "Result",
    "validation.result_format.loading": "load_result",
    "validation.rows": "Check Row",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}


def __getattr__(name: str) -> "Any":
    if name == "__version__":
        return import_module("importlib.metadata").version("pollsim")
    if name not in __all__:
        raise AttributeError(f"module 'pollsim' has no attribute '{name}'")
    found = getattr(import_module(f"pollsim.{_HOMES[name]}"), name)
    if hasattr(found, "model_rebuild"):  # so that help() shows its keywords
        found.model_rebuild()
    return found


def __dir__() -> list[str]:
    return list(__all__)
