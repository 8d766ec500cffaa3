"""Why a cell has no result, or a doubtful one. The codes and bits are stored in users' files."""

from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import Any, TypeAlias

import numpy as np

from xboot._kernels.base.jit import Array


class Status(IntEnum):
    OK = 0
    NO_DATA = 1
    TOO_FEW_BLOCKS = 2
    CONSTANT = 3
    FIT_FAILED = 4
    MANY_REPLICATES_FAILED = 5
    OUTSIDE_CALIBRATED_RANGE = 6
    INFINITE_EXTREMES = 7
    MOST_PHASES_UNSEEN = 8
    MEMORY_TOO_LONG = 9
    CURVED_TREND = 10
    TOO_SKEWED = 11
    LOCATION_NOT_POSITIVE = 12
    COVARIATE_CONSTANT = 13
    BASE_NEAR_ZERO = 14
    MANY_TIES = 15
    UNLIKE_NEIGHBOURS = 16
    CONTROL_DIFFERS = 17
    LONG_EVENTS = 18
    DEPTHS_FALL = 19
    TOO_FEW_PEAKS = 20
    BELOW_THRESHOLD = 21
    FIT_CONTRADICTED = 22
    RECORD_TOO_SHORT = 23
    IMPOSSIBLE_DEPTH = 24
    REPLICATES_OFF_CENTRE = 25
    PRIOR_CONTRADICTED = 26


class Notice(IntEnum):
    """Of a number that is right but easy to misuse. They count down from an int32's last bit."""

    WIDE_INTERVAL = 31
    BEYOND_ENDPOINT = 30
    EXTRAPOLATED = 29
    BENT_RESPONSE = 28
    LOW_OUTLIERS = 27


Flag: TypeAlias = Status | Notice
# Where each `Flag` holds: in all cells, in some, or at some of the (cells, points) asked about.
Flags: TypeAlias = Mapping[Any, Array | bool]
# What an analysis makes of some cells: arrays with the cells first, and any `Flags` under "flags".
Variables: TypeAlias = dict[str, Any]

# Of those that hold, the first is a cell's status. These leave it nothing but NaN.
_WITHOUT_VALUES = (
    Status.NO_DATA,
    Status.TOO_FEW_BLOCKS,
    Status.TOO_FEW_PEAKS,
    Status.CONSTANT,
    Status.COVARIATE_CONSTANT,
    Status.LOCATION_NOT_POSITIVE,
    Status.FIT_FAILED,
)
# Doubts about the estimate come before those about its bounds, and specific before general ones.
_PRECEDENCE = (
    *_WITHOUT_VALUES,
    Status.IMPOSSIBLE_DEPTH,
    Status.DEPTHS_FALL,
    Status.INFINITE_EXTREMES,
    Status.MOST_PHASES_UNSEEN,
    Status.BASE_NEAR_ZERO,
    Status.FIT_CONTRADICTED,
    Status.BELOW_THRESHOLD,
    Status.PRIOR_CONTRADICTED,
    Status.LONG_EVENTS,
    Status.UNLIKE_NEIGHBOURS,
    Status.MANY_REPLICATES_FAILED,
    Status.REPLICATES_OFF_CENTRE,
    Status.MANY_TIES,
    Status.CONTROL_DIFFERS,
    Status.RECORD_TOO_SHORT,
    Status.CURVED_TREND,
    Status.MEMORY_TOO_LONG,
    Status.TOO_SKEWED,
    Status.OUTSIDE_CALIBRATED_RANGE,
)
FLAGS: tuple[Flag, ...] = (*sorted(_PRECEDENCE), *Notice)
# The statuses that may concern only some return periods, values or quantiles of a cell.
OF_SOME_POINTS = (Status.BASE_NEAR_ZERO, Status.BELOW_THRESHOLD)
# These say why values are missing.
CAUSES = (*_WITHOUT_VALUES, *OF_SOME_POINTS)
# Above this share of failed replicates a cell is flagged.
_MAX_FAILED_SHARE = 0.1


def mask_of(*flags: Flag) -> int:
    return sum(1 << (each - 1) for each in set(flags))


def packed(flags: Flags, cells: int) -> Array:
    """One integer for each of the (cells, points), or (cells, 1) if no flag tells them apart."""
    bits = np.zeros((cells, 1), np.int32)
    for each, holds in flags.items():
        bits = bits | np.where(_by_point(holds), np.int32(mask_of(each)), np.int32(0))
    # Without data, all else goes without saying.
    return np.where(bits & mask_of(Status.NO_DATA), np.int32(mask_of(Status.NO_DATA)), bits)


def status_of(bits: Array) -> Array:
    return _first_of(bits, _PRECEDENCE)


def first_flag(bits: Array) -> Array:
    """What to show where there is room for one word: the status, or else a notice."""
    return _first_of(bits, (*_PRECEDENCE, *Notice))


def _first_of(bits: Array, order: Sequence[Flag]) -> Array:
    codes = np.zeros(bits.shape, np.int8)
    held = int(np.bitwise_or.reduce(bits, axis=None))
    for each in reversed(order):
        if held & mask_of(each):
            codes[bits & mask_of(each) != 0] = each
    return codes


def has_values(bits: Array) -> Array:
    return np.asarray(bits & mask_of(*_WITHOUT_VALUES) == 0)


def joined_flags(*flags: Flags) -> dict[Flag, Array | bool]:
    """Each flag holds where it does in any of these."""
    joined: dict[Flag, Array | bool] = {}
    for each in flags:
        joined |= {flag: joined.get(flag, False) | holds for flag, holds in each.items()}
    return joined


def with_failures(flags: Flags, no_estimate: Array, n_replicates: Array, n_boot: int) -> Flags:
    """Add the fits and the replicates that failed. A NaN with a known cause is no failure."""
    unexplained = missing = _by_point(no_estimate)
    for cause in flags.keys() & CAUSES:
        unexplained = unexplained & ~_by_point(flags[cause])
    too_many = (n_replicates < (1 - _MAX_FAILED_SHARE) * n_boot) & ~missing.all(axis=1)
    failed = np.asarray(unexplained.any(axis=1))
    return joined_flags(flags, {Status.FIT_FAILED: failed, Status.MANY_REPLICATES_FAILED: too_many})


def _by_point(holds: Array | bool) -> Array:
    holds = np.asarray(holds, bool)
    return holds if holds.ndim == 2 else holds.reshape(-1, 1)
