import numpy as np
import pytest
import xarray as xr
from scipy import stats

from xboot import plot, simulate


@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_the_most_extreme_maximum_has_the_longest_period(ax, tail):
    series = simulate.cycles(7300, seed=0)
    maxima = series.boot.block_maxima(tail=tail)
    levels = series.boot.return_level([100, 2, 10], tail=tail, seed=0)
    assert plot.return_levels(levels, maxima, ax=ax) is ax
    curve, observed = ax.lines
    np.testing.assert_array_equal(
        curve.get_ydata(), levels.estimate.sel(return_period=[2, 10, 100])
    )
    assert tuple(observed.get_xydata()[0]) == (
        21,
        maxima.max() if tail == "upper" else maxima.min(),
    )
    assert ax.get_xlabel() == "return period [years]"


def test_a_series_is_not_drawn_as_its_maxima(ax):
    series = simulate.armax(20, seed=0).compute()
    levels = series.boot.return_level([2, 10], n_boot=0)
    for wrong in (series, series.drop_vars("time"), series.resample(time="MS").max()):
        with pytest.raises(ValueError, match="one value a block"):
            plot.return_levels(levels, wrong)
    in_mm = levels.assign(estimate=levels.estimate.assign_attrs(units="mm"))
    with pytest.raises(ValueError, match="in 'mm', and the maxima in 'K'"):
        plot.return_levels(in_mm, series.boot.block_maxima().assign_attrs(units="K"))
    plot.return_levels(levels, series.groupby("time.year").max(), ax=ax)
    assert len(ax.lines[1].get_xdata()) == 20


@pytest.fixture(scope="module")
def record():
    return simulate.warming(50, seed=0).compute()


@pytest.mark.parametrize(
    ("dist", "tail"),
    [("gev", "upper"), ("gev", "lower"), ("gumbel", "upper"), ("frechet", "upper")],
)
def test_a_quantile_plot_sets_maxima_against_their_levels(ax, record, dist, tail):
    x, options = record.x * (1 if tail == "upper" else -1), {"dist": dist, "tail": tail}
    plot.quantiles(x.boot.fit(n_boot=0, **options), x, ax=ax)
    levels = x.boot.return_level(51 / np.arange(1, 51), n_boot=0, **options).estimate
    maxima = np.sort(record.x.groupby("time.year").max())[::-1]
    np.testing.assert_allclose(ax.lines[1].get_xdata(), levels)
    np.testing.assert_allclose(np.abs(ax.lines[1].get_ydata()), maxima)


def test_the_range_of_a_quantile_plot_holds_the_largest_maximum_as_often_as_it_says(ax, record):
    fit = record.x.boot.fit(level=0.9, n_boot=0)
    location, scale, shape = fit.estimate.values
    corners = plot.quantiles(fit, record.x, ax=ax).collections[0].get_paths()[0].vertices
    ends = np.unique(corners[corners[:, 0] == corners[:, 0].max(), 1])
    np.testing.assert_allclose(
        stats.genextreme.cdf(ends, -shape, location, scale) ** 50, [0.05, 0.95]
    )


@pytest.mark.parametrize("model", ["shift", "scale", "shift_scale"])
def test_moved_maxima_keep_their_own_return_periods(ax, record, model):
    options = {"covariate": record.covariate, "model": model, "n_boot": 20, "seed": 0}
    study = record.x.boot.attribution(34, counterfactual=0, **options)
    plot.attribution_curves(study, record.x, record.covariate, ax=ax)
    maxima = record.x.groupby("time.year").max()
    own = record.x.boot.return_period(maxima, at=record.covariate, **options).estimate
    curves, points = ax.lines[:4:2], ax.lines[1:4:2]
    for name, at, curve, moved in zip(
        ["", "counterfactual_"], [1.2, 0], curves, points, strict=True
    ):
        periods = record.x.boot.return_period(moved.get_ydata(), at=at, **options).estimate
        np.testing.assert_allclose(periods, np.sort(own)[::-1], rtol=1e-6)
        crossing = np.exp(np.interp(34, curve.get_ydata(), np.log(curve.get_xdata())))
        expected = float(study.estimate.sel(parameter=f"{name}return_period"))
        assert crossing == pytest.approx(expected, rel=0.02)


def test_maxima_stand_at_their_covariate(ax, record, tmp_path):
    x, gmst = record.x, record.covariate
    options = {"covariate": gmst, "season": [6, 7, 8], "n_boot": 20, "seed": 0}
    x.boot.attribution(return_period=20, counterfactual=-1, **options).to_netcdf(tmp_path / "a.nc")
    study = xr.load_dataset(tmp_path / "a.nc")
    plot.attribution_fit(study, x.to_dataset(), gmst.rename("other"), return_period=20, ax=ax)
    points, level, *_, event = ax.lines
    summers = x.sel(time=x.time.dt.season == "JJA").groupby("time.year").max()
    np.testing.assert_allclose(points.get_xydata(), np.column_stack([gmst, summers]))
    ends = x.boot.return_level(20, at=[-1, 1.2], **options).estimate
    np.testing.assert_allclose(level.get_ydata()[[0, -1]], ends)
    np.testing.assert_allclose(event.get_xydata(), [[1.2, ends[1]]])
    assert f"Intensity change of {float(ends[1] - ends[0]):.3g}" in ax.get_title()


def test_members_and_several_covariates(ax):
    record = simulate.warming(20, n_members=3, seed=0).compute()
    both = {"gmst": record.covariate, "index": np.sin(record.year)}
    study = record.x.boot.attribution(
        34, covariate=both, counterfactual={"gmst": 0}, pool="member", n_boot=20, seed=0
    )
    assert len(plot.attribution_curves(study, record.x, both, ax=ax).lines[1].get_xdata()) == 60
    with pytest.raises(ValueError, match="along must be one of 'gmst', 'index'"):
        plot.attribution_fit(study, record.x, both, along="nino")


def test_data_that_are_not_those_of_the_fit_are_refused(record):
    x, gmst = record.x, record.covariate
    study = x.boot.attribution(34, covariate=gmst, counterfactual=0, n_boot=0)
    for arguments, message in (
        ((study, x[3650:], gmst), "do not give this result"),
        ((study, x, gmst + 0.3), "do not give this result"),
        ((study, x, None), "has the covariate 'covariate'"),
        ((study, x.expand_dims(cell=2), gmst), "the one cell"),
        ((study.isel(parameter=0), x, gmst), "all parameters"),
    ):
        with pytest.raises(ValueError, match=message):
            plot.attribution_curves(*arguments)
    with pytest.raises(ValueError, match="flagged too_few_blocks"):
        plot.quantiles(x[:1825].boot.fit(n_boot=0), x[:1825])
