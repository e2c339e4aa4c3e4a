"""One variable z of a generating function, which is stored by its values at n complex nodes.

Along the axis, the function is taken for a polynomial of degree n - 1 in

    y = (1 - z) / (1 + L (1 - z)).

The stretch L spreads out the neighbourhood of z = 1, where a long queue has a singularity close by. With
Y the value of y at z = -1/2, the nodes lie on an ellipse around the real segment from z = 1 to -1/2:

    1 - 2 y / Y = (w + 1 / (2 w)) / (3 / 2),      w^n = 1.

The first node is z = 1. Real nodes would be ill-conditioned. The basis is that of Chebyshev's polynomials
on the segment between the ellipse's foci.
"""

from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

_FOCUS = 2 * np.sqrt(0.5) / 1.5


class Axis:
    """Its rows, such as `at_zero`, turn the values at the nodes into a number."""

    def __init__(self, size: int, stretch: float) -> None:
        self.size, self._stretch, self._end = size, stretch, 1.5 / (1 + 1.5 * stretch)
        w = np.exp(2j * np.pi * np.arange(size) / size)
        y = (1 - (w + 0.5 / w) / 1.5) * self._end / 2
        y[0] = 0
        self.nodes = 1 - y / (1 - stretch * y)
        self.to_coefficients = np.linalg.inv(chebyshev.chebvander(self.place(self.nodes), size - 1))
        self.at_zero = self.rows_at(np.zeros(1))[0]
        slopes = chebyshev.chebval(1 / _FOCUS, chebyshev.chebder(np.eye(size)))
        self.slope_at_one = 2 / (self._end * _FOCUS) * slopes @ self.to_coefficients

    def place(self, z: Any) -> Any:
        """The argument of Chebyshev's polynomials."""
        y = (1 - z) / (1 + self._stretch * (1 - z))
        return (1 - 2 * y / self._end) / _FOCUS

    def rows_at(self, z: Any) -> Any:
        """An array [point, node] that interpolates at these points."""
        return chebyshev.chebvander(self.place(z), self.size - 1) @ self.to_coefficients

    def value_at(self, values: Any, place: Any) -> Any:
        """Of values [node, rest], at places that may differ from one entry to the next."""
        return chebyshev.chebval(place, self.to_coefficients @ values, tensor=False)
