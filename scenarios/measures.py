"""The names of the performance measures."""

MEASURES = (
    "wait_mean",
    "wait_cv",
    "wait_p50",
    "wait_p95",
    "wait_p99",
    "sojourn_mean",
    "loss",
    "throughput",
    "length_mean",
    "utilization",
    "cycle_mean",
    "cycle_cv",
    "visit_mean",
    "intervisit_mean",
)
QUANTILES = {"wait_p50": 0.5, "wait_p95": 0.95, "wait_p99": 0.99}
ALL = "all"
"""The name of the figure over all queues."""
