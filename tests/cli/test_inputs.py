"""The files that the command reads, and how it joins them."""

import gzip

import eccodes
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.oracles import daily_noise, dated, with_bounds

pytestmark = pytest.mark.usefixtures("without_cluster")


@pytest.fixture
def halves():
    """Two years of stations with every kind of coordinate, as two Datasets."""
    data = daily_noise(2).assign_attrs(grid_mapping="crs").expand_dims(y=2, axis=1)
    dataset = data.to_dataset().assign(
        crs=((), 0, {"grid_mapping_name": "mercator", "standard_parallel": 10.0}),
        station=("cell", [1001, 1002, 1003], {"cf_role": "timeseries_id"}),
    )
    dataset = dataset.assign_coords(
        y=[1, 2],
        name=("cell", ["a", "b", "c"]),
        lat=(("y", "cell"), np.eye(2, 3) + 50.1),
        height=2.0,
    )
    return dataset.isel(time=slice(365)), dataset.isel(time=slice(365, None)).copy(deep=True)


def save(*parts):
    for number, part in enumerate(parts):
        part.to_netcdf(f"part{number}.nc")


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("name", lambda ds: ds.assign_coords(name=ds.name.variable[::-1])),
        ("name", lambda ds: ds.drop_vars("name")),
        ("station", lambda ds: ds.assign(station=ds.station.variable[::-1])),
        ("y", lambda ds: ds.assign_coords(y=[2, 1])),
        ("lat", lambda ds: ds.assign_coords(lat=ds.lat + 0.01)),
        ("height", lambda ds: ds.assign_coords(height=10.0)),
        ("crs", lambda ds: ds.assign(crs=ds.crs.assign_attrs(standard_parallel=20.0))),
    ],
)
def test_files_of_other_cells_are_refused(xboot, halves, name, change, capsys):
    save(halves[0], change(halves[1]))
    assert xboot("block-maxima part*.nc -o out.nc") == 2
    error = capsys.readouterr().err
    assert all(word in error for word in (repr(name), "part0.nc", "part1.nc"))


def test_files_of_the_same_cells_may_differ_in_form(xboot, halves):
    first, second = halves
    second = second.assign_coords(lat=second.lat.astype("f4"), name=second.name.astype("S5"))
    second.x[5], second.x.attrs["valid_max"] = 999, 100
    starts = np.array(["2001-01-01", "2002-01-01"], "datetime64[ns]")
    save(first.assign_coords(issued=starts[0]), second.assign_coords(issued=starts[1]).transpose())
    assert xboot("block-maxima part*.nc -o out.nc") == 0
    result = xr.load_dataarray("out.nc")
    np.testing.assert_array_equal(
        result, [first.x.max("time"), second.x.drop_isel(time=5).max("time")]
    )
    assert set(result.coords) == {"time", "y", "name", "station", "lat", "height", "crs"}
    assert result.grid_mapping == "crs" and result.crs.standard_parallel == 10


@pytest.mark.parametrize(("calendar", "status"), [("proleptic_gregorian", 0), ("noleap", 2)])
def test_calendars_are_joined_only_where_they_agree(xboot, calendar, status, capsys):
    first = dated(np.full(365, 1.0), "2001", calendar="standard")
    first.time.encoding["calendar"] = "standard"
    save(first, dated(np.full(365, 2.0), "2002", calendar=calendar))
    assert xboot("block-maxima part*.nc -o out.nc") == status
    if status:
        assert "part0.nc is in 'standard', and" in capsys.readouterr().err
    else:
        np.testing.assert_array_equal(xr.load_dataarray("out.nc"), [1, 2])


@pytest.mark.parametrize(("units", "dtype"), [("seconds", "i4"), ("hours", "i2"), ("days", "f4")])
def test_dates_that_the_first_files_encoding_cannot_hold(xboot, units, dtype):
    parts = [dated(np.zeros(4000), "1950", freq="6h"), dated(np.zeros(4000), "2029", freq="6h")]
    for part in parts:
        part.time.encoding.update(units=f"{units} since {part.time.values[0]}"[:-19], dtype=dtype)
    save(*parts)
    expected = np.concatenate([part.time for part in parts])
    assert xboot("kz part*.nc -o out.nc --window 3") == 0
    np.testing.assert_array_equal(xr.load_dataarray("out.nc").time, expected)
    with xr.open_mfdataset("part*.nc") as dataset:
        dataset.boot.kz(3).to_netcdf("python.nc")
    np.testing.assert_array_equal(xr.load_dataarray("python.nc").time, expected)


