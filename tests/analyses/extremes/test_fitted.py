"""A kept fit must answer as the direct call does, whatever has happened to it since."""

import numpy as np
import pytest
import xarray as xr

import xboot
from tests.analyses.extremes.test_pinned_bounds import daily, jumping, members, yearly

SEEDED = {"n_boot": 60, "seed": 3}


def gappy(record):
    """With a cell that has no data, and one that is constant."""
    others = [record.isel(cell=[0]) * np.nan, record.isel(cell=[0]) * 0 + 5]
    return xr.concat([record, *others], "cell").assign_attrs(units="mm").rename("pr")


def partly_dry():
    return gappy(yearly(cells=3) - xr.DataArray([0, 26, 47], dims="cell")).clip(min=0)


CASES = {
    "sliding": (lambda: gappy(daily()), {}),
    "lower tail": (lambda: -yearly(), {"tail": "lower", "dist": "genlogistic"}),
    "frechet": (yearly, {"dist": "frechet", "covariate": "time"}),
    "far bounds": (yearly, {"level": 0.995}),
    "basic": (yearly, {"interval": "basic", "keep_replicates": True}),
    "no replicates": (yearly, {"n_boot": 0}),
    "dry years": (partly_dry, {"transform": "log", "dist": "pearson3"}),
    "dry and warming": (partly_dry, {"transform": "log", "covariate": "time"}),
    "peaks": (daily, {"peaks_per_year": 1}),
    "warming peaks": (daily, {"peaks_per_year": 2, "covariate": "time", "model": "scale"}),
    "covariates": (daily, {"covariate": {"a": "time", "b": jumping()}, "model": "shift_scale"}),
    "own climate": (yearly, {"covariate": "time", "at": 2000}),
    "members": (members, {"pool": "member"}),
    "windows": (daily, {"duration": [1, 5], "moving_window": 38, "keep_replicates": True}),
    "neighbours": (lambda: yearly(cells=6), {"neighbours": "auto", "covariate": "time"}),
    "index flood": (
        lambda: yearly(cells=6),
        {
            "neighbours": 5,
            "homogeneous": True,
            "estimator": "pwm",
            "share": ["shape", "dispersion"],
        },
    ),
    "prior": (daily, {"prior": {"shape": "rain", "location_slope": (0, 1)}, "covariate": "time"}),
    "one series": (lambda: yearly().isel(cell=0), {}),
}


def answers(fitted, record, options):
    """Pairs of the kept fit's answer and the direct call's."""
    boot, value = record.boot, [-45, -20] if "tail" in options else [20, 45, 130]
    yield fitted.parameters(), boot.fit(**options)
    yield fitted.return_level([1.2, 100]), boot.return_level([1.2, 100], **options)
    yield fitted.return_period(value), boot.return_period(value, **options)
    if "covariate" in options:
        several = isinstance(options["covariate"], dict)
        climates = {"at": [2010, 2020], "counterfactual": 1985}
        climates = {key: {"a": each} for key, each in climates.items()} if several else climates
        yield fitted.attribution(value, **climates), boot.attribution(value, **options | climates)


def assert_same(kept, direct):
    assert {k: v.dims for k, v in kept.items()} == {k: v.dims for k, v in direct.items()}
    xr.testing.assert_allclose(kept, direct, rtol=1e-12)
    for each in (kept, direct):
        del each.attrs["history"]
    np.testing.assert_equal(kept.attrs, direct.attrs)
    for name, variable in direct.variables.items():
        np.testing.assert_equal(kept[name].attrs, variable.attrs, name)


def stored(fitted, path):
    if path.suffix == ".nc":
        fitted.to_dataset().to_netcdf(path)
        return xboot.Fitted.from_dataset(xr.load_dataset(path))
    fitted.to_dataset().to_zarr(path, zarr_format=2)
    return xboot.Fitted.from_dataset(xr.open_zarr(path))


@pytest.mark.parametrize("case", CASES)
def test_it_gives_the_direct_calls_numbers_also_from_files(case, tmp_path):
    record, options = CASES[case][0](), SEEDED | CASES[case][1]
    fitted = record.boot.fitted(**options)
    for kept, direct in answers(fitted, record, options):
        assert direct.estimate.notnull().any()
        assert_same(kept, direct)
    levels = fitted.return_level([1.2, 100])
    for name in ("fit.nc", "fit.zarr"):
        again = stored(fitted, tmp_path / name).return_level([1.2, 100]).compute()
        assert_same(again, levels.copy())


