"""Every doubt is kept, where it holds, and is shown."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xboot
from tests.oracles import dated
from xboot import flagged, significant
from xboot._kernels.inference.curves import passed_on
from xboot._kernels.inference.status import Notice, Status, mask_of

FEW = {"n_boot": 20, "seed": 0}
pytestmark = pytest.mark.usefixtures("in_one_thread")


@pytest.fixture(scope="module")
def surges():
    return dated(np.random.default_rng(0).exponential(size=(365 * 30, 3)))


@pytest.fixture(scope="module")
def levels(surges):
    return surges.boot.return_level([1.1, 100], peaks_per_year=1.5, **FEW)


@pytest.fixture(scope="module")
def short_depths():
    hours = np.array([1 / 12, 1 / 4, 1, 6, 24])
    values = np.random.default_rng(1).gumbel(1, 0.3, (10, 100, 5)) * 20 * hours**0.3
    depths = dated(np.maximum.accumulate(values, 2), freq="YS", dims=("time", "cell", "duration"))
    return depths.assign_coords(duration=pd.to_timedelta(hours, "h").round("s"))


def by_the_attributes(result, name):
    """As any reader of CF would."""
    flags = result["flags"]
    return (flags & flags.flag_masks[flags.flag_meanings.split().index(name)]) != 0


def test_a_level_below_the_threshold_leaves_the_others_unflagged(levels):
    assert (levels.status == Status.BELOW_THRESHOLD).all() and levels.status.dims == ("cell",)
    doubtful = flagged(levels, ignore="wide_interval")
    assert doubtful.values.tolist() == [[True] * 3, [False] * 3]
    xr.testing.assert_equal(doubtful, levels.estimate.isnull())
    xr.testing.assert_equal(doubtful, by_the_attributes(levels, "below_threshold"))
    assert not flagged(levels.sel(return_period=100), "below_threshold").any()


def test_a_base_near_zero_concerns_its_own_quantile():
    rng = np.random.default_rng(0)
    rain = dated(rng.gamma(1, 5, (4000, 2)) * (rng.random((4000, 2)) < 0.4))
    change = (2 * rain).boot.difference(rain, "quantile", q=[0.3, 0.95], relative=True, **FEW)
    assert flagged(change, "base_near_zero").values.tolist() == [[True] * 2, [False] * 2]
    assert significant(change).values.tolist() == [[False] * 2, [True] * 2]


def test_a_second_doubt_is_not_hidden(surges):
    short = surges[: 365 * 11].copy()
    short[5, 0], short[:, 2] = np.inf, np.nan
    result = short.boot.return_level(2, level=0.9999, **FEW)
    assert result.status.values.tolist() == [7, 6, 1]
    assert flagged(result, "outside_calibrated_range").values.tolist() == [True, True, False]
    assert flagged(result, ignore="outside_calibrated_range").values.tolist() == [True, False, True]
    assert flagged(result, "no_data", "infinite_extremes").values.tolist() == [True, False, True]
    assert result["flags"][2] == mask_of(Status.NO_DATA)


def test_older_masked_stored_and_lazy_results(levels, no_compute, tmp_path):
    assert flagged(levels.drop_vars("flags")).values.tolist() == [True] * 3
    masked = levels.where(levels.cell != levels.cell[0])
    assert flagged(masked, "below_threshold").values.tolist() == [[False, True, True], [False] * 3]
    levels.to_netcdf(tmp_path / "old.nc", format="NETCDF3_CLASSIC")
    stored = xr.load_dataset(tmp_path / "old.nc").chunk()
    with no_compute():
        lazy = flagged(stored)
    assert lazy.chunks and (lazy.values == flagged(levels).values).all()


def test_mistakes_are_named(levels):
    with pytest.raises(ValueError, match="Did you mean 'wide_interval'"):
        flagged(levels, "wide_intervals")
    with pytest.raises(ValueError, match="ignore must be one of"):
        flagged(levels, ignore=[21])
    with pytest.raises(TypeError, match="must be a Dataset"):
        flagged(levels.status)
    with pytest.raises(ValueError, match="needs flags or status"):
        flagged(levels[["estimate"]])


def test_significant_ignores_only_what_it_is_told_to():
    memory, bend = Status.MEMORY_TOO_LONG, Status.CURVED_TREND
    flags = [0, mask_of(memory), mask_of(memory, bend), mask_of(Notice.WIDE_INTERVAL)]
    columns = {"pvalue": [1e-6] * 4, "status": [0, memory, bend, 0], "flags": flags}
    result = xr.Dataset({name: ("cell", values) for name, values in columns.items()})
    for ignore, expected in [
        ((), [1, 0, 0, 1]),
        ("memory_too_long", [1, 1, 0, 1]),
        (["curved_trend"], [1, 0, 0, 1]),
        (["curved_trend", "memory_too_long"], [1, 1, 1, 1]),
    ]:
        assert significant(result, ignore=ignore).values.tolist() == expected
    assert significant(result.assign(status=0 * result.status)).all()


@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_an_interval_is_wide_beside_the_range_of_the_record(short_depths, tail):
    record = short_depths.isel(duration=0, drop=True) * (1 if tail == "upper" else -1)
    result = record.boot.return_level([2, 100], tail=tail, seed=0)
    is_wide = result.upper - result.lower > 15 * (record.max("time") - record.min("time"))
    xr.testing.assert_equal(flagged(result, "wide_interval"), is_wide)
    assert (is_wide & (result.status == 0)).any() and not is_wide.all("return_period").any()


@pytest.mark.parametrize("scaling", [None, "offset"])
def test_no_wild_depth_goes_without_a_flag(short_depths, scaling):
    first = np.timedelta64(1 if scaling else 0, "h")  # a formula fills in those before it
    depths = short_depths.where(short_depths.duration >= first)
    result = depths.boot.idf(return_period=[2, 100], scaling=scaling, seed=0)
    reach = result.upper / short_depths.max("time")
    assert reach.max() > 100 and reach.where(~flagged(result)).max() < 20


def test_a_duration_passes_its_flags_to_those_that_it_moves():
    doubt, notice = mask_of(Status.OUTSIDE_CALIBRATED_RANGE), mask_of(Notice.WIDE_INTERVAL)
    flags = np.array([[doubt, 0, 0], [doubt | notice, 0, 0]], np.int32)
    upper = np.array([[10.0, 20, 90], [80, 40, 100]])
    found = passed_on(flags, upper, hours=np.array([1.0, 3, 24]), point_ndim=1)
    assert found.tolist() == [[doubt, doubt, 0], [doubt | notice, doubt | notice, 0]]


def test_a_table_and_a_map_show_a_notice(short_depths):
    result = short_depths.boot.idf(return_period=[2, 100], seed=0)
    table, is_wide = xboot.idf_table(result), flagged(result, "wide_interval").any("return_period")
    is_wide, is_sound = (
        each.transpose("cell", "duration").values.ravel() for each in (is_wide, result.status == 0)
    )
    assert ((table.status == "wide_interval") == (is_wide & is_sound)).all()
    assert (table.advice.str.contains("wide_interval at (?:2, )?100 years: ") == is_wide).all()
    cells = result.isel(duration=0, return_period=1).where(lambda each: each.status == 0)
    ax = xboot.plot.estimate_map(cells.assign_coords(lat=cells.cell / 10, lon=cells.cell / 10))
    assert ax.get_title().endswith("crosses: flagged wide_interval")
    assert len(ax.collections[-1].get_offsets()) == flagged(cells).sum() > 0


@pytest.mark.parametrize("kind", [str, bytes])
def test_names_in_a_table_stay_text(short_depths, kind):
    given = ["=1+1", "+2", "-3", "@a", "Mühle", "a-b"]
    names = np.array([each.encode() for each in given] if kind is bytes else given)
    depths = short_depths.isel(cell=slice(6), duration=[2])
    result = depths.assign_coords(cell=names, river=("cell", names)).boot.idf(n_boot=0)
    _, *rows = csv.reader(io.StringIO(xboot.idf_table(result).to_csv()))
    expected = ["'=1+1", "'+2", "'-3", "'@a", "Mühle", "a-b"]
    assert [row[0] for row in rows] == [row[2] for row in rows] == expected
