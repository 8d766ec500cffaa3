"""Covariates, climates and second records on the command line."""

import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from tests.oracles import with_bounds
from xboot import simulate

pytestmark = pytest.mark.usefixtures("without_cluster")


@pytest.fixture
def record(xboot):
    record = simulate.warming(30, location_slope=12, n_members=3, seed=0).compute()
    record.x.to_netcdf("in.nc")
    record.covariate.to_netcdf("gmst.nc")
    record[["covariate", "location"]].to_pandas().to_csv("table.csv")
    return record


@pytest.mark.parametrize(
    ("line", "call"),
    [
        ("fit --covariate gmst.nc", lambda x, c, **o: x.boot.fit(covariate=c, **o)),
        (
            "return-level --covariate table.csv:covariate --at 0 1 --pool member",
            lambda x, c, **o: x.boot.return_level(covariate=c, at=[0, 1], pool="member", **o),
        ),
        (
            "attribution --value 38 --covariate g=gmst.nc time --counterfactual g=-0.3",
            lambda x, c, **o: x.boot.attribution(
                38, covariate={"g": c, "time": "time"}, counterfactual={"g": -0.3}, **o
            ),
        ),
        (
            "attribution --return-period 10 --covariate gmst.nc --counterfactual -0.3",
            lambda x, c, **o: x.boot.attribution(
                return_period=10, covariate=c, counterfactual=-0.3, **o
            ),
        ),
        (
            "return-level-difference --other in.nc --relative",
            lambda x, c, **o: x.boot.return_level_difference(x, relative=True, **o),
        ),
        (
            "difference --other in.nc --statistic quantile --q 0.5,0.9 --period year",
            lambda x, c, **o: x.boot.difference(x, "quantile", q=[0.5, 0.9], period="year", **o),
        ),
        (
            "correlation --other in.nc:x --lag -2 --detrend",
            lambda x, c, **o: x.boot.correlation(x, lag=-2, detrend=True, **o),
        ),
        ("maxima-correlation --other in.nc", lambda x, c, **o: x.boot.maxima_correlation(x, **o)),
    ],
)
def test_each_command_writes_what_its_method_returns(xboot, record, line, call):
    assert xboot(f"{line} --seed 0 --n-boot 20 -o out.nc in.nc") == 0
    expected = call(record.x, record.covariate, seed=0, n_boot=20)
    xr.testing.assert_allclose(xr.load_dataset("out.nc"), expected, rtol=1e-4)


def test_from_an_index_in_a_table_to_a_mask(xboot, record, capsys):
    years = record.x.resample(time="YS").mean()
    years[:] = np.random.default_rng(0).normal(size=years.shape)
    index = record.covariate.copy(data=years[:, 1] + years[:, 2])
    index.to_pandas().to_csv("table.csv")
    years[:, 2] = years[:, 1] = index.values + 0.2 * years[:, 0]
    years[2:-1].to_netcdf("years.nc")
    assert xboot("correlation years.nc --other table.csv -o r.zarr") == 0
    assert xboot("significant r.zarr -o mask.nc --rate 0.01") == 0
    assert list(xr.load_dataarray("mask.nc")) == [False, True, True]
    assert capsys.readouterr().err.endswith("xboot: 2 of 3 are significant\n")


def test_one_file_with_station_names_as_both_records(client, record):
    stations = record.x.assign_coords(member=np.array(["a", "bb", "ccc"], object))
    xr.Dataset({"x": stations, "y": stations**2}).to_netcdf("in.nc")
    line = "-m xboot correlation in.nc -o out.nc --variable x --other in.nc:y --scheduler"
    # In a process of its own, as the failure was a crash.
    subprocess.run([sys.executable, *line.split(), client.scheduler.address], check=True)
    assert (xr.load_dataset("out.nc").estimate > 0.9).all()


def test_a_covariates_bounds_are_followed(xboot, record):
    edges = xr.date_range("1981", periods=361, freq="MS").values
    with_bounds(np.repeat(record.covariate.values, 12), edges, edges[1:]).to_netcdf("ends.nc")
    assert xboot("fit in.nc -o out.nc --n-boot 0 --covariate ends.nc") == 0
    expected = record.x.boot.fit(covariate=record.covariate, n_boot=0).estimate
    np.testing.assert_allclose(xr.load_dataset("out.nc").estimate, expected)


def test_the_last_line_speaks_of_drift(xboot, record, capsys):
    assert xboot("return-level in.nc -o a.nc --n-boot 0") == 0
    assert xboot("return-level in.nc -o b.nc --n-boot 0 --covariate gmst.nc") == 0
    drifting, following = capsys.readouterr().err.splitlines()
    assert "3 ok. The maxima drift in 3 of 3" in drifting and following == "xboot: 3 cells: 3 ok"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-o out.nc --covariate table.csv", "['covariate', 'location'], as in table.csv:NAME"),
        ("-o out.nc --covariate gmst.nc gmst.nc", "need different names"),
        ("-o out.nc --covariate gmst.nc time --at time=2000 1", "NAME=VALUE for each"),
        ("-o out.nc --covariate none.csv", "No file matches none.csv"),
        ("-o gmst.nc --overwrite --covariate gmst.nc", "is also an input"),
    ],
)
def test_mistakes(xboot, record, flags, message, capsys):
    assert xboot(f"fit in.nc {flags}") == 2
    assert message in capsys.readouterr().err and not Path("out.nc").exists()


