"""Put depths of rain in the order that their durations demand."""

from collections.abc import Iterator

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._kernels.inference.status import Notice, mask_of

_LEAST_POWER = 0.01  # of the duration with which a depth grows, so that no two are equal
_TELLING_PULL = 1.2  # a floor or a ceiling so many times beyond a depth moves it by about a tenth


def in_order(depths: Array, hours: Array) -> Array:
    """Along the last axis, the depth then rises with the duration and the intensity does not.

    Each depth sets a floor and a ceiling for all the others, and the result lies midway between
    the highest floor and the lowest ceiling. A curve that is in order stays as it is, and one
    that lies above another still does. NaN stays, and binds no other depth.
    """
    depths = np.maximum(depths, 0)
    floor, ceiling = depths.copy(), depths.copy()
    for least, most in _limits(depths, hours):
        np.fmax(floor, least, out=floor)
        np.fmin(ceiling, most, out=ceiling)
    return np.where(np.isnan(depths), np.nan, (floor + ceiling) / 2)


def passed_on(flags: Array, *curves: Array, hours: Array, point_ndim: int) -> Array:
    """The flags, with those of each duration that `in_order` would let move another's depths.

    The axes before the last are those of the points, such as return periods. A status goes to all
    of them, and a notice stays with its own.
    """
    taken = np.zeros_like(flags)
    for depths in (np.maximum(each, 0) for each in curves):
        for number, (least, most) in enumerate(_limits(depths, hours)):
            is_moved = (least > _TELLING_PULL * depths) | (depths > _TELLING_PULL * most)
            taken |= is_moved * flags[..., number, None]
    points = tuple(range(-1 - point_ndim, -1))
    statuses = np.bitwise_or.reduce(taken & ~mask_of(*Notice), points, keepdims=True)
    return np.asarray(flags | taken | statuses)


def _limits(depths: Array, hours: Array) -> Iterator[tuple[Array, Array]]:
    """The floors and the ceilings that each duration in turn sets for all."""
    for depth, ratios in zip(np.moveaxis(depths, -1, 0), hours / hours[:, None], strict=True):
        growth = ratios, ratios**_LEAST_POWER
        yield depth[..., None] * np.minimum(*growth), depth[..., None] * np.maximum(*growth)
