"""Checks on stochastic matrices and generators, which allow for rounding in print."""

from typing import Any

import numpy as np

from pollsim.scenarios.schema.parts import Origin

ROUNDING = 2e-3
"""Probabilities that miss a sum of 1 by no more than this count as rounded in print."""


def stochastic_scale(total: float, what: str, source: Origin) -> float:
    """The factor that brings probabilities summing to `total` to a sum of 1."""
    if abs(total - 1) <= 1e-12:
        return 1.0
    if abs(total - 1) > ROUNDING:
        raise ValueError(f"{what} is not stochastic: it sums to {total:.6g} and must sum to 1")
    source.notes.append(f"{what} sums to {total:.6g}; taken as rounded and scaled to 1")
    return 1 / total


def as_rows(matrix: Any) -> tuple[tuple[float, ...], ...]:
    return tuple(map(tuple, np.asarray(matrix).tolist()))


def check_off_diagonal(matrix: Any, what: str) -> None:
    rows, columns = np.nonzero((matrix < 0) & ~np.eye(len(matrix), dtype=bool))
    if len(rows):
        raise ValueError(
            f"row {rows[0] + 1} of {what} has a negative rate in column {columns[0] + 1}; only "
            "the diagonal is negative"
        )


def generator_excess(row: Any, what: str, source: Origin) -> float:
    """What to take off the diagonal so that a generator's row sums to 0."""
    total, size = float(row.sum()), float(np.abs(row).max())
    if abs(total) <= 1e-12 * size:
        return 0.0
    if abs(total) > ROUNDING * size:
        raise ValueError(
            f"{what} sums to {total:.6g} and must sum to 0: its diagonal entry is minus the rate "
            "of leaving the phase"
        )
    source.notes.append(f"{what} sums to {total:.6g}; taken as rounded, and its diagonal adjusted")
    return total