def test_it_is_lazy_if_the_record_is():
    def unread(block):
        raise AssertionError("the record was read")

    record = daily().chunk(time=5000, cell=1)
    guarded = record.copy(data=record.data.map_blocks(unread, meta=record.data._meta))
    assert guarded.boot.fitted(covariate="time", **SEEDED).return_level().lower.chunks
    fitted = record.boot.fitted(**SEEDED)
    for each in (fitted, fitted.persist(), fitted.compute()):
        xr.testing.assert_equal(each.return_level(), daily().boot.return_level(**SEEDED))
    assert fitted.compute().return_level().lower.chunks is None


def test_cells_can_be_selected_and_asked_about_a_map():
    record = yearly(cells=4).assign_coords(cell=list("abcd")).assign_attrs(units="mm")
    warming = jumping() * xr.DataArray([1, 2, 3, 4], {"cell": record.cell})
    options = {"covariate": warming, **SEEDED}
    kept = record.boot.fitted(**options).to_dataset().sel(cell=["d", "b"])
    events = xr.DataArray([0.04, 0.05], {"cell": ["b", "d"]}, attrs={"units": "m"})
    everywhere = xr.DataArray([40.0, 40, 40, 50], {"cell": record.cell})
    xr.testing.assert_allclose(
        xboot.Fitted.from_dataset(kept).return_period(events),
        record.boot.return_period(everywhere, **options).sel(cell=["d", "b"]),
    )


def test_the_stored_draws_mean_what_the_manual_says():
    from scipy import stats

    kept = yearly().boot.fitted(covariate="time", **SEEDED).to_dataset()
    named = kept.draws.to_dataset("parameter")
    location = named.location + named.location_slope * (2040 - kept.centre.squeeze())
    levels = stats.genextreme.isf(0.01, -named["shape"], location, np.exp(named.log_scale))
    expected = np.quantile(levels, [0.025, 0.975], axis=-1, method="weibull")
    found = xboot.Fitted.from_dataset(kept).return_level(100, at=2040)
    np.testing.assert_allclose([found.lower, found.upper], expected)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda ds: ds.drop_attrs(), "lost its attrs"),
        (lambda ds: ds.assign_attrs(fitted_format=2), "Upgrade xboot"),
        (lambda ds: ds.drop_vars("draws"), "'draws'"),
        (lambda ds: ds.drop_vars("at"), "'at'"),
        (lambda ds: ds.isel(draw=slice(100)), "'draws'"),
        (lambda ds: ds.isel(parameter=[1, 0, 2, 3]), "'parameter'"),
        (lambda ds: ds.sel(parameter="shape"), "'parameter'"),
    ],
)
def test_a_damaged_fit_is_refused(spoil, message):
    kept = yearly().boot.fitted(covariate="time", **SEEDED).to_dataset()
    with pytest.raises(ValueError, match=message):
        xboot.Fitted.from_dataset(spoil(kept))


def test_questions_are_checked_as_in_the_direct_calls():
    plain = yearly().boot.fitted(**SEEDED)
    with pytest.raises(ValueError, match="Give a covariate"):
        plain.return_level(at=1)
    with pytest.raises(ValueError, match="needs a covariate"):
        plain.attribution(40, counterfactual=0)
    with pytest.raises(ValueError, match="one climate"):
        yearly().boot.fitted(covariate="time", at=[1990, 2000])
    with pytest.warns(UserWarning, match="far beyond the covariate"):
        yearly().boot.fitted(covariate="time", **SEEDED).return_level(at=1.5)


@pytest.mark.parametrize("name", ["fit.nc", "fit.zarr"])
def test_several_families_are_stored_with_their_weights(name, tmp_path):
    options = {"dist": ["gev", "genlogistic"], "prior": "rain", **SEEDED}
    kept = stored(yearly().boot.fitted(**options), tmp_path / name)
    direct = yearly().boot.return_level([1, 50], predictive=True, recurrence="average", **options)
    assert_same(kept.return_level([1, 50], predictive=True, recurrence="average").compute(), direct)
