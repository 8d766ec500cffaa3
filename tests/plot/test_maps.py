import numpy as np
import pytest
import xarray as xr
from cartopy import crs
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from xboot import plot, significant, simulate


@pytest.mark.parametrize("draw", [plot.estimate_map, plot.width_map])
def test_maps_mark_flagged_land_and_not_the_sea(ax, rain, draw):
    result = rain.boot.return_level(n_boot=50, seed=0)
    draw(result.transpose("lon", "lat"), ax=ax)
    mesh, crosses = ax.collections
    expected = result.estimate if draw is plot.estimate_map else result.upper - result.lower
    np.testing.assert_array_equal(mesh.get_array().filled(np.nan), expected.T)
    wide, constant = [rain.lon[3], rain.lat[0]], [rain.lon[2], rain.lat[1]]
    assert crosses.get_offsets().tolist() == [constant, wide]
    assert ax.get_xlabel().startswith("longitude")


def test_infinite_periods_are_drawn_and_a_shape_has_no_units(ax):
    tas = simulate.climate(20, n_lat=4, n_lon=6, seed=0).tas.compute()
    periods = tas.boot.return_period(305, n_boot=0)
    assert np.isinf(periods.estimate).any()
    plot.estimate_map(periods, ax=ax)
    np.testing.assert_array_equal(ax.collections[0].get_array().mask, periods.estimate.isnull())
    shapes = plot.estimate_map(tas.boot.fit(n_boot=0).sel(parameter="shape"))
    assert "[K]" not in shapes.collections[0].colorbar.ax.get_ylabel()


def test_stations_are_points(ax, rain):
    stations = rain[:, 2].rename(lon="station").drop_vars(["station", "lat"])
    stations = stations.assign_coords(
        lon=("station", np.arange(6)), lat=("station", np.arange(6) ** 2)
    )
    plot.estimate_map(stations.boot.return_level(n_boot=0), ax=ax)
    assert ax.collections[0].get_offsets()[3].tolist() == [3, 9]


def test_a_site_does_not_hide_its_grid(ax, rain):
    result = rain.boot.return_level(n_boot=0).rename(lon="x", lat="y")
    result = result.assign_coords(x=1000.0 * np.arange(6), y=result.y.values).expand_dims("radar")
    plot.estimate_map(result.assign_coords(lon=("radar", [7.1]), lat=("radar", [50.7])), ax=ax)
    assert ax.get_xlim() == (-500, 5500)


def test_the_units_of_one_parameter_stay_off_the_axes(ax, rain):
    result = rain.boot.harmonics("year", n_boot=0).sel(parameter=["phase"])
    plot.estimate_map(result, ax=ax)
    assert ax.get_ylabel() == "latitude [°N]"
    assert ax.collections[0].colorbar.ax.get_ylabel().endswith("[radian]")


@pytest.mark.parametrize(
    ("given", "drawn"),
    [
        ([340, 350, 0, 10, 20, 30], [-20, -10, 0, 10, 20, 30]),
        ([0, 10, 20, 30, 340, 350], [0, 10, 20, 30, -20, -10]),
        ([160, 170, -180, -170, -160, -150], [160, 170, 180, 190, 200, 210]),
        ([0, 60, 120, 180, 240, 300], [0, 60, 120, 180, 240, 300]),
    ],
)
@pytest.mark.parametrize("curvilinear", [False, True])
def test_a_map_has_no_seam(ax, rain, given, drawn, curvilinear):
    result = rain.boot.return_level(n_boot=0).assign_coords(lon=given)
    if curvilinear:
        result = result.isel(lon=np.argsort(drawn))
        lat, lon = (each.values for each in xr.broadcast(result.lat, result.lon))
        result = result.drop_vars(["lat", "lon"]).rename_dims(lat="y", lon="x")
        result = result.assign_coords(lat=(("y", "x"), lat), lon=(("y", "x"), lon))
    mesh, crosses = plot.estimate_map(result, ax=ax).collections
    edges = mesh.get_coordinates()[0, :, 0]
    np.testing.assert_allclose((edges[1:] + edges[:-1]) / 2, sorted(drawn))
    assert crosses.get_offsets()[0, 0] == drawn[2]


def test_stations_known_by_their_units_alone(ax, rain):
    stations = rain[:, 2].rename(lon="station").drop_vars(["station", "lat"])
    stations = stations.assign_coords(
        x=("station", [358, 359, 0, 1, 2, 3], {"units": "degrees_east"}),
        y=("station", np.arange(6), {"units": "degree_N"}),
    )
    plot.estimate_map(stations.boot.return_level(n_boot=0), ax=ax)
    assert ax.collections[0].get_offsets()[1].tolist() == [-1, 1]


@pytest.fixture(scope="module")
def change():
    """Clear in the two eastern columns, and absent elsewhere."""
    tas = simulate.climate(20, n_lat=4, n_lon=6, seed=0).tas.compute()
    later = tas[3650:].copy(data=tas[3650:] + 3 * (tas.lon > 5))
    return later.boot.difference(tas[:3650], period="year", n_boot=20, seed=0)


