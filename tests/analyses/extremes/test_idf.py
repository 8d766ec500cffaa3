from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import xboot
from tests.oracles import dated
from xboot._kernels.inference.curves import in_order
from xboot._kernels.inference.status import Status

FEW = {"n_boot": 20, "seed": 0}
HOURS = np.array([1, 3, 12, 48])
BOUNDED = ("estimate", "lower", "upper")


pytestmark = pytest.mark.usefixtures("in_one_thread")


def yearly(cells, years=30, shapes=(0.25, 0.2, 0.1, 0.05), power=0.3, seed=0):
    """Depths whose durations share their storms, and their true 100-year depths."""
    correlation = np.exp(-np.abs(np.log(HOURS[:, None] / HOURS)) / 4)
    scores = np.random.default_rng(seed).multivariate_normal(0 * HOURS, correlation, (years, cells))
    law = stats.genextreme(-np.array(shapes), 20 * HOURS**power, 5 * HOURS**power)
    depths = dated(law.ppf(stats.norm.cdf(scores)), freq="YS", dims=("time", "cell", "duration"))
    places = {"x": ("cell", np.arange(cells), {"units": "km"}), "y": ("cell", np.zeros(cells))}
    depths = depths.assign_coords(duration=pd.to_timedelta(HOURS, "h"), **places)
    depths.y.attrs["units"] = "km"
    return depths, xr.DataArray(law.isf(0.01), {"duration": depths.duration})


@pytest.fixture(scope="module")
def rain():
    """Three-hourly showers."""
    rng, size = np.random.default_rng(0), (8 * 365 * 15, 2)
    return dated(rng.gamma(0.7, 4, size) * (rng.random(size) < 0.1), freq="3h")


@pytest.fixture(scope="module")
def stations(shared):
    table = pd.read_csv(shared / "data/idf_annual_maxima.csv")
    table["duration"] = pd.to_timedelta(table.duration_min, "min")
    depths = table.set_index(["station", "year", "duration"]).depth_mm.to_xarray()
    return depths.assign_attrs(units="mm")


def assert_in_order(result):
    hours = result.duration / np.timedelta64(1, "h")
    for name in BOUNDED:
        assert (result[name].diff("duration") > 0).all()
        assert (result[name].diff("return_period") > 0).all()
        assert ((result[name] / hours).diff("duration") < 1e-9).all()
    assert ((result.lower < result.estimate) & (result.estimate < result.upper)).all()


def covers(result, truth):
    return ((result.lower < truth) & (truth < result.upper)).mean("cell")


def test_curves_that_would_cross_do_not():
    depths, _ = yearly(60, power=0.1)
    assert (depths.boot.return_level(n_boot=0).estimate.diff("duration") < 0).any()
    assert_in_order(depths.boot.idf(**FEW))


def test_a_curve_that_is_in_order_stays():
    hours = np.array([2.0, 1, 4, 8])
    sound = np.array([12, 10, np.nan, 30.0])
    np.testing.assert_array_equal(in_order(sound, hours), sound)
    np.testing.assert_allclose(in_order(np.array([12.0, 10]), hours[2:]), [11, 11], 0.01)
    np.testing.assert_allclose(in_order(np.array([20.0, 60]), hours[2:]), [25, 50])


def test_leaning_gains_and_covers():
    depths, truth = yearly(400)
    joint, alone = depths.boot.idf(None, 100, seed=0, n_boot=100), depths.boot.return_level(**FEW)
    assert (abs(covers(joint, truth) - 0.96) < 0.03).all()
    errors = [np.sqrt((np.log(each.estimate / truth) ** 2).mean()) for each in (joint, alone)]
    widths = [(each.upper - each.lower).median() for each in (joint, alone)]
    assert errors[0] < 0.8 * errors[1] and widths[0] < 0.8 * widths[1]


@pytest.mark.parametrize("scaling", ["simple", "offset"])
def test_a_true_formula_is_found_and_covered(scaling):
    depths, truth = yearly(150, years=100, shapes=[0.1] * 4)
    warmth = depths.time.copy(data=np.linspace(-1, 1, 100)).rename("warmth")
    warmed = depths.copy(data=depths * np.exp(0.2 * warmth))
    found = warmed.boot.idf(None, 100, scaling=scaling, covariate=warmth, at=1, seed=0, n_boot=50)
    assert (covers(found, truth * np.exp(0.2)) > 0.92).all()
    names = ["formula_" + each for each in ("location", "scale", "exponent", "slope")]
    np.testing.assert_allclose(found[names].median().to_dataarray(), [4, 5, 0.7, 0.2], 0.06)
    hours = found.duration / np.timedelta64(1, "h")
    scale = found.formula_scale / (hours + found.formula_offset) ** found.formula_exponent
    growth = stats.genextreme.isf(0.01, -found.formula_shape, found.formula_location)
    depth = (hours * scale * np.exp(found.formula_slope)).transpose("duration", ...) * growth
    np.testing.assert_allclose(depth, found.estimate)


