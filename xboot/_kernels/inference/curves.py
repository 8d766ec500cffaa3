"""Put depths of rain in the order that their durations demand."""

import numpy as np

from xboot._kernels.base.jit import Array

_LEAST_POWER = 0.01  # of the duration with which a depth grows, so that no two are equal


def in_order(depths: Array, hours: Array) -> Array:
    """Along the last axis, the depth then rises with the duration and the intensity does not.

    Each depth sets a floor and a ceiling for all the others, and the result lies midway between
    the highest floor and the lowest ceiling. A curve that is in order stays as it is, and one
    that lies above another still does. NaN stays, and binds no other depth.
    """
    depths = np.maximum(depths, 0)
    floor, ceiling = depths.copy(), depths.copy()
    for depth, ratios in zip(np.moveaxis(depths, -1, 0), hours / hours[:, None], strict=True):
        growth = ratios, ratios**_LEAST_POWER
        np.fmax(floor, depth[..., None] * np.minimum(*growth), out=floor)
        np.fmin(ceiling, depth[..., None] * np.maximum(*growth), out=ceiling)
    return np.where(np.isnan(depths), np.nan, (floor + ceiling) / 2)