@pytest.mark.filterwarnings("always:.*does not cover")
def test_the_common_span_is_used_and_named(xboot, record, capsys):
    years = record.x.resample(time="YS").max()
    years.to_netcdf("years.nc")
    index = record.covariate + np.cos(record.year)
    index.sel(year=slice(1985, 2007)).to_pandas().to_csv("short.csv")
    index.sel(year=slice(1997, None)).to_pandas().to_csv("late.csv")
    assert xboot("correlation years.nc --other short.csv -o r.nc") == 0
    assert "only 1985-01-01 to 2007-01-01 is used" in capsys.readouterr().err
    expected = [np.corrcoef(each[4:27], index[4:27])[0, 1] for each in years.T]
    np.testing.assert_allclose(xr.load_dataset("r.nc").estimate, expected)
    assert xboot("fit in.nc --covariate late.csv --n-boot 0 -o fit.nc") == 0
    assert "only 1997-01-01 to 2010-12-31 is used" in capsys.readouterr().err
    assert (xr.load_dataset("fit.nc").n_blocks == 14).all()


def test_further_files_with_their_own_names_and_order(xboot):
    data = simulate.climate(12, n_lat=2, n_lon=3, seed=0).tas.compute()
    data.to_netcdf("in.nc")
    theirs = (data + data.lat).rename(time="valid_time", lat="latitude")
    theirs.isel(latitude=[1, 0]).to_netcdf("other.nc")
    assert xboot("difference in.nc --other other.nc -o a.nc --n-boot 0") == 0
    np.testing.assert_allclose(xr.load_dataset("a.nc").estimate + data.lat, 0, atol=1e-4)
    index = data.mean(["lat", "lon"])
    index.expand_dims(lat=[0.0], lon=[0.0]).to_netcdf("mean.nc")
    assert xboot("correlation in.nc --other mean.nc -o b.nc --n-boot 0") == 0
    np.testing.assert_allclose(xr.load_dataset("b.nc").estimate, xr.corr(data, index, "time"), 1e-4)


def test_maxima_that_the_command_stored_keep_their_months(xboot, record):
    assert xboot("block-maxima in.nc --season SON -o maxima.nc") == 0
    assert xboot("fit maxima.nc --covariate gmst.nc --n-boot 0 -o out.nc") == 0
    direct = record.x.boot.fit(
        covariate=record.covariate, season="SON", method="disjoint", n_boot=0
    )
    np.testing.assert_allclose(xr.load_dataset("out.nc").estimate, direct.estimate, 1e-6)


def test_a_winter_index_goes_with_its_own_winter(xboot, record):
    winters = np.random.default_rng(0).normal(size=31).round(2)
    rows = (f"{year},0,{each}\n" for year, each in enumerate(winters, 1981))
    Path("index.csv").write_text("Year,J-D,DJF\n" + "".join(rows))
    line = "fit in.nc -o out.nc --n-boot 0 --season DJF --covariate index.csv:DJF"
    assert xboot(line) == 0
    time = record.time.dt
    own = record.time.copy(data=winters[time.year + (time.month == 12) - 1981]).drop_attrs()
    expected = record.x.boot.fit(season="DJF", covariate=own.rename("DJF"), n_boot=0).estimate
    np.testing.assert_allclose(xr.load_dataset("out.nc").estimate, expected, rtol=1e-5)


def test_regions_are_matched_by_the_stations_names(xboot, record):
    names = "station", ["a", "b", "c"], {"cf_role": "timeseries_id"}
    xr.Dataset({"x": record.x.rename(member="station"), "id": names}).to_netcdf("in.nc")
    regions = xr.Dataset({"basin": ("station", [1, 1, 2]), "id": names})
    regions.isel(station=[2, 0, 1]).to_netcdf("regions.nc")
    assert xboot("return-level in.nc -o out.nc --n-boot 0 --neighbours regions.nc") == 0
    assert list(xr.load_dataset("out.nc").n_neighbours) == [1, 1, 0]


def test_a_regression_on_tables_of_other_spans(xboot, capsys):
    random, years = np.random.default_rng(0), np.arange(1950, 2020)
    a, b = (xr.DataArray(random.normal(size=70), {"year": years}, name=each) for each in "ab")
    field = (2 * a - b + xr.DataArray(random.normal(size=(70, 3)), dims=("year", "cell"))).rename(
        "x"
    )
    field[5:].to_netcdf("field.nc")
    a.to_series().to_csv("a.csv")
    b[:60].to_series().to_csv("b.csv")
    line = "regression field.nc --dim year --predictors nino=a.csv b.csv --detrend -o out.nc"
    with warnings.catch_warnings(action="default"):
        assert xboot(line) == 0
    assert "only 1955 to 2009 is used" in capsys.readouterr().err
    expected = field[5:60].boot.regression(
        {"nino": a[5:60], "b": b[5:60]}, detrend=True, dim="year"
    )
    xr.testing.assert_allclose(xr.load_dataset("out.nc").upper, expected.upper)


def test_a_regression_of_gauges_in_csv(xboot):
    years = np.arange(1950, 2020)
    values = np.random.default_rng(0).normal(size=(2, 70))
    gauge, index = (xr.DataArray(each, {"year": years}, name="x") for each in values)
    gauge.to_series().to_csv("gauge.csv")
    index.to_series().to_csv("index.csv")
    assert xboot("regression gauge.csv --predictors index.csv -o out.nc") == 0
    np.testing.assert_allclose(xr.load_dataset("out.nc").estimate, np.polyfit(index, gauge, 1)[0])


@pytest.mark.parametrize("flag", ["--prior", "--neighbours"])
def test_a_pattern_for_one_file_must_not_match_several(xboot, record, flag, capsys):
    assert xboot(f"fit in.nc -o out.zarr {flag} *.nc") == 2
    assert f"{flag} takes one file, and *.nc matches several" in capsys.readouterr().err
