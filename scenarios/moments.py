"""The coefficient of variation, from two moments."""

import numpy as np

from pollsim.scenarios.arrays import Floats

_ROUND_OFF = 1e-12
"""What the ratio can lose in a sum over thousands of replications."""


def cv_of(ratios: Floats) -> Floats:
    """From E[X^2] / E[X]^2, which is 1 + CV^2.

    The square root would turn round-off into a CV of 1e-8 or more for a constant, so a CV below
    1e-6 is given as 0.
    """
    squares = ratios - 1
    return np.sqrt(np.where(squares < _ROUND_OFF, 0.0, squares))
