"""Check a control run against a record, and lay stretches like the record in it."""

import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from xboot._analyses.series.plans import season_layout
from xboot._analyses.series.slabs import Screen
from xboot._kernels.series.controls import LEAST_FREEDOM, Stretches
from xboot._plumbing import places
from xboot._plumbing.alignment import check_same_units, on_grid_of, other_series
from xboot._plumbing.series import Series
from xboot._plumbing.timeaxis import Duration, TimeAxis

_CALENDARS_DIFFER = 0.02  # by at most this share of a year's steps
_MOST_STRETCHES = 1000  # of one member. More would hardly change a bound


class Control(NamedTuple):
    series: Series  # on the record's grid, with its members end to end
    members: int

    @classmethod
    def checked(cls, given: xr.DataArray | xr.Dataset, record: Series) -> "Control":
        control = other_series(given, record, "control")
        check_same_units(record, control, "control")
        own = [dim for dim in control.grid_dims if dim not in record.grid_dims]
        if strange := [dim for dim in own if places.counts_cells(control.array, dim)]:
            raise ValueError(
                f"control has places along {strange[0]!r}, which the data lack. Select the same "
                "cells in both, or regrid one."
            )
        control = control.with_last(own)
        members = list(np.ndindex(*(control.array.sizes[dim] for dim in own)))
        if not members:
            raise ValueError(f"control is empty along one of {own}.")
        joined = np.concatenate([control.data[(..., *each)] for each in members])
        control = replace(control.without(own), data=joined)
        return cls(on_grid_of(control, record, name="control"), len(members))

    @property
    def settings(self) -> dict[str, object]:
        return {"control": self.series.array.name or "given", "control_members": self.members}

    @property
    def screen(self) -> Screen:
        return Screen(self.series.valid, 0)

    def stretches(self, axis: TimeAxis, period: Duration | None, is_slope: bool) -> Stretches:
        """They overlap by half, and begin where the record does in the year or the period."""
        own = self.series.axis
        ours, theirs = (
            each.steps("A year", "year") if each.calendar else 0 for each in (axis, own)
        )
        ratio = theirs / ours if ours and theirs else 1
        if abs(ratio - 1) > _CALENDARS_DIFFER:
            raise ValueError(
                f"control has {theirs:.4g} steps a year and the data {ours:.4g}. Resample both to "
                "the same step."
            )
        cycle, first = 1.0 if period is None else ratio * axis.period(period), 0.0
        holds_years = theirs and ours > 1 and axis.size >= 1.99 * ours
        if holds_years and cycle <= 1.01 * theirs:  # even if that cycle was not declared
            period, cycle = "year", theirs
            first = (_new_year(own) - ratio * _new_year(axis)) % theirs
        elif period is not None and not theirs:
            period = round(cycle)
        offsets = np.rint(ratio * np.arange(axis.size)).astype(np.intp)
        length = int(offsets[-1]) + 1
        stride = cycle * max(
            round(length / 2 / cycle), math.ceil(own.size / cycle / _MOST_STRETCHES)
        )
        starts = np.rint(np.arange(first, own.size - length + 0.49, stride)).astype(np.intp)
        if own.size < 2 * length:  # it is an ensemble, or too short
            starts, period = starts[:1], None
        layout = season_layout(own, period)
        found = Stretches(starts, offsets, stride / length, layout, is_slope)
        self._check_length(found, length, math.ceil(first), theirs)
        return found

    def _check_length(self, found: Stretches, length: int, first: int, year: float) -> None:
        count, members = len(found.starts), self.members
        freedom = found.worth(members)[1] if count == 1 else members * found.worth(count)[1]
        if freedom >= LEAST_FREEDOM:
            return
        longer = replace(found, starts=np.arange(2))
        count = next(n for n in itertools.count(3) if members * longer.worth(n)[1] >= LEAST_FREEDOM)
        needed = max(first + length + math.ceil((count - 1) * found.stride * length), 2 * length)
        years = f" ({math.ceil(needed / year - 0.01):,} years)" if year else ""
        raise ValueError(
            f"control has {self.series.axis.size:,} steps, and for this statistic of {length:,} it "
            f"must have at least {needed:,}{years}; or else {LEAST_FREEDOM + 1} members that are "
            "as long as the record and begin in the same season."
        )


def _new_year(axis: TimeAxis) -> int:
    """The step with which the first year begins; it may lie before the record."""
    return int(axis.first_steps(np.array([axis.months[0] // 12 * 12]))[0])
