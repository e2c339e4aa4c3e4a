"""Gauss quadrature for a discrete measure."""

import numpy as np
from scipy import linalg

from pollsim.scenarios.arrays import Floats


def gauss_rule(values: Floats, masses: Floats, count: int) -> tuple[Floats, Floats]:
    """At most `count` nodes and weights with the first 2 count - 1 moments, by Lanczos' method."""
    values, masses = values[masses > 0], masses[masses > 0]
    if len(values) <= count:
        return values, masses
    basis, centres, links = np.zeros((count + 1, len(values))), [], []
    basis[0] = np.sqrt(masses / masses.sum())
    for step in range(count):
        vector, known = values * basis[step], basis[: step + 1]
        centres.append(vector @ basis[step])
        for _ in range(2):  # once leaves too much round-off
            vector -= (known @ vector) @ known
        links.append(np.linalg.norm(vector))
        if links[-1] < 1e-14 * values.max():
            break
        basis[step + 1] = vector / links[-1]
    nodes, vectors = linalg.eigh_tridiagonal(np.array(centres), np.array(links[:-1]))
    return nodes, vectors[0] ** 2 * masses.sum()
