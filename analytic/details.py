"""What a method may report beside its measures. Outside, these are plain dicts."""

from typing import NotRequired, TypedDict


class MeasuredError(TypedDict):
    """The size of a method's relative error in `measure`, over so many random `scenarios`."""

    measure: str
    scenarios: int
    median: float
    p95: float
    worst: float
    similar_load: NotRequired[bool]
    """Whether those scenarios had a load like this one's, and not any load of the family."""


class MethodDetails(TypedDict, total=False):
    exact: bool
    by: str
    """The solver that `refined` chose."""
    iterations: int
    states: int
    mass_cut: float
    """The probability lost by truncating distributions."""
    correlation_weight: float
    passes: list[dict[str, float]]
    """The measures after each pass of `jou`."""
    inversion_error: float
    """The largest estimated error of any chance in its distributions."""
    tail_errors: dict[str, dict[str, float]]
    """By queue and measure, the estimated absolute error of each quantile and tail chance."""
    truncation: list[int | None]
    """For each queue without a buffer limit, the length at which `markov` cut it."""
    truncation_error: float
    """The estimated relative error that the cuts leave in a mean."""
    error_estimate: float
    """Of `polls`: the largest relative change of a mean from the coarser resolution."""
    loss_error_estimate: float
    settled: bool
    grid_slot: float
    grid_error: float
    measured_error: MeasuredError
    measured_loss_error: MeasuredError