def test_time_bounds_are_joined_and_passed_on(xboot):
    edges = xr.date_range("2001", periods=49, freq="MS", calendar="noleap").values
    dataset = with_bounds(np.arange(48.0), edges, edges[1:])
    save(dataset.isel(time=slice(24)), dataset.isel(time=slice(24, None)).rename(nb="d2"))
    assert xboot("kz part*.nc -o same.zarr --window 1") == 0
    assert xboot("block-maxima same.zarr -o out.nc") == 0
    np.testing.assert_array_equal(xr.load_dataarray("out.nc"), [11, 23, 35, 47])


def test_a_file_for_each_month_since_a_date(xboot):
    def month(number):
        return xr.Dataset(
            {"x": ("cell", [number, 0.0])},
            {"time": ((), number, {"units": "months since 1960-01-01"})},
        )

    save(*map(month, range(12)))
    assert xboot("kz part*.nc -o out.nc --window 3") == 0
    result = xr.load_dataarray("out.nc")
    np.testing.assert_array_equal(result.time, pd.date_range("1960", periods=12, freq="MS"))
    np.testing.assert_allclose(result[1:-1, 0], np.arange(1, 11))


@pytest.mark.filterwarnings("always:The sampling")
def test_a_warning_is_one_line(xboot, capsys):
    save(dated(np.zeros(80), "2000-01-01", "3h"), dated(np.zeros(80), "2000-01-11", "h"))
    assert xboot("kz part*.nc -o out.nc --window 3") == 0
    warning, _ = capsys.readouterr().err.splitlines()
    assert warning.startswith("xboot: warning: The sampling along 'time' changes at 2000-01-11")


def write_grib(path, fields):
    with open(path, "wb") as file:
        for keys, value in fields:
            message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
            for key, setting in keys.items():
                eccodes.codes_set(message, key, setting)
            eccodes.codes_set_values(
                message, np.full(eccodes.codes_get_size(message, "values"), value)
            )
            eccodes.codes_write(message, file)
            eccodes.codes_release(message)


def test_grib(xboot, tmp_path, capsys):
    fields = [
        (
            {"shortName": name, "dataDate": 20200101 + day, "dataTime": 0, "step": step},
            2.0 * day + step / 12,
        )
        for day in range(4)
        for step in (0, 12)
        for name in ("2t", "10u")
    ]
    write_grib("forecast", fields)
    assert xboot("block-maxima forecast -o out.nc --block 2") == 2
    assert "--variable" in capsys.readouterr().err
    assert xboot("block-maxima forecast -o out.nc --block 4 --variable t2m --dim valid_time") == 0
    result = xr.load_dataarray("out.nc")
    np.testing.assert_array_equal(result[:, 0, 0], [3, 7])
    np.testing.assert_array_equal(result.valid_time, pd.to_datetime(["2020-01-01", "2020-01-03"]))
    assert {path.name for path in tmp_path.iterdir()} == {"forecast", "out.nc"}


def test_another_engine(xboot):
    data = daily_noise(2)
    data.to_netcdf("in.nc", engine="scipy")
    with open("in.nc", "rb") as plain, gzip.open("in.nc.gz", "wb") as packed:
        packed.write(plain.read())
    for line in ("in.nc.gz", "in.nc --engine scipy"):
        assert xboot(f"block-maxima {line} -o out.nc --overwrite") == 0
        xr.testing.assert_equal(xr.load_dataarray("out.nc"), data.boot.block_maxima())


def test_files_of_the_same_cells_in_another_order(xboot, halves):
    save(halves[0], halves[1].isel(cell=[2, 0, 1], y=[1, 0]))
    assert xboot("block-maxima part*.nc -o out.nc") == 0
    np.testing.assert_array_equal(xr.load_dataarray("out.nc"), [h.x.max("time") for h in halves])


def test_files_as_wrf_and_cdo_write_them(xboot):
    data = dated(np.arange(48.0)[:, None] + np.zeros(2), freq="MS")
    stamps = data.indexes["time"].strftime("%Y%m16.5").astype(float)
    coords = {
        "XTIME": ("Time", stamps, {"units": "day as %Y%m%d.%f"}),
        "XLAT": (("Time", "cell"), np.tile([40.0, 41], (48, 1))),
    }
    whole = xr.Dataset({"T2": (("Time", "cell"), data.values)}, coords)
    save(whole.isel(Time=slice(24)), whole.isel(Time=slice(24, None)))
    assert xboot("ci part*.nc -o out.nc --statistic trend --dim XTIME") == 0
    result = xr.load_dataset("out.nc")
    np.testing.assert_allclose(result.estimate, 12)
    np.testing.assert_array_equal(result.XLAT, [40, 41])
