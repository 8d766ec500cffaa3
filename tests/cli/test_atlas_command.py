from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.oracles import gauge_network, hills

GAUGES = gauge_network(20)
LAND = hills(np.linspace(8.1, 9.9, 4), np.linspace(46.1, 47.9, 3))
FLAGS = "--predictors elevation --seed 0 --n-boot 50"
OPTIONS = {"predictors": "elevation", "seed": 0, "n_boot": 50}
SITES = "name,lat,lon,elevation\n007,46.5,8.25,410.5\nZürich,47.25,9.5,1200\n"


@pytest.fixture(autouse=True)
def files(xboot):
    GAUGES.to_dataset().reset_coords(["lon", "lat", "elevation"]).to_netcdf("in.nc")
    LAND.to_dataset().assign(slope=LAND / 100).to_netcdf("land.nc")


@pytest.mark.parametrize("onto", ["land.nc", "left_out"])
def test_a_map_and_a_check(xboot, onto):
    assert xboot(f"return-level in.nc -o out.nc --onto {onto} {FLAGS}") == 0
    expected = GAUGES.boot.return_level(onto=LAND if onto == "land.nc" else onto, **OPTIONS)
    found = xr.load_dataset("out.nc")
    np.testing.assert_allclose(found.upper, expected.upper)
    np.testing.assert_allclose(found.gauge_lon, GAUGES.lon, atol=1e-4)


@pytest.mark.parametrize(
    "content",
    [
        SITES.encode(),
        SITES.replace("\n", "\r\n").encode("utf-8-sig") + b",,,\r\n",
        SITES.replace(",", ";").replace(".", ",").replace("lat", "Latitude").encode("cp1252"),
        SITES.replace(",", "\t").replace("elevation", "Elevation (m)").encode("utf-16"),
    ],
)
def test_tables_of_gauges_and_of_sites(xboot, content):
    GAUGES.to_dataframe().to_csv("in.csv")
    Path("sites.csv").write_bytes(content)
    assert xboot(f"return-level in.csv -o out.nc --onto sites.csv {FLAGS}") == 0
    places = {"lat": [46.5, 47.25], "lon": [8.25, 9.5], "elevation": [410.5, 1200]}
    expected = GAUGES.boot.return_level(onto=pd.DataFrame(places).to_xarray(), **OPTIONS)
    found = xr.load_dataset("out.nc")
    assert found.site.values.tolist() == ["007", "Zürich"]
    np.testing.assert_allclose(found.upper, expected.upper, rtol=1e-6)


@pytest.mark.parametrize(
    ("line", "sites", "message"),
    [
        ("-o land.nc --overwrite --onto land.nc", "", "is also an input"),
        ("-o out.nc --onto land.nc --predictors rainfall", "", "lacks the predictor 'rainfall'"),
        ("-o out.nc --onto land.nc --predictors slope", "", "The record lacks the predictor"),
        ("-o out.nc --onto sites.csv", "name,east,north\nA,1,2\n", "one column lon"),
        ("-o out.nc --onto sites.csv", "lat,lon\n46,5,8,25\n", "as many fields"),
        ("-o out.nc --onto sites.csv", "lat,lon\n46.5 N,8\n", "Line 2"),
    ],
)
def test_mistakes(xboot, capsys, line, sites, message):
    Path("sites.csv").write_text(sites)
    assert xboot(f"return-level in.nc {line}") == 2
    assert message in capsys.readouterr().err
