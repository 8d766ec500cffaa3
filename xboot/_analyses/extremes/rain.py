"""Read rain for `idf`, from a raw record or from yearly depths, and refuse what is neither."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xboot._analyses.extremes.durations import DIM, MOST_DURATIONS, Durations, in_whole_seconds
from xboot._analyses.extremes.peaks import maxima_or_peaks
from xboot._analyses.extremes.plans import MaximaPlan, in_named_blocks
from xboot._analyses.extremes.screening import check_steps, refuse_negatives
from xboot._analyses.options import Options
from xboot._kernels.base.jit import Array
from xboot._kernels.base.validity import Valid
from xboot._kernels.summaries.contenders import Peaks
from xboot._kernels.summaries.crests import Crests
from xboot._kernels.summaries.runs import Look, by_duration
from xboot._plumbing import checks
from xboot._plumbing.chunks import inspected, whole_along
from xboot._plumbing.missing import masked
from xboot._plumbing.results import coordinate
from xboot._plumbing.series import Series
from xboot._plumbing.timeaxis import as_time, duration_name
from xboot._plumbing.units import as_rain, in_units_of

_HOUR, _DAY = np.timedelta64(1, "h"), np.timedelta64(1, "D")
_USUAL_MINUTES = (5, 10, 15, 30, 60, 120, 180, 360, 720, 1440, 2880, 4320, 7200, 10080)
_ROUNDING_MM, _ROUNDING_SHARE = 0.3, 0.02  # over a hundredth of an inch, or two figures' worth
# The world's greatest depths in mm are about this size times the hours to this power (Jennings,
# 1950). Later storms have passed that by a third.
_WORLD_RECORDS, _BEYOND_RECORDS = (422, 0.475), 2


class Rainfall(NamedTuple):
    plan: MaximaPlan  # whose samples are depths in mm
    hours: Array
    falls: xr.DataArray  # the cells in which a year's depth falls with the duration

    @classmethod
    def checked(cls, series: Series, options: Options) -> "Rainfall":
        if (units := as_rain(series.units)) is None:
            given = series.array.attrs.get("units")
            raise ValueError(
                "idf must know whether the rain is an amount in each step, such as 'mm', or a "
                "rate, such as 'mm h-1' or 'kg m-2 s-1'. "
                f"{f'Its units are {given!r}' if given else 'It has no units'}: "
                "set them with .assign_attrs(units=...)."
            )
        series = _along_its_duration(series, options)
        read = _from_yearly_depths if DIM in series.grid_dims else _from_record
        return read(series, options, *units)


def _along_its_duration(series: Series, options: Options) -> Series:
    """Yearly depths of one duration have it as a scalar coordinate, or from the call."""
    if DIM in series.array.dims or series.axis.step_months != 12:
        return series
    array = series.array
    if DIM not in array.coords:
        if options.duration is None or len(checks.listed(DIM, options.duration)) > 1:
            return series
        array = array.assign_coords({DIM: as_time(DIM, *checks.listed(DIM, options.duration))})
    return replace(series, array=array.expand_dims(DIM, -1), data=series.data[..., None])


def _from_record(series: Series, options: Options, factor: float, is_rate: bool) -> Rainfall:
    if (step := series.axis.step_time) is None or step > 7 * _DAY:
        raise ValueError(
            "idf needs rain in equal steps of up to a week, with their dates; or else yearly "
            f"greatest depths along a dimension {DIM!r}, or with their one duration, such as '1h'."
        )
    check_steps(series, "sum")  # before a step that misleads makes the durations seem wrong
    if options.duration is None:
        usual = np.array(_USUAL_MINUTES, "m8[m]")
        times = usual[usual % step == np.timedelta64(0, "s")].tolist() or [step]
    else:
        listed = checks.listed(DIM, options.duration, MOST_DURATIONS)
        times = [series.axis.whole_steps(DIM, each) * step for each in listed]
    factor *= step / _HOUR if is_rate else 1
    if (threshold := options.threshold) is not None:  # in mm, and needed as a sum of the values
        threshold = in_units_of(threshold, xr.DataArray(attrs={"units": "mm"}), None, "threshold")
        if not isinstance(threshold, xr.DataArray):
            threshold = xr.DataArray(checks.number("threshold", threshold))
        if len(times) > 1 and DIM not in threshold.dims:
            raise ValueError(
                f"No threshold suits all durations. Give one along {DIM!r}, or peaks_per_year."
            )
        threshold = (threshold / factor).drop_attrs()
    plan = maxima_or_peaks(
        series, replace(options, duration=times, running="sum", threshold=threshold)
    )
    running, labels = plan.durations.running, plan.durations.labels
    assert running is not None and labels is not None
    running = running._replace(look=partial(_refuse_other_than_rain, factor, running.look))
    plan, factors = replace(plan, durations=Durations(running, labels)), np.full(len(times), factor)
    unpack, rounding = partial(_in_millimetres, factors, False), plan.record.rounding * factor
    record = replace(plan.record, unpack=unpack, rounding=rounding)
    return Rainfall(replace(plan, record=record), labels.values / _HOUR, xr.DataArray(0.0))


def _refuse_other_than_rain(factor: float, look: Look | None, values: Array, valid: Valid) -> None:
    refuse_negatives(_ROUNDING_MM / factor, valid, values)
    if look is not None:
        look(values, valid)


def _from_yearly_depths(series: Series, options: Options, factor: float, is_rate: bool) -> Rainfall:
    if series.array.attrs.get("running") == ("sum" if is_rate else "mean"):
        raise ValueError(
            f"These are running {series.array.attrs['running']}s in {series.units!r}, which are "
            "neither depths nor intensities. Call idf on the record itself."
        )
    if options.threshold is not None or options.peaks_per_year is not None:
        raise ValueError("Peaks need the record itself, and these are yearly depths.")
    times = _labelled_times(series.array)
    if options.duration is not None:
        wanted = [as_time(DIM, each) for each in checks.listed(DIM, options.duration)]
        if not np.isin(wanted, times).all():
            raise ValueError(
                f"duration must be among the depths' own, {', '.join(map(duration_name, times))}; "
                f"got {options.duration!r}."
            )
        order = np.array([np.flatnonzero(times == each)[0] for each in dict.fromkeys(wanted)])
        series, times = series.taken({DIM: order}), times[order]
    checks.at_most(DIM, len(times), MOST_DURATIONS)
    hours = times / _HOUR
    factors = factor * (hours if is_rate else np.ones(len(hours)))
    series = replace(
        series, data=inspected(series.data, partial(refuse_negatives, 0, series.valid))
    )
    series = in_named_blocks(series, options).with_last([DIM])
    plan = maxima_or_peaks(series.without([DIM]), replace(options, duration=None))
    durations = Durations(None, coordinate(DIM, times, long_name=DIM))
    plan = replace(
        plan,
        record=replace(plan.record, unpack=partial(_in_millimetres, factors, True)),
        durations=durations,
        reading={"series": series.with_last([*plan.pool, DIM])},
        settings=plan.settings | durations.settings,
    )
    return Rainfall(plan, hours, _falling_cells(series, plan, factors, hours))


def _labelled_times(array: xr.DataArray) -> Array:
    labels = array[DIM]
    times, units = labels.values, labels.attrs.get("units", "1")
    if times.dtype.kind in "fiu" and units != "1":  # as a file holds them, if it is not decoded
        times = np.round(times * as_time(f"The units of {DIM!r}", units).astype(float)).astype(
            "m8[ns]"
        )
    if times.dtype.kind != "m":
        raise ValueError(
            f"The labels along {DIM!r} must be times. For minutes, use "
            ".assign_coords(duration=pd.to_timedelta(depths.duration.values, 'min'))."
        )
    times = in_whole_seconds(times)
    if len(np.unique(times)) < len(times) or not (times > np.timedelta64(0, "s")).all():
        raise ValueError(f"The labels along {DIM!r} must be positive and all differ.")
    return times.astype("m8[ns]")


def _in_millimetres(factors: Array, is_stacked: bool, summary: Any) -> Sequence[Peaks | Crests]:
    if is_stacked:
        rows = np.arange(len(summary.sizes)).reshape(-1, len(factors))
        found: Sequence[Peaks] = [summary.take(each) for each in rows.T]
    else:
        found = by_duration(summary)
    return list(map(_times, found, factors))


def _times(summary: Any, factor: float) -> Any:
    if not isinstance(summary, Crests):
        return summary._replace(values=summary.values * factor)
    tops, turns, floors, rises, quota = summary
    return Crests(
        _times(tops, factor), _times(turns, factor), floors * factor, rises * factor, quota
    )


def _falling_cells(series: Series, plan: MaximaPlan, factors: Array, hours: Array) -> xr.DataArray:
    order = np.argsort(hours)
    depths = (masked(series.array).variable * xr.Variable(DIM, factors)).isel({DIM: order})
    if not depths.chunks:
        _refuse_other_units(depths.values, hours[order])
    falls = xr.apply_ufunc(
        _falls,
        whole_along(depths, [DIM]),
        input_core_dims=[[DIM]],
        output_core_dims=[[DIM]],
        dask="parallelized",
        output_dtypes=[bool],
    )
    return xr.DataArray(falls.any([DIM, series.axis.dim, *plan.pool]).astype(float))


def _refuse_other_units(depths: Array, hours: Array) -> None:
    """Along the last axis, no depth can fall and no intensity rise, for durations that divide."""
    half = np.maximum(np.isfinite(depths).sum(axis=-1) - 1, 0).sum() / 2
    if _falls(depths).sum() > half:
        raise ValueError(
            "Most of these depths fall with the duration, which no year's greatest depth can. "
            "If they are intensities, give them units such as 'mm h-1'."
        )
    intensities = depths / hours
    if (
        intensities > (1 + _ROUNDING_SHARE) * np.fmin.accumulate(intensities, axis=-1)
    ).sum() > half:
        raise ValueError(
            "Most of these intensities rise with the duration, which no year's greatest can. "
            "If they are depths, give them units such as 'mm'."
        )


def _falls(depths: Array) -> Array:
    most = np.fmax.accumulate(depths, axis=-1)
    return depths < (1 - _ROUNDING_SHARE) * most - _ROUNDING_MM


def is_impossible(depths: Array, hours: Array) -> Array:
    """Whether any of the (cells, members, durations, blocks) depths in mm is far past any known."""
    size, power = _WORLD_RECORDS
    found = (depths > _BEYOND_RECORDS * size * hours[:, None] ** power).any(axis=(1, 2, 3))
    if found.any():
        checks.warn(
            "Some depths are far greater than any rain on record, and get the status "
            "impossible_depth. Check that the units attribute still holds, since it outlives "
            "arithmetic such as pr * 86400, and mask codes such as 9999."
        )
    return np.asarray(found)
