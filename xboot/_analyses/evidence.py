"""What `synthesis` and `ensemble` share: which results combine, and on which scale."""

from collections.abc import Hashable, Mapping, Sequence
from enum import IntEnum
from typing import Any

import numpy as np
import xarray as xr

from xboot._kernels.base.jit import Array
from xboot._plumbing import checks
from xboot._plumbing.units import spelled_alike

INTERVAL = ("estimate", "lower", "upper")
SPREADS = ("typical", "mean")
ALIKE = 0.2  # the share by which the questions that are put to two data sets may differ


class Link(IntEnum):
    """The scale on which a quantity's errors are nearly normal, and on which 0 is no change."""

    PLAIN = 0
    RATIO = 1
    PERCENT = 2
    CORRELATION = 3
    PHASE = 4

    @classmethod
    def of(cls, name: str) -> "Link":
        if "ratio" in name.split("_") or name.endswith("return_period"):
            return cls.RATIO
        if name.startswith("relative"):
            return cls.PERCENT
        if name.endswith("correlation"):
            return cls.CORRELATION
        return cls.PHASE if name == "phase" else cls.PLAIN


def linked(links: Array, *interval: Array) -> list[Array]:
    """The estimate and the bounds on their scales. Arrays have the results last."""
    with np.errstate(all="ignore"):
        mean = np.angle(np.nansum(np.exp(1j * interval[0]), axis=-1, keepdims=True)) % (2 * np.pi)
        turns = 2 * np.pi * np.round((interval[0] - mean) / (2 * np.pi))
        found = []
        for x in interval:
            logarithms = np.log(np.maximum(x, 0)), np.log1p(np.maximum(x / 100, -1))
            found.append(np.choose(links, [x, *logarithms, np.arctanh(x.clip(-1, 1)), x - turns]))
    return found


def unlinked(links: Array, x: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.asarray(np.choose(links, [x, np.exp(x), 100 * np.expm1(x), np.tanh(x), x]))


def check_has_bounds(name: str, result: object) -> None:
    if not (isinstance(result, xr.Dataset) and set(INTERVAL) <= set(result.variables)):
        raise TypeError(f"{name} must be a Dataset with {list(INTERVAL)}.")
    if result.attrs.get("n_boot") == 0:
        raise ValueError(f"{name} has no bounds, as it was computed with n_boot=0.")


def change_alike(ours: str, theirs: str) -> bool:
    """A change in kelvins is one in degrees Celsius."""
    are_degrees = all(spelled_alike(u, "K") or spelled_alike(u, "degC") for u in (ours, theirs))
    return are_degrees or spelled_alike(ours, theirs)


def warn_of_other_questions(asked: Mapping[str, Sequence[tuple[Hashable, Any]]]) -> None:
    """From the name and the value of each result that says what it was asked."""
    for what, answers in asked.items():
        for name, value in answers[1:]:
            if not np.isclose(value, answers[0][1], rtol=ALIKE):
                checks.warn(
                    f"{name!r} and {answers[0][0]!r} differ in their {what}, so their combination "
                    "mixes answers to different questions."
                )
                break
