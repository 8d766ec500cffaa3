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
PIECES = 2 * REACH * PIECES_A_UNIT + 2
_KNOTS = np.linspace(-REACH, REACH, PIECES - 1)


@lru_cache(16)
def with_chances(log_density: Callable[[Array], Array]) -> Array:
    """The whole spline of h, and after it that of -log F(y), for values known to lie below y."""
    fine, step = np.linspace(-2 * REACH, 2 * REACH, 4 * REACH * 1024 + 1, retstep=True)
    logarithms = np.logaddexp.accumulate(log_density(fine - step / 2))
    chances = np.interp(_KNOTS, fine, logarithms[-1] - logarithms)
    return np.vstack([_pieces(-log_density(_KNOTS) - _KNOTS), _pieces(chances)])


@lru_cache(16)
def tabulated(log_density: Callable[[Array], Array]) -> Array:
    """A loss that is a parabola has one piece."""
    pieces = _pieces(-log_density(_KNOTS) - _KNOTS)
    return pieces[[PIECES // 2]] * [1, 1, 1, 1, 0] if np.abs(pieces[:, -1]).max() < 1e-8 else pieces


def _pieces(values: Array) -> Array:
    """Beyond the `REACH` it goes on as a parabola."""
    from scipy.interpolate import CubicSpline  # slow to import

    spline = CubicSpline(_KNOTS, values)
    ends = [[y, spline(y), spline(y, 1), max(spline(y, 2), 0) / 2, 0] for y in (-REACH, REACH)]
    return np.vstack([ends[0], np.column_stack([_KNOTS[:-1], spline.c[::-1].T]), ends[1]])
