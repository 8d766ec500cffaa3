"""A user's own statistic, tried at once, or its mistake would surface only in a worker."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._plumbing import checks

_MOST_VALUES = 1000


@dataclass(frozen=True)
class OwnFunction:
    """It gives (values, series), however the user's function lays those out."""

    function: Callable[..., Any]
    labels: tuple[Any, ...] | None = None  # of its values, if it gives several
    has_values_last: bool = False

    @classmethod
    def checked(cls, function: Callable[..., Any], steps: int, others: int) -> "OwnFunction":
        given = f"(samples, {'other, ' * others}axis)"
        rule = f"statistic must take {given} and give one real number for each series, or several"
        shapes = []
        for count in (3, 2):  # two trials tell the series' axis from that of the values
            numbers = np.arange((1 + others) * count * steps).reshape(-1, count, steps)
            try:
                with np.errstate(all="ignore"):
                    result = function(*(2 + np.sin(numbers * math.e)), axis=-1)
            except TypeError as error:
                raise TypeError(
                    f"{rule}, as numpy.nanmean does; calling it raised: {error}"
                ) from error
            try:
                values = _as_array(result)
            except ValueError:
                raise ValueError(f"{rule}; it gave values of different shapes.") from None
            shapes.append(values.shape)
            if (
                values.dtype.kind not in "fiub"
                or values.ndim > 2
                or count not in values.shape
                or not values.size
            ):
                raise ValueError(
                    f"{rule}; for {count} series it gave {values.dtype} of shape {values.shape}."
                )
        own = cls(function, has_values_last=values.ndim == 2 and shapes[0][0] != shapes[1][0])
        if values.ndim == 1:
            return own
        size = values.shape[own.has_values_last]
        if shapes[0] != ((3, size) if own.has_values_last else (size, 3)):
            raise ValueError(f"{rule}; for 3 and 2 series it gave the shapes {shapes}.")
        if size == steps:
            raise ValueError(f"{rule}; it gave one for each step, so reduce `axis`.")
        checks.at_most("A statistic's values", size, _MOST_VALUES)
        names = result if isinstance(result, Mapping) else getattr(result, "_fields", None)
        return replace(own, labels=tuple(range(size) if names is None else map(str, names)))

    def __call__(self, *samples: Array) -> Array:
        values = _as_array(self.function(*samples, axis=-1))
        return values.T if self.has_values_last else np.atleast_2d(values)


def _as_array(result: Any) -> Array:
    return np.asarray(list(result.values()) if isinstance(result, Mapping) else result)
