"""What neighbours have in common, and the rows of numbers that pass between the stages."""

from typing import NamedTuple

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._kernels.distributions.fits import OwnFit
from xboot._kernels.inference.status import Flags, Status
from xboot._kernels.maxima.l_moments import GROUPS

SPLITS = 8  # of the years into halves. More would steady the differences by 6% at most
RISK, COUNT, WORTH = range(3)  # a loan's first numbers
ASKS = -1e-30  # a report's first number if its fit failed: it lends nothing, but gets a loan


class Sharing(NamedTuple):
    """Parameters are compared on their link scale, where errors are nearly normal and linear."""

    size: int  # the parameters
    rows: tuple[int, ...]  # those of them that are shared
    has_dispersion: bool  # whether row 1 is the logarithm of scale over location, and not of scale
    homogeneous: bool
    is_index_flood: bool  # whether the estimate is made from average L-moment ratios
    has_prior: bool = False  # on what is shared, so that a cell moves even if it is alone
    compares_families: bool = False

    def to_link(self, fit: OwnFit, parameters: Array) -> Array:
        linked = fit.to_link(parameters)
        if self.has_dispersion:
            linked[:, 1] -= np.log(np.abs(linked[:, 0]))
        return linked

    def from_link(self, fit: OwnFit, linked: Array) -> Array:
        """The inverse, in place."""
        if self.has_dispersion:
            linked[:, 1] += np.log(np.abs(linked[:, 0]))
        return fit.from_link(linked)

    def place(self, row: int) -> int | None:
        """Of a parameter among those that are shared as they stand."""
        is_shared = row % self.size in self.rows and not (row == 1 and self.has_dispersion)
        return self.rows.index(row % self.size) if is_shared else None

    def flags(self, fit: OwnFit, sign: int) -> Flags:
        is_low = sign * fit.estimates.estimate[:, 0, 0] <= 0
        return {Status.LOCATION_NOT_POSITIVE: is_low & self.has_dispersion}

    def report(self, rings: int) -> np.dtype:
        """All zero for a cell that lends nothing. Each field comes times the weight above it."""
        shared = len(self.rows)
        return _fields(
            cells=(),
            units=(self.size,),  # in proportion to which a cell's errors scatter
            blocks=(),
            covariance=(self.size, shared),  # of the errors in those units
            ratios=(2,),  # L-CV and L-skewness
            shape_ratios=(2 * self.compares_families, 1 + GROUPS),  # and then their errors
            precision=(shared,),
            estimate=(shared,),
            bias=(shared,),
            errors=(shared, rings),  # each ring's part, scaled to a total of one unit
            halves=(shared, 2, SPLITS),
            product=(shared,),  # of the two halves
        )

    def loan(self, rings: int) -> np.dtype:
        """A cell's *gap* is its own estimate less the neighbourhood's."""
        shared = len(self.rows)
        return _fields(
            risk=(),  # the squared error to expect, over that of the cell alone
            count=(),
            worth=(),
            is_unlike=(),
            ratios=(2,),
            gap=(shared,),
            gain=(shared,),  # the share of it by which the cell moves
            slopes=(self.size, shared),  # how far each parameter moves with each shared one
            remaining=(shared,),  # the variance after that move
            typical=(2, shared),  # a mean and an sd: what the others add to the cell's own record
            shape_ratios=(2 * self.compares_families, 1 + GROUPS),
            own_part=(shared,),  # of the cell's error in its gap
            other_part=(shared,),  # the same for an independent error that is as large
            unbiased=(shared,),  # the share of the neighbourhood's bias that was removed
            difference=(shared,),  # the standard deviation of the true gap
            errors=(shared, rings),  # each ring's part in the neighbourhood's error
        )


def _fields(**shapes: tuple[int, ...]) -> np.dtype:
    return np.dtype([(name, np.float64, shape) for name, shape in shapes.items()])


def width(fields: np.dtype) -> int:
    return fields.itemsize // 8


def as_records(rows: Array, fields: np.dtype) -> Array:
    """(cells,) records from (..., numbers) rows."""
    return np.ascontiguousarray(rows, np.float64).reshape(-1).view(fields)


def as_rows(records: Array) -> Array:
    """In float32, so that sums of them in float64 do not depend on their order."""
    return records.view(np.float64).reshape(len(records), width(records.dtype)).astype(np.float32)
