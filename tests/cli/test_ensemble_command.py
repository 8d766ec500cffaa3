from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from tests.analyses.extremes.test_future import synthetic_models
from tests.analyses.test_ensemble import results
from tests.oracles import gauge_network
from xboot import ensemble, read_index


def test_the_three_lines(xboot):
    synthetic_models().to_netcdf("models.nc")
    gauges = gauge_network(20).expand_dims(duration=np.array([24], "m8[h]"))
    gauges.to_netcdf("gauges.nc")
    years = gauges.time.dt.year.values
    pd.Series(np.linspace(0, 1.2, len(years)), pd.Index(years, name="year"), name="gmst").to_csv(
        "gmst.csv"
    )
    Path("site.csv").write_text("lat,lon,elevation\n47,9,700\n")
    for line in (
        "fit models.nc --variable pr --covariate models.nc:gmst --model scale -o slopes.nc",
        "ensemble slopes.nc --parameter log_scale_slope -o prior.nc",
        "ensemble slopes.nc --parameter log_scale_slope -o prior.zarr",
        "idf gauges.nc --covariate gmst.csv --at 1 2 --prior rain log_scale_slope=prior.nc "
        "--onto site.csv --predictors elevation -o atlas.csv",
    ):
        assert xboot(line) == 0
    prior = xr.load_dataset("prior.nc")
    slopes = xr.load_dataset("slopes.nc").sel(parameter="log_scale_slope")
    xr.testing.assert_allclose(prior, ensemble(slopes, "model"))
    xr.testing.assert_allclose(xr.open_zarr("prior.zarr").load(), prior)
    table = pd.read_csv("atlas.csv")
    change = np.log1p(table["change of the scale (% per unit of the covariate)"] / 100)
    assert change.between(float(prior.lower), float(prior.upper)).all()
    assert table.status.tolist() == ["ok", "extrapolated"]


def test_a_file_for_each_model(xboot, capsys):
    given = results(parameter="intensity_change")
    for number in range(6):
        given.isel(model=number).to_netcdf(f"run_{number}.nc")
    assert xboot("ensemble run_*.nc --groups a a b c d d --spread mean -o out.nc") == 0
    expected = ensemble(given, "model", groups=list("aabcdd"), spread="mean")
    xr.testing.assert_allclose(xr.load_dataset("out.nc"), expected)
    assert xboot("synthesis --models run_*.nc -o alone.nc") == 0
    assert xboot("ensemble run_0.nc run_1.nc -o few.nc") == 2
    assert "3 models or more" in capsys.readouterr().err


def test_knots_and_the_cool_climates_event(xboot):
    models = synthetic_models()
    models.to_netcdf("in.nc")
    flags = "--return-period 10 --at 2 --counterfactual 0 --defined-in counterfactual --knots 1"
    assert xboot(f"attribution in.nc --variable pr --covariate in.nc:gmst {flags} -o out.nc") == 0
    options = {"at": 2, "counterfactual": 0, "defined_in": "counterfactual", "knots": 1}
    expected = models.pr.boot.attribution(return_period=10, covariate=models.gmst, **options)
    np.testing.assert_allclose(xr.load_dataset("out.nc").estimate, expected.estimate)


def test_texas_in_a_warmer_climate(xboot, shared):
    models, data = synthetic_models(), shared / "data"
    terrain = xr.DataArray([[600.0, 90]], {"lat": [31], "lon": [-101, -96]}, name="elevation")
    terrain.to_netcdf("terrain.nc")
    slopes = models.boot.fit(covariate=models.gmst, model="scale").sel(parameter="log_scale_slope")
    prior = {"shape": "rain", "log_scale_slope": ensemble(slopes, "model")}
    prior["log_scale_slope"].to_netcdf("prior.nc")
    gauges, gmst = data / "texas_hourly_maxima.nc", data / "gmst.csv"
    atlas = xr.load_dataset(gauges).depth.boot.idf(
        "1h",
        covariate=read_index(gmst, "smoothed"),
        at=[1, 2, 3],
        prior=prior,
        onto=terrain,
        predictors="elevation",
        dim="year",
    )
    flags = (
        "--at 1 2 3 --prior rain log_scale_slope=prior.nc --onto terrain.nc --predictors elevation"
    )
    line = f"idf {gauges} --duration 1h --dim year --covariate {gmst}:smoothed {flags} -o atlas.nc"
    assert xboot(line) == 0
    np.testing.assert_allclose(xr.load_dataset("atlas.nc").upper, atlas.upper)
    growth = atlas.estimate.sel(at=3) / atlas.estimate.sel(at=1)
    assert ((growth > 1.05) & (growth < 1.2)).all()