def as_parameter(result, name, values):
    estimate = result.estimate.copy(data=np.resize(values, result.estimate.shape))
    return result.assign(estimate=estimate).assign_coords(parameter=name)


def test_titles_and_labels_are_words(ax, rain):
    plot.estimate_map(rain.boot.return_level([10, 100], n_boot=0).sel(return_period=100), ax=ax)
    title = "100-year level of the yearly maximum of synthetic precipitation"
    title += " crosses: flagged constant"
    assert ax.get_title().replace("\n", " ") == title
    assert ax.collections[0].colorbar.ax.get_ylabel() == "100-year level [mm d$^{-1}$]"


def test_dots_follow_the_labels_of_the_mask(ax, change):
    mask = significant(change)
    plot.estimate_map(change.isel(lat=[1, 2]), stipple=mask[::-1, ::-1].T, ax=ax)
    assert change.status[1, 5] == 1  # sea
    expected = [[7.5, 47.5], [7.5, 52.5], [12.5, 52.5]]
    np.testing.assert_allclose(ax.collections[1].get_offsets(), expected)
    assert ax.get_title().endswith("dots: significant at a false discovery rate of 0.05")
    assert "no cell is" in plot.width_map(change, stipple=mask.copy(data=0 * mask)).get_title()


def test_a_mask_of_several_maps_gives_the_one_that_was_selected(ax, change):
    result = change.expand_dims(quantile=[0.1, 0.9])
    mask = (result["quantile"] > 0.5) & (result.lon < -5) & (result.lat > 50) & (result.lat < 55)
    plot.estimate_map(result.sel(quantile=0.9), stipple=mask, ax=ax)
    assert ax.collections[1].get_offsets().tolist() == [[-12.5, 52.5], [-7.5, 52.5]]


def test_a_fine_grid_is_dotted_sparsely_and_never_falsely(ax, change):
    fine = change.reindex(lon=np.linspace(-12, 12, 300), method="nearest")
    plot.estimate_map(fine, stipple=fine.lon > 3, ax=ax)
    lons = np.unique(ax.collections[1].get_offsets()[:, 0])
    assert 15 < len(lons) < 30 and lons.min() > 3


def test_a_mask_that_does_not_fit(change):
    mask = significant(change)
    for wrong, message in (
        (change.pvalue, "True or False"),
        (mask[1:], "lacks some"),
        (mask.rename(lat="y"), "has the sizes"),
        (mask.values, "must be a DataArray"),
    ):
        with pytest.raises((ValueError, TypeError), match=message):
            plot.estimate_map(change, stipple=wrong)


def test_a_change_diverges_from_zero(change):
    mesh = plot.estimate_map(change).collections[0]
    assert mesh.norm(0) == 0.5 and mesh.norm.vmax == abs(change.estimate).max()
    assert plot.estimate_map(change, vmax=1).collections[0].norm.vmin == -1
    own = plot.estimate_map(change, vmin=0, vmax=2, cmap="Reds").collections[0]
    assert own.get_clim() == (0, 2) and own.cmap.name == "Reds" and own.colorbar.extend == "both"


def test_ratios_and_periods_are_logarithmic_and_phases_cyclic(change):
    ratios = as_parameter(change, "probability_ratio", [0, 0.5, 2, 20, np.inf])
    mesh = plot.estimate_map(ratios).collections[0]
    np.testing.assert_allclose(mesh.norm([1 / 20, 1, 20]), [0, 0.5, 1], atol=1e-12)
    np.testing.assert_allclose(mesh.get_array()[0, :5], [1 / 20, 0.5, 2, 20, 20])
    periods = as_parameter(change, "return_period", [2, 20, 200])
    assert plot.estimate_map(periods).collections[0].norm(20) == pytest.approx(0.5)
    assert type(plot.estimate_map(periods, vmin=0).collections[0].norm) is Normalize
    norm = LogNorm()
    assert plot.estimate_map(periods, norm=norm).collections[0].norm is norm
    mesh = plot.estimate_map(as_parameter(change, "phase", [0.1, 0.2])).collections[0]
    np.testing.assert_allclose(mesh.to_rgba(np.pi), mesh.to_rgba(-np.pi), atol=0.01)


@pytest.mark.parametrize("parameter", ["location", "shape", "return_period", "probability_ratio"])
@pytest.mark.parametrize("value", [np.nan, np.inf, 0.0, 1.0])
def test_a_map_of_one_value(ax, change, parameter, value):
    mesh = plot.estimate_map(as_parameter(change, parameter, value), ax=ax).collections[0]
    assert mesh.norm.vmin < mesh.norm.vmax
    assert np.ma.getmaskarray(mesh.get_array()).all() == np.isnan(value)


def test_masked_cells_are_not_flagged(ax, change):
    plot.estimate_map(change.where(change.lon > 0), ax=ax)
    assert len(ax.collections) == 1


