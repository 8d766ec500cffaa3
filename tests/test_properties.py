"""Any calendar, step, gaps, order and chunks give what a slow, obvious version gives."""

from functools import cache

import numpy as np
import xarray as xr
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from tests.oracles import slow_kz, slow_ring_maxima
from xboot._plumbing.timeaxis import read_axis

CALENDARS = ["numpy", "standard", "proleptic_gregorian", "julian", "noleap", "all_leap", "360_day"]
# A frequency, and which of its dates are steps.
STEPS = {
    "12 hours": ("12h", lambda date: True),
    "days": ("D", lambda date: True),
    "weeks": ("7D", lambda date: True),
    "dekads": ("D", lambda date: date.day in (1, 11, 21)),
    "8 days": ("D", lambda date: date.timetuple().tm_yday % 8 == 1),
    "months": ("MS", lambda date: True),
    "ends of months": ("ME", lambda date: True),
}


@cache
def nine_years(calendar, year, step, hour):
    freq, is_step = STEPS[step]
    options = {} if calendar == "numpy" else {"calendar": calendar, "use_cftime": True}
    dates = xr.date_range(f"{year}-01-01 {hour}", f"{year + 9}-01-01", freq=freq, **options)
    return dates[[is_step(date) for date in dates]]


@st.composite
def records(draw):
    """A record with NaN in its gaps, and the same with stamps absent, shuffled and chunked.

    The third item is the dates of two more years on either side, and the fourth the first step.
    """
    choices = CALENDARS, [1896, 1997], sorted(STEPS), ["00:00", "09:00"]
    dates = nine_years(*(draw(st.sampled_from(each)) for each in choices))
    a_year = len(dates) // 9
    first, last = (draw(st.integers(n * a_year, (n + 1) * a_year)) for n in (2, 6))

    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    values = rng.normal(size=(last - first, 2)).round(draw(st.sampled_from([1, 9])))
    absent = rng.random(len(values)) < draw(st.sampled_from([0, 0.03, 0.1]))
    hole = draw(st.integers(1, len(values) - 2))
    absent[hole : hole + draw(st.integers(0, a_year // 3))] = True
    absent[[0, -1]] = False
    values[absent], values[rng.random(values.shape) < 0.02] = np.nan, np.nan
    complete = xr.DataArray(values, {"time": dates[first:last]}, ("time", "cell"))

    kept = np.flatnonzero(~absent)
    order = draw(st.sampled_from([np.sort, np.flip, rng.permutation]))
    untidy = complete[order(kept)].transpose(*draw(st.permutations(complete.dims)))
    if cuts := draw(st.lists(st.integers(0, len(kept)), max_size=4)):
        untidy = untidy.chunk(time=tuple(np.diff([0, *sorted(cuts), len(kept)]).tolist()))
    # With one date missing from every year, the record would be another one.
    present = {(date.month, date.day // 10) for date in complete.indexes["time"][kept]}
    assume(present == {(date.month, date.day // 10) for date in dates})
    return complete, untidy, dates, first


def slow_blocks(complete, dates, first, first_month, length):
    """Each block's values as a list of (steps, cells) arrays, with NaN beyond the record."""
    padded = np.full((len(dates), 2), np.nan)
    padded[first : first + len(complete)] = complete.values
    blocks = {}
    for step, date in enumerate(dates):
        year, month = divmod(12 * date.year + date.month - first_month, 12)
        if month < length:
            blocks.setdefault(year, []).append(step)
    record = range(first, first + len(complete))
    return {
        year: padded[steps]
        for year, steps in blocks.items()
        if sum(step in record for step in steps) / len(steps) >= 0.9
    }


@settings(max_examples=60)
@given(records())
def test_each_stamp_finds_its_step(record):
    complete, untidy, _, _ = record
    axis = read_axis(untidy, "time")
    assert axis.size == len(complete)
    assert complete.indexes["time"][axis.positions].equals(axis.stamps)
    expected = np.transpose([slow_kz(cell, 5, 2) for cell in complete.values.T])
    filtered = untidy.boot.kz(5, 2).transpose("time", ...)
    np.testing.assert_allclose(filtered, expected[axis.positions], atol=1e-12)


@settings(max_examples=80)
@given(records(), st.integers(1, 12), st.sampled_from([3, 7, 12]), st.sampled_from([1, -1]))
def test_block_maxima_follow_the_calendar(record, first_month, length, sign):
    complete, untidy, dates, first = record
    blocks = slow_blocks(complete, dates, first, first_month, length)
    season = (first_month - 1 + np.arange(length)) % 12 + 1
    maxima = untidy.boot.block_maxima(season=season, tail="upper" if sign > 0 else "lower")
    expected = [
        [
            sign * np.nanmax(sign * cell) if np.isfinite(cell).mean() >= 0.9 else np.nan
            for cell in block.T
        ]
        for block in blocks.values()
    ]
    np.testing.assert_array_equal(maxima.transpose("time", ...), expected)
    assert [(d.year, d.month, d.day) for d in maxima.indexes["time"]] == [
        (year, first_month, 1) for year in blocks
    ]


@settings(max_examples=60)
@given(records(), st.integers(2, 40), st.sampled_from(["sliding", "circular"]))
def test_overlapping_maxima_and_their_mean(record, window, method):
    complete, untidy, _, _ = record
    assume(len(complete) >= 4 * window)
    edges = np.arange(1, len(complete) // (2 * window)) * 2 * window if method == "circular" else []
    rings = [np.split(cell, edges) for cell in complete.values.T]
    expected = np.array(
        [np.concatenate([slow_ring_maxima(r, window) for r in cell]) for cell in rings]
    )
    options = {"block": window, "method": method, "min_valid": 0}
    maxima = untidy.boot.block_maxima(**options).transpose(..., "time")
    np.testing.assert_array_equal(maxima, expected[:, read_axis(untidy, "time").positions])

    means = untidy.boot.maxima_statistic("mean", min_blocks=2, n_boot=0, **options).compute()
    whole = (means.n_blocks == len(complete) // window) & means.estimate.notnull()
    np.testing.assert_allclose(
        means.estimate[whole], np.nanmean(expected[whole.values], axis=1), atol=1e-12
    )
