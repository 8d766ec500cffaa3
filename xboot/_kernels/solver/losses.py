"""A family's loss, in the form in which the solver reads it.

With z = (x - location) / scale, the reduced variate is y = log(1 + shape z) / shape (Hosking and
Wallis 1997, appendix). A family is the distribution of y. If that has the density f, a value's
negative log-likelihood is log(scale) + (1 + shape) y + h(y), where h(y) = -log f(y) - y.

The GEV's h is exp(-y), which the solver has built in. Any other is a cubic spline, so that a new
family needs no derivatives and no compiling.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from xboot._kernels.base.jit import Array

# A loss has a row for each piece: its knot, and then its coefficients from the constant up.
GUMBEL = np.empty((0, 5))
REACH, PIECES_A_UNIT = 30, 16  # which leaves errors of about 1e-6 in a logistic's slope


@lru_cache(16)
def tabulated(log_density: Callable[[Array], Array]) -> Array:
    """Beyond the `REACH` it goes on as a parabola. One that is a parabola has one piece."""
    from scipy.interpolate import CubicSpline  # slow to import

    knots = np.linspace(-REACH, REACH, 2 * REACH * PIECES_A_UNIT + 1)
    spline = CubicSpline(knots, -log_density(knots) - knots)
    pieces = np.column_stack([knots[:-1], spline.c[::-1].T])
    ends = [[y, spline(y), spline(y, 1), max(spline(y, 2), 0) / 2, 0] for y in (-REACH, REACH)]
    if np.abs(pieces[:, -1]).max() < 1e-8:
        return np.array([[0, spline(0), spline(0, 1), spline(0, 2) / 2, 0]])
    return np.vstack([ends[0], pieces, ends[1]])
