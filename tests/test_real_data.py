"""Real climate files, and numbers that other people's software computed from them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize, stats

from xboot import read_index, significant

FILES = {
    "hohenpeissenberg.nc": "pr",
    "ahccd_1950-2013.nc": "tasmax",
    "CanESM2_1950-2100.nc": "pr",
    "NRCAN_SECan_1981-2010.nc": "max_n_day_precipitation_amount_n_5",
    "prsn_day_CanESM5_historical_r1i1p1f1_gn_19910101-20101231.nc": "prsn",
    "tas.sresb1.giss_model_e_r.run1.atm.da.nc": "tas",
    "hadgem2_monthly/tas_Amon_HadGEM2-ES_rcp85_r1i1p1_200512-203011.nc": "tas",
}


def test_evd_fits(shared):
    for row in pd.read_csv(shared / "reference" / "evd_annual_fits.csv").itertuples():
        data = xr.load_dataset(shared / "data" / row.file)[row.variable]
        data = data.sel(location=row.station) if "location" in data.dims else data
        location, scale, shape = data.boot.fit(method="disjoint", n_boot=0).estimate.values
        level = data.boot.return_level(method="disjoint", n_boot=0).estimate
        assert shape == pytest.approx(row.shape, abs=1e-3)
        np.testing.assert_allclose(
            [location, scale, level], [row.location, row.scale, row.return_level_100], rtol=1e-3
        )


def test_published_hohenpeissenberg_windows(shared):
    rain = xr.load_dataset(shared / "data" / "hohenpeissenberg.nc").pr
    published = pd.read_csv(shared / "reference" / "hohenpeissenberg_windows.csv")
    windows = [
        rain.sel(time=slice(str(year), str(year + 39))).boot for year in published.first_year
    ]
    levels = [window.return_level(block=365, n_boot=0).estimate for window in windows]
    means = [window.maxima_statistic("mean", block=365, n_boot=0).estimate for window in windows]
    np.testing.assert_allclose(levels, published.return_level_100, rtol=0.002)
    np.testing.assert_allclose(means, published.mean_maximum, rtol=1e-9)
    in_one_call = rain.boot.return_level(moving_window=40, n_boot=0).estimate
    np.testing.assert_allclose(in_one_call, published.return_level_100, rtol=0.01)


@pytest.mark.filterwarnings("ignore:The specified chunks separate the stored chunks")
@pytest.mark.parametrize("name", FILES)
def test_a_cluster_gives_the_numbers_of_memory(shared, client, no_compute, name):
    def levels(dataset):
        fewer = {dim: 4 for dim in ("lat", "lon") if dataset.sizes.get(dim, 0) > 50}
        return dataset[FILES[name]].thin(fewer).boot.return_level([10, 100], n_boot=40, seed=0)

    loaded = xr.load_dataset(shared / "data" / name)
    expected = levels(loaded)
    assert (expected.status == 0).any()
    yearly = tuple(np.unique(loaded.time.dt.year, return_counts=True)[1].tolist())
    for chunks in ({}, {"time": yearly}):
        with xr.open_dataset(shared / "data" / name, chunks=chunks) as dataset:
            with no_compute():
                lazy = levels(dataset)
            xr.testing.assert_identical(lazy.compute(scheduler=client), expected)


def test_the_yearly_cycle_at_hohenpeissenberg(shared):
    tas = xr.load_dataset(shared / "data" / "hohenpeissenberg.nc").tas
    amplitude = tas.boot.harmonics("year", seed=0).sel(parameter="amplitude").squeeze()
    monthly = tas.groupby("time.month").mean()
    assert amplitude.estimate == pytest.approx(np.ptp(monthly.values) / 2, rel=0.05)
    assert 0 < amplitude.lower < amplitude.estimate < amplitude.upper
    assert 1 / tas.boot.periodogram().idxmax("frequency") == pytest.approx(365.2425, abs=0.1)


def test_warming_leaves_the_band_of_the_cycle_alone(shared):
    tasmax = xr.load_dataset(shared / "data" / "CanESM2_1950-2100.nc").tasmax
    anomalies = tasmax.groupby("time.year") - tasmax.groupby("time.year").mean()
    raw, level = (x.boot.periodic_mean("year", seed=0) for x in (tasmax, anomalies))
    np.testing.assert_allclose(raw.estimate, level.estimate, atol=0.03)
    np.testing.assert_allclose(raw.std_error, level.std_error, rtol=0.1)


@pytest.fixture(scope="module")
def station(shared):
    return xr.load_dataset(shared / "data" / "hohenpeissenberg.nc").sel(time=slice("1880", None))


@pytest.fixture(scope="module")
def gmst(shared):
    return pd.read_csv(shared / "data" / "gmst.csv", index_col="year").smoothed.to_xarray()


# The references keep every year, however many days it lacks.
AS_PUBLISHED = {"method": "disjoint", "min_valid": 0, "n_boot": 0}


def converted(data):
    """In kelvin or SI units, with the factor and the offset."""
    factor, offset = (1 / 86400, 0) if data.name == "pr" else (1, 273.15)
    return data * factor + offset, factor, offset


def test_covariate_fits_in_any_units(shared, station, gmst):
    for row in pd.read_csv(shared / "reference" / "covariate_fits.csv").itertuples():
        own, options = station[row.variable], {"tail": row.tail, "model": row.model, **AS_PUBLISHED}
        for (data, factor, offset), (stretch, origin) in [
            ((own, 1, 0), (1, 0)),
            (converted(own), (1e-3, 288)),
        ]:
            fitted = data.boot.fit(covariate=stretch * gmst + origin, at=origin, **options)
            found = fitted.estimate.to_series()
            assert found.pop("shape") == pytest.approx(row.shape, abs=1e-3)
            found["location"] -= offset
            for name, value in found.items():
                value *= (stretch if "slope" in name else 1) / (1 if "log" in name else factor)
                assert value == pytest.approx(getattr(row, name), rel=1e-3)


def test_attribution_in_any_units(shared, station, gmst):
    for row in pd.read_csv(shared / "reference" / "attribution.csv").itertuples():
        own, options = station[row.variable], {"tail": row.tail, "model": row.model, **AS_PUBLISHED}
        options |= {"covariate": gmst, "at": row.at, "counterfactual": row.counterfactual}
        for data, factor, offset in [(own, 1, 0), converted(own)]:
            data = data.assign_attrs(
                units=own.units if data is own else "K" if offset else "mm s-1"
            )
            found = data.boot.attribution(
                row.value * factor + offset, **options
            ).estimate.to_series()
            found["intensity_change"] /= factor
            np.testing.assert_allclose(found, [getattr(row, name) for name in found.index], 2e-3)


def test_two_nearly_collinear_covariates(station, gmst):
    options = {"covariate": {"gmst": gmst, "year": "time"}, **AS_PUBLISHED}
    rain, heat = (station[name].boot.fit(**options).estimate for name in ("pr", "tasmax"))
    np.testing.assert_allclose(rain[2:], [0.12255, -6.7686, 0.099838], rtol=1e-3)
    np.testing.assert_allclose(heat[3:], [1.6052, 0.0068285], rtol=1e-3)


def test_comparisons_of_stations_with_gaps(shared):
    stations = xr.load_dataset(shared / "data" / "ahccd_1950-2013.nc")
    heat, rain = (stations[name].astype(float) for name in ("tasmax", "pr"))
    early, late = (rain.sel(time=slice(*years)) for years in (("1950", "1975"), ("1980", None)))
    pairs = [
        (late.boot.difference(early), late.mean("time") - early.mean("time")),
        (heat.boot.correlation(rain, lag=1), xr.corr(heat, rain.shift(time=1), "time")),
        (rain.boot.ci("quantile", q=0.99), rain.quantile(0.99, "time")),
        (heat.boot.seasonal_mean("year", by="month"), heat.groupby("time.month").mean()),
    ]
    for found, expected in pairs:
        np.testing.assert_allclose(found.estimate, expected.transpose(*found.estimate.dims))
    years = heat.resample(time="YS").mean()
    slopes = [
        stats.theilslopes(each.values, each.time.dt.year.values).slope
        for each in (y.dropna("time") for y in years.transpose("location", ...))
    ]
    np.testing.assert_allclose(years.boot.ci("sen").estimate, slopes)


def test_peaks_of_water_years_on_a_covariate_agree_with_scipy(shared):
    table = pd.read_csv(shared / "data/usgs_annual_peaks.csv")
    peaks = table[table.station == "Moose River"].set_index("water_year").peak_cfs
    gmst = read_index(shared / "data/gmst.csv", "smoothed")
    years = peaks.index.values
    of_calendar, before = (gmst.sel(year=each).values for each in (years, years - 1))
    options = {"covariate": gmst, "at": 0, "dim": "water_year", "n_boot": 0}
    for block, warmth in (("year", of_calendar), ("YS-OCT", 0.25 * before + 0.75 * of_calendar)):

        def loss(point, warmth=warmth):
            location, scale, shape, slope = point * [1000, 1000, 1, 1000]
            return -stats.genextreme.logpdf(peaks, -shape, location + slope * warmth, scale).sum()

        search = {"method": "Nelder-Mead", "options": {"xatol": 1e-8, "fatol": 1e-12}}
        best = optimize.minimize(loss, [2, 0.6, 0.01, 0.1], **search).x * [1000, 1000, 1, 1000]
        found = peaks.to_xarray().boot.fit(block=block, **options).estimate
        np.testing.assert_allclose(found, best, rtol=1e-4)


@pytest.mark.filterwarnings("always:The covariate")
def test_attribution_from_a_table_as_climate_explorer_writes_it(shared, xboot, capsys):
    gmst = pd.read_csv(shared / "data/gmst.csv", index_col="year").smoothed
    rows = [f" {year}  {value:.7f}" for year, value in gmst.items()]
    Path("gmst.dat").write_text("\n".join(["# Ta [K] smoothed global mean temperature", *rows]))
    path = shared / "data/hohenpeissenberg.nc"
    flags = "--variable tasmax --value 33.6 --counterfactual -0.2 --seed 0 --n-boot 50"
    assert xboot(f"attribution {path} -o out.nc --covariate gmst.dat {flags}") == 0
    assert "only 1880-01-01 to 2023-12-31 is used" in capsys.readouterr().err
    tx = xr.load_dataset(path).tasmax
    expected = tx.boot.attribution(33.6, covariate=gmst.to_xarray(), counterfactual=-0.2, n_boot=0)
    np.testing.assert_allclose(xr.load_dataset("out.nc").estimate, expected.estimate, rtol=1e-4)


@pytest.mark.parametrize("region", ["swiss_all", "swiss_near0", "colorado"])
def test_the_index_flood_method_of_lmomrfa(shared, region):
    sites, growth = (
        pd.read_csv(shared / "reference" / f"regional_{name}.csv").query(f"region == '{region}'")
        for name in ("sites", "growth")
    )
    options = {"estimator": "pwm", "share": ["shape", "dispersion"], "homogeneous": True, "seed": 0}
    if region == "colorado":
        rain = xr.load_dataset(shared / "data" / "colorado_daily_rain.nc").pr
        options |= {"season": range(4, 11), "method": "disjoint"}
    else:
        rain = xr.load_dataset(shared / "data" / "swiss_rain_maxima.nc").pr
    names = sites.station.to_numpy().astype(rain.station.dtype)
    labels = xr.where(rain.station.isin(names), 1, np.nan)
    periods = [2, 10, 20, 50, 100, 1000]
    result = rain.boot.return_level(periods, neighbours=labels, **options).sel(station=names)
    factors = growth.query("dist == 'gev'")[[f"growth_{each}" for each in periods]].to_numpy()
    np.testing.assert_allclose(result.estimate, factors.T * sites["mean"].to_numpy(), rtol=1e-5)
    np.testing.assert_allclose(result.estimate[4], sites.regional_level_100, rtol=1e-5)
    assert ((result.lower < result.estimate) & (result.estimate < result.upper)).all()


def test_swiss_gauges_are_worth_a_few_records(shared):
    rain = xr.load_dataset(shared / "data" / "swiss_rain_maxima.nc").pr
    shared, alone = (rain.boot.return_level(neighbours=each, seed=0) for each in ("auto", None))
    assert (shared.effective_neighbours < 8).all() and (shared.n_neighbours > 40).all()
    assert 0.4 < ((shared.upper - shared.lower) / (alone.upper - alone.lower)).median() < 0.65


@pytest.mark.parametrize("name", ["tas", "tasmax", "pr"])
def test_the_yearly_and_half_yearly_cycles_stand_out(shared, name):
    result = xr.load_dataset(shared / "data" / "hohenpeissenberg.nc")[name].boot.spectrum()
    periods = result.period[significant(result)].values
    np.testing.assert_allclose(periods[periods < 10_000], [365.24, 182.62], rtol=1e-4)
