"""Why a cell has no result, or a doubtful one. The codes are stored in users' files."""

from collections.abc import Mapping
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


Flags: TypeAlias = Mapping[Status, Array | bool]  # for each status, the cells where it holds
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
    Status.DEPTHS_FALL,
    Status.INFINITE_EXTREMES,
    Status.MOST_PHASES_UNSEEN,
    Status.BASE_NEAR_ZERO,
    Status.FIT_CONTRADICTED,
    Status.BELOW_THRESHOLD,
    Status.LONG_EVENTS,
    Status.UNLIKE_NEIGHBOURS,
    Status.MANY_REPLICATES_FAILED,
    Status.MANY_TIES,
    Status.CONTROL_DIFFERS,
    Status.RECORD_TOO_SHORT,
    Status.CURVED_TREND,
    Status.MEMORY_TOO_LONG,
    Status.TOO_SKEWED,
    Status.OUTSIDE_CALIBRATED_RANGE,
)
# These say why values are missing.
CAUSES = (*_WITHOUT_VALUES, Status.BASE_NEAR_ZERO, Status.BELOW_THRESHOLD)
# Above this share of failed replicates a cell is flagged.
_MAX_FAILED_SHARE = 0.1


def choose_status(flags: Flags, cells: int) -> Array:
    status = np.zeros(cells, np.int8)
    for each in sorted(flags, key=_PRECEDENCE.index, reverse=True):
        status[np.broadcast_to(flags[each], cells).astype(bool)] = each
    return status


def has_values(status: Array) -> Array:
    return ~np.isin(status, _WITHOUT_VALUES)


def joined_flags(*flags: Flags) -> dict[Status, Array | bool]:
    """Each status holds for the cells where it does in any of these."""
    joined: dict[Status, Array | bool] = {}
    for each in flags:
        joined |= {status: joined.get(status, False) | holds for status, holds in each.items()}
    return joined


def with_failures(flags: Flags, no_estimate: Array, n_replicates: Array, n_boot: int) -> Flags:
    """Add the fits and the replicates that failed. A NaN with a known cause is no failure."""
    for cause in flags.keys() & CAUSES:
        no_estimate = no_estimate & np.logical_not(flags[cause])
    too_many = n_replicates < (1 - _MAX_FAILED_SHARE) * n_boot
    return joined_flags(
        flags, {Status.FIT_FAILED: no_estimate, Status.MANY_REPLICATES_FAILED: too_many}
    )
