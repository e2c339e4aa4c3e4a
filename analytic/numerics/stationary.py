"""The stationary distribution of a finite Markov chain that may have transient states.

For a transition matrix P, an array [state, state], it gives the array x[state] with

    x = x P,     sum x = 1.

The closed class that the chain reaches from state 0 is found from the graph of P, and all other
states get 0. That class is solved by GTH elimination (Grassmann, Taksar and Heyman, 1985), which
subtracts nothing. A chain that can reach several closed classes is refused.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from pollsim.analytic.numerics.budget import CALL, spend
from pollsim.scenarios.arrays import Floats, Ints, gth
from pollsim.scenarios.errors import NotApplicableError


def closed_class(matrix: Any) -> Ints:
    """The states in which the chain ends up from state 0."""
    graph = sparse.csr_array(matrix > 0)
    _, label = csgraph.connected_components(graph, connection="strong")
    rows, columns = graph.nonzero()
    leaky = label[rows[label[rows] != label[columns]]]
    reached = label[csgraph.breadth_first_order(graph, 0, return_predecessors=False)]
    final = np.setdiff1d(reached, leaky)
    if len(final) != 1:
        raise NotApplicableError("it needs one steady state, and here chance picks among several")
    return np.flatnonzero(label == final[0])


def stationary(matrix: Floats) -> Floats:
    """The long-run distribution of a dense chain, by GTH elimination on its closed class."""
    spend(len(matrix) * (len(matrix) ** 2 / 2 + 8 * CALL) + 200 * CALL, memory=32 * matrix.size)
    if matrix.min() > 0:
        return gth(matrix)
    states, distribution = closed_class(matrix), np.zeros(len(matrix))
    distribution[states] = gth(matrix[np.ix_(states, states)])
    return distribution
