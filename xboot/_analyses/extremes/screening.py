"""Refuse, or warn of, records whose values do not stand for what extremes take them to."""

import re
from collections.abc import Hashable, Iterator

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._kernels.base.validity import Valid
from xboot._plumbing import checks
from xboot._plumbing.chunks import loaded
from xboot._plumbing.series import Series
from xboot._plumbing.timeaxis import as_time
from xboot._plumbing.timeaxis.spacing import JITTER
from xboot._plumbing.units import as_rain, is_rate

_DAY = np.timedelta64(1, "D")
_LEAD_NAME = re.compile("step|lead")
# Running totals are sought in a few cells and stretches, and believed from so many rises.
_CELLS_SEEN, _STRETCHES_SEEN, _STEPS_SEEN, _DAYS_SEEN, _RISES = 8, 16, 96, 6, 24
_FLUTTER = 5  # a gauge's content flutters by at most so many times its median change
# Gaps hide no events if the values on their two sides agree so well. That matters from this share.
_ALIKE_ACROSS, _TELLING_SHARE, _SHORT_GAP, _FEWEST_GAPS = 0.8, 0.1, 8, 30


def check_steps(series: Series, running: str | None) -> None:
    """Each value must stand for its own step, above all for the "sum" or "mean" of a duration."""
    if (step := series.axis.step_time) is None:
        return
    if (lead := _lead_dimension(series, step, running is not None)) is not None:
        times = f"x.assign_coords(valid_time=x.{series.axis.dim} + x.{lead})"
        raise ValueError(
            f"These are forecast runs, and each lead time along {lead!r} would be taken for a "
            "record of its own. Lay them end to end with dim='valid_time'"
            f"{'' if 'valid_time' in series.array.coords else f', after {times}'}. If the runs "
            "overlap, first select the lead times up to the next run."
        )
    if (covers := series.axis.covers) is None or not covers.any():
        return
    is_amount = not is_rate(series.units) and (
        as_rain(series.units) is not None or "sum" in series.array.attrs.get("cell_methods", "")
    )
    usual = float(np.median(covers))
    if running and usual > 1 + JITTER:
        raise ValueError(
            f"By its time bounds each value stands for {usual:g} steps, so a duration would count "
            f"each step that often. Keep those that do not overlap, as with "
            f".isel({series.axis.dim}=slice(None, None, {round(usual)})), or leave out duration."
        )
    if is_amount and running == "sum" and 0 < usual < 1 - JITTER:
        message = (
            f"By its time bounds each value is the sum over {usual:.2g} of a step, so the rest of "
            "each duration is unknown. If they are sums over whole steps, drop the bounds."
        )
        if usual <= 0.5:
            raise ValueError(message)
        checks.warn(message)  # some programs end the bounds at the last stamp that they summed
    if is_amount and (is_long := covers > 1.5 * max(usual, 1)).any():
        assert series.axis.stamps is not None
        raise ValueError(
            f"By their time bounds {is_long.sum():,} values are sums over several steps, first at "
            f"{series.axis.stamps[is_long.argmax()]}, and would be taken for one step's. Drop "
            "them with .drop_sel(), or sum all the values to the longest step."
        )


def _lead_dimension(series: Series, step: np.timedelta64, has_duration: bool) -> Hashable | None:
    """That of lead times which only fill the time between runs, or which a duration would skip.

    A forecast that reaches far past the next run may well be studied lead by lead.
    """
    coords = series.array.coords
    timed = set(coords["valid_time"].dims) if "valid_time" in coords else set()
    for dim in series.grid_dims:
        leads = series.array[dim]
        is_marked = leads.attrs.get("standard_name") == "forecast_period"
        if leads.dtype.kind == "m" and (is_marked or _LEAD_NAME.search(str(dim))):
            times = leads.values
        elif timed == {series.axis.dim, dim}:
            times = loaded(coords["valid_time"].variable.isel({series.axis.dim: 0}))
        elif is_marked and "units" in leads.attrs:
            times = leads.values * as_time(f"The units of {dim!r}", leads.attrs["units"])
        else:
            continue
        if times.dtype.kind in "mM" and len(times) > 1:
            spacing = abs(np.diff(times)).min()
            only_fill = step <= min(len(times) * spacing, _DAY) and np.ptp(times) < 2 * step
            if spacing < step and (has_duration or only_fill):
                return dim
    return None