@pytest.mark.parametrize("grid", ["regular", "curvilinear", "rotated", "stations"])
def test_cartopy_puts_a_cell_where_it_lies(change, grid):
    """The origin of this rotated grid, EURO-CORDEX's, lies at 18°E and 50.75°N."""
    result = change.drop_vars(["lat", "lon"]).rename_dims(lat="rlat", lon="rlon")
    result = result.assign_coords(rlat=np.arange(-1.0, 3), rlon=np.arange(-2.0, 4))
    mask = (result.rlat == 0) & (result.rlon == 0)
    lat, lon = xr.broadcast(result.rlat + 50.75, result.rlon + 18)
    pole = {"grid_north_pole_longitude": -162, "grid_north_pole_latitude": 39.25}
    coords = {
        "regular": {"lat": lat[:, 0].variable, "lon": lon[0].variable},
        "rotated": {"pole": ((), 0, {"grid_mapping_name": "rotated_latitude_longitude", **pole})},
    }.get(grid, {"lat": lat, "lon": lon})
    result = result.assign_coords(coords)
    if grid == "stations":
        result, mask = (each.isel(rlat=1, drop=True) for each in (result, mask))
    ax = Figure().add_subplot(projection=crs.LambertConformal(10, 45))
    colours, dots = plot.estimate_map(result, stipple=mask, ax=ax).collections[:2]
    ax.figure.draw_without_rendering()
    expected = ax.transData.transform(ax.projection.transform_point(18, 50.75, crs.PlateCarree()))
    pixels = dots.get_offset_transform().transform(dots.get_offsets())
    np.testing.assert_allclose(pixels, [expected], atol=0.5)
    assert ax.bbox.contains(*expected)
    if grid != "stations":
        corners = colours.get_transform().transform(
            colours.get_coordinates()[1:3, 2:4].reshape(4, 2)
        )
        np.testing.assert_allclose(corners.mean(axis=0), expected, atol=1)


def test_cartopy_does_not_guess_a_projection(change):
    result = change.drop_vars(["lat", "lon"]).rename_dims(lat="y", lon="x")
    result = result.assign_coords(x=("x", 10.0 * np.arange(6), {"units": "km"}), y=np.arange(4.0))
    ax = Figure().add_subplot(projection=crs.LambertConformal())
    with pytest.raises(ValueError, match="pass it as transform="):
        plot.estimate_map(result, ax=ax)
    mesh = plot.estimate_map(result, ax=ax, transform=ax.projection).collections[0]
    assert mesh.get_coordinates()[0, -1, 0] == 55_000


@pytest.mark.parametrize("projection", [None, crs.LambertConformal(0, 50)], ids=["new", "given"])
@pytest.mark.parametrize("stretch", [0.4, 1, 3])
def test_no_label_falls_off_the_page(change, projection, stretch):
    ax = projection and Figure().add_subplot(projection=projection)
    figure = plot.estimate_map(change.assign_coords(lon=stretch * change.lon), ax=ax).figure
    figure.draw_without_rendering()
    drawn = figure.get_tightbbox()
    assert (drawn.min >= 0).all() and (drawn.max <= figure.get_size_inches()).all()


def test_an_empty_selection_is_named(change):
    with pytest.raises(ValueError, match="latitudes often descend"):
        plot.estimate_map(change.sel(lat=slice(55, 45)))


def test_a_small_patch_on_a_fine_grid_gets_a_small_dot(ax, change):
    fine = change.reindex(lon=np.linspace(-12, 12, 300), method="nearest")
    lone = (fine.lon == fine.lon[100]) & (fine.lat == fine.lat[1])
    plot.estimate_map(fine, stipple=lone | (fine.lon > 3), ax=ax)
    places, sizes = ax.collections[1].get_offsets(), ax.collections[1].get_sizes()
    (own,) = np.flatnonzero(places[:, 0] < 3)
    assert tuple(places[own]) == (fine.lon[100], fine.lat[1]) and 0 < sizes[own] < sizes.max() / 2


def test_a_value_beyond_the_endpoint_is_told_from_a_cell_without_data(ax):
    heat = simulate.climate(30, n_lat=2, n_lon=3, seed=0).tas.compute().boot.block_maxima()
    heat[:, 0, 0] = np.nan
    options = {"covariate": "time", "counterfactual": 1995, "prior": {"shape": (-0.3, 0)}}
    study = heat.boot.attribution(heat.max("time") + 30, **options, n_boot=20, seed=0)
    ratio = study.sel(parameter="probability_ratio")
    assert ratio.estimate.isnull().all()
    plot.estimate_map(ratio, ax=ax)
    (triangles,) = (each for each in ax.collections if each.get_label() == "beyond endpoint")
    assert len(triangles.get_offsets()) == 5 and "beyond the fit's endpoint" in ax.get_title()


def test_a_map_says_when_many_cells_drift(ax):
    rain = simulate.climate(40, n_lat=3, n_lon=4, seed=0).pr.compute().boot.block_maxima()
    rising = rain * xr.DataArray(np.linspace(1, 3, 40), dims="time")
    titles = [
        plot.estimate_map(each.boot.return_level(n_boot=0), ax=ax).get_title()
        for each in (rain, rising)
    ]
    assert "drift" not in titles[0] and "maxima drift in" in titles[1]
