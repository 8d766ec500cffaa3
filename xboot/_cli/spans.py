"""Cut a record and an index to the span that both have, as a command has no way to select."""

import warnings
from collections.abc import Mapping

import numpy as np
import xarray as xr

from xboot._plumbing import alignment, datasets, timeaxis
from xboot._plumbing.checks import warn
from xboot._plumbing.timeaxis import TimeAxis


def on_common_span(
    record: xr.Dataset, other: xr.Dataset, dim: str
) -> tuple[xr.Dataset, xr.Dataset]:
    size = record.sizes.get(dim)
    # A cut that falls on an absent stamp shortens one, and then the other must follow.
    while (axes := _axes(record, other, dim)) and not timeaxis.same_steps(*axes):
        ours, theirs = axes
        if 1 < len(kept := timeaxis.stamps_within(theirs, ours)) < len(theirs.positions):
            other = other.isel({other[theirs.dim].dims[0]: kept})
        elif 1 < len(kept := timeaxis.stamps_within(ours, theirs)) < len(ours.positions):
            record = record.isel({dim: kept})
        else:
            break
    if record.sizes.get(dim) != size:
        _say_span("--other", record, dim)
    return record, other


def within_covariates(
    record: xr.Dataset, covariates: Mapping[str, str | xr.Dataset], dim: str
) -> xr.Dataset:
    """Blocks without a covariate drop out of a fit, unless they are most of the record."""
    for name, each in covariates.items():
        if isinstance(each, xr.Dataset) and (axes := _axes(record, each, dim)):
            kept = timeaxis.stamps_within(*axes)
            if 1 < len(kept) < record.sizes[dim]:
                common = record.isel({dim: kept})
                _say_span(f"The covariate {name!r}", common, dim)
                # A little over half, as blocks at the edges may drop out too.
                record = common if len(kept) < 0.6 * record.sizes[dim] else record
    return record


def _axes(record: xr.Dataset, other: xr.Dataset, dim: str) -> tuple[TimeAxis, TimeAxis] | None:
    with warnings.catch_warnings(
        action="ignore"
    ):  # the method itself will give them, and any error
        series = datasets.series_of(record, next(iter(record)), dim)
        try:
            axes = series.axis, alignment.other_series(other, series).axis
        except ValueError:
            return None
    return None if any(axis.stamps is None for axis in axes) else axes


def _say_span(what: str, record: xr.Dataset, dim: str) -> None:
    first, last = (str(each)[:10] for each in np.sort(record[dim].values)[[0, -1]])
    warn(f"{what} does not cover the whole input, so only {first} to {last} is used.")
