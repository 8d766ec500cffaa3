import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.oracles import daily_noise
from xboot._kernels.base.validity import ANY_NUMBER
from xboot._plumbing.missing import masked, missing_code

PACKED = {"scale_factor": np.float32(0.01), "add_offset": np.float32(280)}


def present(array):
    """Which values xboot counts, as a window of one step shows."""
    return array.boot.kz(1).notnull().values


def stored(path, values, fill=None, **attrs):
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("time", len(values) + 2)  # the last two are never written
        variable = file.createVariable("x", values.dtype, "time", fill_value=fill)
        variable.set_auto_maskandscale(False)
        variable.setncatts(attrs)
        variable[: len(values)] = values
    return path


@pytest.mark.parametrize("decoded", [True, False])
@pytest.mark.parametrize(
    ("dtype", "fill", "attrs"),
    [
        ("f4", None, {}),
        ("f8", None, {"valid_max": 100.0}),
        ("f4", -9, {"valid_range": np.float32([0, 100])}),
        ("i2", None, {}),
        ("i4", None, {"valid_min": np.int32(0)}),
        ("i2", None, PACKED),
        ("i2", -9, PACKED),
        ("i2", -9, PACKED | {"valid_range": np.int16([0, 100])}),
        (
            "i2",
            None,
            {"scale_factor": -0.5, "valid_min": np.int16(0), "missing_value": np.int16(1)},
        ),
        ("i2", -9, PACKED | {"valid_range": np.int16([-32767, 32766])}),
        ("i2", -9, {"_Unsigned": "true", "valid_range": np.int16([1, -2])}),
    ],
)
def test_missing_is_what_netcdf4_masks(tmp_path, dtype, fill, attrs, decoded):
    values = np.array([-32768, -32767, -9, -2, -1, 0, 1, 99, 100, 101, 32766, 32767], dtype)
    path = stored(tmp_path / "x.nc", values, fill, **attrs)
    with netCDF4.Dataset(path) as file:
        expected = ~np.ma.getmaskarray(file["x"][:])
    assert not expected[-2:].any()
    np.testing.assert_array_equal(
        present(xr.load_dataarray(path, mask_and_scale=decoded)), expected
    )


@pytest.mark.parametrize("decoded", [True, False])
@pytest.mark.parametrize(("dtype", "fill"), [("f4", None), ("f4", -9), ("f8", None)])
@pytest.mark.parametrize("limits", [{}, {"valid_range": [3, 107]}, {"valid_min": 3}])
@pytest.mark.parametrize(
    "packing",
    [
        PACKED,
        {"scale_factor": np.float32(0.1)},
        {"scale_factor": 0.1},
        {"scale_factor": np.float32(-0.3), "add_offset": np.float32(7)},
        {"scale_factor": np.float32(7)},
        {"add_offset": 273.15},
    ],
)
def test_scaled_floats_are_masked_as_stored(tmp_path, dtype, fill, limits, packing, decoded):
    values = np.array([-9, 0, 2.99, 3, 50, 107, 107.01, 9999], dtype)
    limits = {name: np.array(limit, dtype) for name, limit in limits.items()}
    path = stored(tmp_path / "x.nc", values, fill, **limits, **packing)
    with netCDF4.Dataset(path) as file:
        expected = ~np.ma.getmaskarray(file["x"][:])
    array = xr.load_dataarray(path, mask_and_scale=decoded)
    assert expected[3:6].all() and not expected[-2:].any()
    np.testing.assert_array_equal(present(array), expected)
    np.testing.assert_array_equal(masked(array).notnull(), expected)


def test_a_range_in_unpacked_floats_is_read_as_it_is_meant(tmp_path):
    limits = {"valid_range": np.float32([150, 400])}
    path = stored(tmp_path / "x.nc", np.int16([-14000, 0, 11000, 13000]), -9, **PACKED, **limits)
    assert present(xr.load_dataarray(path))[:4].tolist() == [False, True, True, False]


def test_a_limit_holds_its_own_float32():
    data = xr.DataArray(np.float32([0.1, 0.2]), dims="time", attrs={"valid_max": 0.1})
    assert present(data).tolist() == [True, False]


