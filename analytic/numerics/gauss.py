"""Gauss quadrature for a discrete distribution: a few weighted values that have the same moments.

Given the values x_i with the masses p_i, it finds n nodes t_k and weights w_k such that

    sum_k w_k t_k^j = sum_i p_i x_i^j     for j = 0, ..., 2 n - 1.

Lanczos' method gives the tridiagonal matrix of the orthogonal polynomials' recurrence. Its
eigenvalues are the nodes, and the squared first entries of its eigenvectors give the weights (Golub
and Welsch, 1969). All arrays have one dimension.
"""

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
