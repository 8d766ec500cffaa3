"""Checks of the options that several methods share."""

import difflib
import inspect
import itertools
import math
import secrets
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from xboot._kernels.base.jit import Array

MAX_N_BOOT = 100_000
MAX_LISTED = 20_000


def warn(message: str) -> None:
    """Warn at the user's own line."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("xboot."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def choice(name: str, value: object, allowed: Iterable[str]) -> str:
    options = list(allowed)
    if isinstance(value, str) and value in options:
        return value
    close = difflib.get_close_matches(str(value).lower(), options, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}.{hint}")


def integer(name: str, value: object, minimum: int, maximum: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer; got {value!r}.")
    whole = int(value)
    if not minimum <= whole <= maximum:
        allowed = f"at least {minimum}" if maximum == math.inf else f"from {minimum} to {maximum:,}"
        raise ValueError(f"{name} must be {allowed}; got {whole}.")
    return whole


def number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number; got {value!r}.")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite; got {value}.")
    return float(value)


def flag(name: str, value: object) -> bool:
    # Attributes store a flag as 0 or 1.
    if not (isinstance(value, Integral | np.bool_) and value in (0, 1)):
        raise TypeError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def listed(name: str, value: object, most: int = MAX_LISTED) -> list[Any]:
    """One value or a sequence of them, as a list that is not empty."""
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        value = array if array.ndim else array[()]
    if isinstance(value, str) or not isinstance(value, Iterable):
        value = [value]
    values = list(itertools.islice(value, most + 1))
    at_most(name, len(values), most)
    if not values:
        raise ValueError(f"{name} is empty; give at least one value.")
    return values


def numbers(name: str, value: ArrayLike, most: int = MAX_LISTED) -> Array:
    """One number or a list of them, keeping which it was."""
    values = listed(name, value, most)
    for each in values:
        number(name, each)
    return np.array(values if np.ndim(value) else values[0])


def at_most(name: str, count: int, most: int) -> None:
    if count > most:
        raise ValueError(f"{name} may hold at most {most:,} values. Split it over several calls.")


def fixed_seed(seed: object) -> int:
    """The seed, drawn now if there is none so that a lazy result never changes."""
    # The upper limit is the largest integer that a NetCDF attribute holds.
    return secrets.randbits(31) if seed is None else integer("seed", seed, 0, 2**63 - 1)


@dataclass(frozen=True)
class Bootstrap:
    """The options of every interval method."""

    level: float
    n_boot: int
    seed: int
    keep_replicates: bool

    @classmethod
    def checked(
        cls, level: float, n_boot: int, seed: int | None, keep_replicates: bool
    ) -> "Bootstrap":
        """Check the options and fix the seed."""
        if not 0 < number("level", level) < 1:
            raise ValueError(f"level must lie between 0 and 1, such as 0.95; got {level}.")
        n_boot = integer("n_boot", n_boot, 0, MAX_N_BOOT)
        if n_boot == 1:
            raise ValueError("n_boot must be 0, for estimates alone, or at least 2; got 1.")
        if flag("keep_replicates", keep_replicates) and n_boot == 0:
            raise ValueError("keep_replicates=True needs n_boot above 0.")
        return cls(float(level), n_boot, fixed_seed(seed), bool(keep_replicates))

    @property
    def tails(self) -> tuple[float, float]:
        """The probabilities below the lower and the upper bound."""
        return (1 - self.level) / 2, (1 + self.level) / 2