def test_files_packed_one_by_one_keep_each_others_extremes(tmp_path):
    limits = {"valid_range": np.int16([-32766, 32767])}
    paths = [
        stored(
            tmp_path / f"{scale}.nc",
            np.int16([-30000, 30000]),
            -32767,
            scale_factor=scale,
            **limits,
        )
        for scale in (0.1, 0.2)
    ]
    joined = xr.concat([xr.load_dataarray(path)[:2] for path in paths], "time")
    assert present(joined).all()


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("limits", [[150, 350], [-5, 4]])
def test_a_range_that_outlived_its_values_is_noticed(tmp_path, lazy, limits):
    daily_noise(2).assign_attrs(valid_range=limits).to_netcdf(tmp_path / "x.nc")
    derived = xr.load_dataarray(tmp_path / "x.nc")
    with pytest.warns(UserWarning, match="delete those attributes"):
        (derived.chunk() if lazy else derived).boot.kz(3).compute()


def test_the_range_of_another_files_packing_is_noticed(tmp_path):
    attrs = {"valid_range": np.int16([0, 32000])}
    paths = [
        stored(tmp_path / f"{n}.nc", np.int16([31000]), -1, scale_factor=n / 8, **attrs)
        for n in (1, 2)
    ]
    with pytest.warns(UserWarning, match="joined from files"):
        present(xr.concat([xr.load_dataarray(path) for path in paths], "time"))


def test_a_packed_range_is_not_applied_once_the_packing_is_lost(tmp_path):
    path = stored(
        tmp_path / "x.nc", np.uint16([15000]), 0, scale_factor=0.02, valid_min=np.uint16(7500)
    )
    with pytest.warns(UserWarning, match="lost the packing"):
        assert present(xr.load_dataarray(path).where(True))[0]


@pytest.mark.parametrize("limits", ["0 100", [100, 0], [5]])
def test_a_broken_range_masks_nothing(limits):
    with pytest.warns(UserWarning, match="no range of numbers"):
        assert present(daily_noise(1).assign_attrs(valid_range=limits)).all()


def test_a_map_of_values_is_masked_too():
    event = xr.DataArray([7, 9999, 9.969209968386869e36], dims="cell", attrs={"valid_max": 100})
    periods = daily_noise(20).boot.return_period(event, n_boot=0).estimate
    assert periods.isnull().values.tolist() == [False, True, True]


def packed(array, path, scale, offset):
    encoding = {"dtype": "i2", "scale_factor": scale, "add_offset": offset, "_FillValue": -32767}
    array.to_netcdf(path / "packed.nc", encoding={"x": encoding})
    return xr.load_dataarray(path / "packed.nc")


@pytest.mark.parametrize("chunks", [None, {"time": 1000}])
def test_packed_values_at_zero_and_at_a_threshold(tmp_path, chunks):
    exact = (daily_noise(20, cells=1).clip(min=0) * 4).round() / 4
    exact[:730] = 0
    stored = packed(exact, tmp_path, 0.003, 90.001)
    assert stored.min() > 0 and (abs(stored.where(exact == 6) - 6.001) < 1e-6).any()
    stored = stored.chunk(chunks) if chunks else stored
    logs = {"transform": "log", "method": "disjoint", "n_boot": 0}
    assert stored.boot.fit(**logs).dry_share == 0.1
    assert stored.boot.ci("quantile", q=0.1, n_boot=0).estimate == 0
    counts = [each.boot.fit(threshold=6, n_boot=0).n_peaks for each in (stored, exact)]
    assert counts[0] == counts[1]


@pytest.mark.parametrize("codes", [[-999], [-9999, -888], [-1], [-999 * 0.0283]])
def test_undeclared_codes_are_warned_of(codes):
    flow = np.exp(daily_noise(3, cells=1))
    flow[: 3 * len(codes), 0] = np.repeat(codes, 3)
    with pytest.warns(UserWarning, match="as a code for missing values") as said:
        flow.boot.ci("mean", n_boot=0)
    remedy = str(said[0].message).split("as with ")[1].removesuffix(".")
    np.testing.assert_array_equal(eval(f"x{remedy}", {"x": flow}).isnull(), flow < 0)


def test_negative_values_are_no_codes():
    noise = daily_noise(3, cells=1)
    tails = np.random.default_rng(0).standard_cauchy(noise.shape)
    for values in (noise, (10 * noise).round(), np.sign(noise), noise.clip(min=-1), tails):
        assert missing_code(ANY_NUMBER, np.asarray(values)) is None


def test_nullable_numbers_have_gaps():
    values = xr.DataArray(pd.array([3, None], "Int64"), dims="station")
    np.testing.assert_array_equal(masked(values), [3, np.nan])
