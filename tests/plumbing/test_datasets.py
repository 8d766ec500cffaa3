import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.oracles import daily_noise, with_bounds


def record(freq, calendar, count):
    edges = xr.date_range("2001", periods=count + 1, freq=freq, calendar=calendar).values
    values = np.random.default_rng(0).normal(size=count) + np.arange(count)
    return values, edges


CALLS = [
    lambda boot: boot.block_maxima(),
    lambda boot: boot.block_maxima(season="JFMAMJ").drop_vars("time"),
    lambda boot: boot.block_maxima(2),
    lambda boot: boot.seasonal_mean("year", n_boot=0).estimate,
    lambda boot: boot.harmonics("year", n_boot=0).estimate,
]


@pytest.mark.parametrize("calendar", ["standard", "noleap"])
@pytest.mark.parametrize(("freq", "count"), [("MS", 120), ("D", 1826), ("6h", 6000), ("2MS", 60)])
def test_a_value_belongs_between_its_bounds(freq, count, calendar):
    values, edges = record(freq, calendar, count)
    kept = np.delete(np.arange(count), [2, 7])[::-1]
    at_start, at_end = (
        with_bounds(values, edges, each).isel(time=kept) for each in (edges[:-1], edges[1:])
    )
    for call in CALLS:
        xr.testing.assert_equal(call(at_end.boot), call(at_start.boot))
    for call in CALLS[:-1]:
        xr.testing.assert_equal(call(at_start.boot), call(at_start.x.boot))
    np.testing.assert_array_equal(at_end.boot.kz(3).time, at_end.time[::-1])
    cycle = at_end.boot.periodic_mean("year", n_boot=0)
    np.testing.assert_array_equal(cycle.time, edges[: cycle.sizes["time"]])


def test_a_monthly_mean_stands_at_the_middle_of_its_month():
    _, edges = record("MS", "360_day", 120)
    wave = np.cos(2 * np.pi * (np.arange(120) + 0.5) / 12 - 1)
    result = with_bounds(wave, edges, edges[:-1]).boot.harmonics("year", n_boot=0)
    np.testing.assert_allclose(result.estimate, [[1, 1]])


@pytest.mark.parametrize("freq", ["YS", "YS-JUL"])
def test_yearly_values_are_labelled_by_their_start(freq):
    values, edges = record(freq, "standard", 20)
    maxima = with_bounds(values, edges, edges[1:]).boot.block_maxima(freq)
    np.testing.assert_array_equal(maxima, values)
    np.testing.assert_array_equal(maxima.time, edges[:-1])


def test_bounds_in_every_form(client, no_compute, tmp_path):
    values, edges = record("MS", "noleap", 120)
    dataset = with_bounds(values, edges, edges[1:])
    dataset.to_netcdf(tmp_path / "in.nc")
    unnamed = dataset.assign_coords(time=dataset.time.drop_attrs())
    forms = [
        unnamed,
        dataset.where(xr.DataArray([False, True], dims="y")).assign(x=dataset.x),
        dataset.transpose("nb", "time"),
        dataset.assign(time_bnds=dataset.time_bnds.expand_dims(member=2)),
        xr.load_dataset(tmp_path / "in.nc", decode_coords="all"),
        xr.load_dataset(tmp_path / "in.nc", decode_times=False),
        client.persist(dataset.chunk(time=12)),
    ]
    expected = values.reshape(-1, 12).max(axis=1)
    with dask.config.set(scheduler=client):
        for form in forms:
            np.testing.assert_array_equal(form.boot.block_maxima(), expected)
    with no_compute():
        lazy = dataset.chunk(time=12).boot.block_maxima()
    np.testing.assert_array_equal(lazy, expected)


def test_bounds_that_miss_their_stamps_are_named_and_ignored():
    values, edges = record("MS", "standard", 120)
    dataset = with_bounds(values, edges - np.timedelta64(400, "D"), edges[:-1])
    with pytest.warns(UserWarning, match="bounds of 'time'"):
        xr.testing.assert_identical(dataset.boot.block_maxima(), dataset.x.boot.block_maxima())


def test_a_season_selected_by_end_stamps():
    values, edges = record("D", "standard", 1826)
    dataset = with_bounds(values, edges, edges[1:])
    summers = dataset.sel(time=dataset.time.dt.season == "JJA").boot.block_maxima()
    np.testing.assert_array_equal(summers.time, dataset.boot.block_maxima(season="JJA").time)
    assert summers.notnull().all()


def test_an_instant_before_the_first_step():
    edges = pd.date_range("2001", periods=731).values
    dataset = with_bounds(np.arange(731.0), np.append(edges[0], edges), edges)
    np.testing.assert_array_equal(dataset.boot.block_maxima(), [365, 730])


def test_several_variables_are_named():
    data = daily_noise(2)
    dataset = xr.Dataset({"a": data, "b": data, "area": data[0].drop_vars("time")})
    with pytest.raises(ValueError, match=r"\['a', 'b'\].*ds.boot\['a'\]"):
        dataset.boot.kz(3)
    with pytest.raises(KeyError, match="'a', 'b'"):
        dataset.boot["c"]
    flagged = dataset.assign(a=data.assign_attrs(ancillary_variables="b"))
    assert flagged.boot.kz(3).name == "a"


@pytest.mark.parametrize("mapping", ["crs", "crs: cell"])
@pytest.mark.parametrize("joined", [False, True])
def test_a_projection_is_in_the_result_or_is_not_named(mapping, joined):
    data = daily_noise(12).assign_attrs(grid_mapping=mapping)
    crs = xr.DataArray(0, attrs={"grid_mapping_name": "mercator"})
    dataset = xr.Dataset({"x": data, "crs": crs.expand_dims(time=data.time) if joined else crs})
    for result in (dataset.boot.kz(3), dataset.boot.return_level(n_boot=0).status):
        assert result.grid_mapping == mapping and not result.crs.ndim
        assert result.crs.grid_mapping_name == "mercator"
    for result in (data.boot.kz(3), data.boot.return_level(n_boot=0).estimate):
        assert "grid_mapping" not in result.attrs