def refuse_negatives(rounding: float, valid: Valid, values: Array) -> None:
    """Noise about zero cancels in sums, and is left. Codes and the ends of totals are no noise."""
    if np.fmin.reduce(values, None, initial=0) >= -rounding:
        return
    kept = values[valid.mask(values)]
    lowest, highest = kept.min(initial=0), kept.max(initial=0)
    is_code = lowest <= -1 and np.count_nonzero(kept < 0) == np.count_nonzero(kept == lowest) > 1
    if is_code or lowest < -max(highest, _FLUTTER * rounding):
        raise ValueError(
            f"The rain falls to {lowest:g}, and no rain is negative. Mask codes for missing values "
            "with .where(x >= 0), and set those for a trace to zero. If these are differences of "
            "totals, keep the value itself at the first step of each total."
        )


def steps_to_see_totals(step: np.timedelta64) -> int:
    return max(_STEPS_SEEN, int(_DAYS_SEEN * _DAY // step))


def refuse_totals(steps: int, values: Array, valid: Valid) -> None:
    """Rain falls about as often as it rises, and at any step. Totals fall only as they restart."""
    for stretch in _some_stretches(values, valid, 8 * steps):
        changes = np.diff(stretch, axis=0)
        if not (sizes := np.abs(changes)[np.abs(changes) > 0]).size:
            continue
        noises = (
            0.1 * sizes.mean(dtype=float),
            _FLUTTER * np.median(sizes),
        )  # of packing; of a gauge
        if any(_accumulate(changes, noise, steps) for noise in noises):
            raise ValueError(
                "These look like totals that accumulate through the day or the forecast, or in a "
                "gauge: they rise, and fall only when they start again. Sums need the rain of each "
                "step. Take differences along time, and keep the value itself at the first step "
                "of each total."
            )


def _accumulate(changes: Array, noise: float, steps: int) -> bool:
    rises, falls = changes > noise, changes < -noise
    rising, falling = (np.flatnonzero(each.any(axis=1)) for each in (rises, falls))
    if len(rising) < _RISES or np.ptp(rising) <= steps / 3:
        return False
    # Rain that was spread over finer steps falls at regular steps too, but it rises only at those.
    periods = [np.gcd.reduce(np.diff(each)) for each in (rising, falling)]
    is_regular = periods[1] > periods[0] and len(falling) >= _RISES / 4
    # Rain that dies away slowly has few great falls too, but then its rises do not last.
    last = np.nansum(changes[~falls], dtype=float) > 0.8 * changes[rises].sum(dtype=float)
    return bool(last and rises.sum() > (1.2 if is_regular else 4) * falls.sum())


def _some_stretches(values: Array, valid: Valid, length: int) -> Iterator[Array]:
    sample = values[:, :: values.shape[1] // _CELLS_SEEN + 1]
    stretches = np.array_split(sample, max(len(sample) // length, 1))
    for stretch in stretches[:: len(stretches) // _STRETCHES_SEEN + 1]:
        yield np.where(valid.mask(stretch), stretch, np.nan)


def warn_of_short_gaps(separation: int, values: Array, valid: Valid) -> None:
    """The rate of peaks is over the time that has values, as if each gap hid its share of them."""
    for series in values[:, :: values.shape[1] // _CELLS_SEEN + 1].T:
        present = np.flatnonzero(valid.mask(series))
        gaps = np.diff(present) - 1
        short = np.flatnonzero((gaps > 0) & (gaps <= max(separation, _SHORT_GAP)))
        if len(short) < _FEWEST_GAPS or gaps[short].sum() < _TELLING_SHARE * len(present):
            continue
        with np.errstate(all="ignore"):
            alike = np.corrcoef(series[present[short]], series[present[short + 1]])[0, 1]
        if alike > _ALIKE_ACROSS:
            checks.warn(
                "Many gaps are shorter than the events, which show all the same, so peaks seem to "
                "come too often and return periods are too short. Bring the record to the step at "
                "which it was read, with .resample(time=step).max(), or .min() for troughs."
            )
            return
