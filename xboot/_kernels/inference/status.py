"""Why a cell has no result, or a doubtful one. The codes are stored in users' files."""

from collections.abc import Mapping
from enum import IntEnum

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


# A cell with any other status holds NaN.
WITH_VALUES = (
    Status.OK,
    Status.MANY_REPLICATES_FAILED,
    Status.OUTSIDE_CALIBRATED_RANGE,
    Status.INFINITE_EXTREMES,
    Status.MOST_PHASES_UNSEEN,
    Status.MEMORY_TOO_LONG,
    Status.CURVED_TREND,
    Status.TOO_SKEWED,
    Status.BASE_NEAR_ZERO,
    Status.MANY_TIES,
)
# These say why values are missing, and so come before the failure that follows from them.
CAUSES = frozenset(Status) - frozenset(WITH_VALUES) | {Status.BASE_NEAR_ZERO}
# Above this share of failed replicates a cell is flagged.
MAX_FAILED_SHARE = 0.1


def joined_flags(*flags: Mapping[Status, Array | bool]) -> dict[Status, Array | bool]:
    """Each status holds for the cells where it does in any of these."""
    joined: dict[Status, Array | bool] = {}
    for each in flags:
        joined |= {status: joined.get(status, False) | holds for status, holds in each.items()}
    return joined
