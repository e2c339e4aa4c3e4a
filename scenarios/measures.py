"""The names of the performance measures."""

MEASURES = (
    "wait_mean",
    "wait_cv",
    "wait_p50",
    "wait_p95",
    "wait_p99",
    "sojourn_mean",
    "journey_mean",
    "loss",
    "throughput",
    "length_mean",
    "utilization",
    "cycle_mean",
    "cycle_cv",
    "visit_mean",
    "intervisit_mean",
)
TIME_MEASURES = (
    *("wait_mean", "wait_p50", "wait_p95", "wait_p99", "sojourn_mean"),
    *("journey_mean", "cycle_mean", "visit_mean", "intervisit_mean"),
)
SERVER_MEASURES = ("cycle_mean", "cycle_cv", "visit_mean", "intervisit_mean")
"""A queue has them, and its classes do not."""
RATE_MEASURES = ("throughput",)
COUNT_DISTRIBUTIONS = ("length", "waiting", "waiting_at_poll")
"""The distributions of a number of customers. All others are of a time."""
QUANTILES = {"wait_p50": 0.5, "wait_p95": 0.95, "wait_p99": 0.99}
ALL = "all"
"""The name of the figure over all queues."""


def unit_factor(measure: str, step: float) -> float:
    """What turns a measure that was counted in steps of this length into the scenario's unit."""
    if measure in TIME_MEASURES:
        return step
    return 1 / step if measure in RATE_MEASURES else 1.0


def unit_of(measure: str, unit: str) -> str:
    """Empty for a share or a count."""
    if measure in TIME_MEASURES:
        return unit
    return f"1/{unit}" if measure in RATE_MEASURES else ""