@pytest.mark.parametrize("scaling", [None, "offset"])
def test_neighbours_and_climates_in_any_chunks(scaling, no_compute):
    depths, _ = yearly(12)
    options = {"covariate": "time", "at": [1990, 2020], "scaling": scaling, **FEW}
    found = depths.boot.idf(None, [10, 100], neighbours="20km", **options)
    alone = depths.boot.idf(None, [10, 100], **options)
    assert_in_order(found)
    assert (found.n_neighbours == 11).all() and "n_neighbours" not in alone
    assert (found.upper - found.lower).median() < 0.8 * (alone.upper - alone.lower).median()
    with no_compute():
        lazy = depths.chunk(time=20, cell=7, duration=3)
        lazy = lazy.boot.idf(None, [10, 100], neighbours="20km", **options)
    xr.testing.assert_identical(lazy.compute(), found)


@pytest.mark.parametrize("scaling", [None, "simple"])
def test_members_are_pooled(scaling):
    depths, truth = yearly(30, shapes=[0.1] * 4)
    found = depths.boot.idf(None, 100, pool="cell", scaling=scaling, **FEW)
    np.testing.assert_allclose(found.estimate, truth, 0.1)
    assert (found.n_blocks == 900).all()


def test_a_record_gives_what_its_yearly_depths_do(rain):
    found = rain.boot.idf(**FEW)
    assert found.attrs["duration"] == "3h 6h 12h 1d 2d 3d 5d 7d"
    depths = rain.boot.block_maxima(duration=found.duration, running="sum")
    xr.testing.assert_allclose(depths.boot.idf(**FEW), found)
    xr.testing.assert_identical(rain.chunk(time=1000).boot.idf(**FEW).compute(), found)


@pytest.mark.parametrize(
    ("units", "in_a_step"), [("kg m-2 s-1", 10800), ("mm/day", 1 / 8), ("m", 1000), ("in", 25.4)]
)
def test_units(rain, units, in_a_step):
    expected = rain.boot.idf([1, "1D"], 10, **FEW)
    found = (rain / in_a_step).assign_attrs(units=units).boot.idf([1, "1D"], 10, **FEW)
    xr.testing.assert_allclose(found, expected, 1e-4)


def test_intensities_in_and_out():
    depths, _ = yearly(2)
    hours = depths.duration.copy(data=HOURS)
    expected = depths.boot.idf(**FEW)
    intensities = (depths / hours).assign_attrs(units="mm h-1")
    in_minutes = intensities.assign_coords(duration=("duration", 60 * HOURS, {"units": "minutes"}))
    found = in_minutes.boot.idf(quantity="intensity", **FEW)
    for name in (*BOUNDED, "std_error"):
        np.testing.assert_allclose(found[name] * hours, expected[name], 1e-4)
    assert (found.upper.units, expected.upper.units) == ("mm h-1", "mm")
    assert depths.boot.idf(["12h", "1h"], **FEW).attrs["duration"] == "12h 1h"


def test_depths_that_fall_flag_their_cell():
    depths, _ = yearly(3, power=0.8)
    depths[5, 0, 2], depths[5, 1, 2] = depths[5, 0, 1] - 0.2, depths[5, 1, 1] * 0.8
    for each in (depths, depths.chunk(duration=1)):
        status = each.boot.idf(**FEW).status.compute()
        assert (status == Status.DEPTHS_FALL).all("duration").values.tolist() == [
            False,
            True,
            False,
        ]
    with pytest.raises(ValueError, match="If they are intensities"):
        depths.copy(data=depths.values / HOURS**2).boot.idf()
    with pytest.raises(ValueError, match="If they are depths"):
        depths.assign_attrs(units="mm/h").boot.idf()


