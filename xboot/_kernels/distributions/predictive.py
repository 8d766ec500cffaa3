"""Levels and periods that allow for the fit's own error (Coles 2001, section 9.1.3).

The predictive chance of passing a value is the mean of that chance over the draws.
"""

from collections.abc import Callable

import numpy as np

from xboot._kernels.base.jit import Array

_STEPS = 6  # of the secant method, which then leaves about 1e-4 of the period
_FIRST_GUESSES = 0.6, 0.85  # as quantiles of the draws' levels


def predictive_periods(periods: Array) -> Array:
    """From the (cells, n, draws) return periods of some values."""
    return np.asarray(1 / np.mean(1 / periods, axis=2))


def predictive_levels(levels: Array, periods: Array, periods_of: Callable[[Array], Array]) -> Array:
    """From the draws' (cells, n, draws) levels of some periods, as for the upper tail.

    ``periods_of`` gives each draw's periods for (cells, n) values.
    """
    least, most, few = levels.min(axis=2), levels.max(axis=2), np.sort(levels[..., ::8])
    origin, second = (few[..., int(each * few.shape[2])] for each in _FIRST_GUESSES)
    unit = np.where(second > origin, second - origin, (most - least) / 4 + 1e-300)

    def excess(place: Array) -> Array:
        """On these two scales the curve is nearly straight, also for a heavy tail."""
        found = predictive_periods(periods_of(origin + unit * np.sinh(place)))
        return np.asarray(np.log(np.log1p(-1 / periods) / np.log1p(-1 / found)))

    low, high = (np.arcsinh((end - origin) / unit) for end in (least, most))
    before, place = np.zeros_like(origin), np.minimum(np.arcsinh(1), high)
    earlier = excess(before)
    low, high = np.where(earlier < 0, before, low), np.where(earlier > 0, before, high)
    for _ in range(_STEPS - 1):
        now = excess(place)
        low = np.where(now < 0, np.maximum(place, low), low)
        high = np.where(now > 0, np.minimum(place, high), high)
        onward = np.where(now == earlier, place, place - now * (place - before) / (now - earlier))
        is_sound = (onward >= low) & (onward <= high) & np.isfinite(now + earlier)
        before, earlier, place = place, now, np.where(is_sound, onward, (low + high) / 2)
    return np.asarray(origin + unit * np.sinh(place))