@pytest.mark.parametrize("restarts", [4, 8, 40, 3000])
@pytest.mark.parametrize("chunks", [None, 60])
def test_running_totals_are_refused(restarts, chunks):
    rng, steps = np.random.default_rng(1), 3000
    showers = rng.gamma(0.7, 4, (steps, 4)) * (rng.random((steps // 4, 4)) < 0.3).repeat(4, 0)
    totals = showers.reshape(-1, restarts, 4).cumsum(axis=1)
    totals = dated(totals.reshape(-1, 4) + rng.normal(0, 1e-4, (steps, 4)), freq="3h")
    with pytest.raises(ValueError, match="accumulate through the day or the forecast"):
        (totals.chunk(time=chunks) if chunks else totals).boot.idf("6h", block=100).compute()


def test_daily_rain_that_was_spread_over_its_hours_is_no_running_total(rain):
    spread = rain.copy(data=rain.values[::8].repeat(8, axis=0))
    assert spread.boot.idf("1D", n_boot=0).estimate.notnull().all()


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda x: x.drop_attrs(), {}, "It has no units"),
        (lambda x: x.assign_attrs(units="K"), {}, "amount in each step.*'K'"),
        (lambda x: x, {"duration": "4h"}, "whole number of steps of 3 h"),
        (lambda x: x.drop_vars("time"), {}, "with their dates"),
        (lambda x: x.boot.block_maxima(), {}, "along a dimension 'duration'"),
        (lambda x: x.boot.block_maxima(duration=[1, 2], running="sum"), {}, "must be times"),
        (lambda x: x.boot.block_maxima(duration=["3h", "6h"]), {}, "running means in 'mm'"),
        (lambda x: yearly(1)[0], {"duration": "2h"}, "1 h, 3 h, 12 h, 2 d"),
        (lambda x: x, {"scaling": "power"}, "'simple', 'offset'"),
        (lambda x: x, {"scaling": "offset", "duration": [1, 2]}, "3 durations or more"),
        (lambda x: x, {"scaling": "simple", "covariate": "time", "model": "shift"}, "'scale'"),
        (lambda x: x, {"quantity": "rate"}, "'depth', 'intensity'"),
        (lambda x: x, {"homogeneous": True}, "Give neighbours too"),
    ],
)
def test_mistakes(rain, change, options, message):
    with pytest.raises(ValueError, match=message):
        change(rain).boot.idf(**options)


def test_the_table_and_the_picture():
    result = yearly(2)[0].boot.idf(None, [10, 100], **FEW)
    table, cell = xboot.idf_table(result), result.isel(cell=1)
    row, expected = table.loc[1, "12 h"], cell.sel(duration="12h", return_period=100)
    assert row["100-year upper 95% bound (mm)"] == pytest.approx(float(expected.upper), rel=5e-4)
    assert row["100-year depth (mm)"] == pytest.approx(float(expected.estimate), rel=5e-4)
    assert table.shape == (8, 9) and row.x == 1
    assert xboot.idf_table(expected).index.tolist() == ["12 h"]
    ax = xboot.plot.idf(cell)
    assert [line.get_label() for line in ax.lines[:2]] == ["100-year", "10-year"]
    np.testing.assert_array_equal(ax.lines[0].get_xydata().T, [HOURS, cell.estimate[:, 1]])
    with pytest.raises(ValueError, match="Select with"):
        xboot.plot.idf(result)
    with pytest.raises(ValueError, match="the result of idf"):
        xboot.idf_table(result.drop_attrs())


def test_the_command(rain, xboot, capsys):
    rain.to_netcdf("in.nc")
    flags = "in.nc --duration 3h 1D --return-period 10 --seed 0 --n-boot 20"
    assert xboot(f"idf {flags} -o out.csv") == xboot(f"idf {flags} -o out.nc") == 0
    assert capsys.readouterr().err == 2 * "xboot: 4 fits: 4 ok\n"
    expected = rain.boot.idf(["3h", "1D"], 10, **FEW)
    xr.testing.assert_equal(xr.load_dataset("out.nc", decode_timedelta=True), expected)
    table = pd.read_csv("out.csv")
    np.testing.assert_allclose(
        table["10-year depth (mm)"], expected.estimate.T.values.ravel(), 5e-4
    )
    assert xboot("fit in.nc -o other.csv") == 2 and not Path("other.csv").exists()


@pytest.mark.parametrize("scaling", [None, "simple", "offset"])
def test_six_real_stations(stations, shared, scaling):
    found = stations.boot.idf(None, [2, 10, 100], scaling=scaling, dim="year", **FEW)
    for _, each in found.groupby("station"):
        assert_in_order(each.dropna("duration", subset=["estimate"]))
    assert found.status.isin([Status.OK, Status.NO_DATA]).all()
    assert (found.estimate.notnull() >= stations.notnull().any("year")).all()
    table = pd.read_csv(shared / "reference/idf_dgev_levels.csv")
    for row in table[table.model == scaling].itertuples():
        place = {"station": row.station, "duration": f"{row.duration_min}min"}
        depth = found.estimate.sel(place).sel(return_period=row.return_period)
        assert depth == pytest.approx(row.depth_mm, rel=1e-3)
