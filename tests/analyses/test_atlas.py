import numpy as np
import pytest
import xarray as xr
from scipy import stats

import xboot
from tests.oracles import gauge_network, hills
from xboot._analyses.extremes import atlas

QUICK = {"n_boot": 50, "seed": 0}
HIGH = {"predictors": "elevation", **QUICK}
GAUGES = gauge_network()
LAND = hills(np.linspace(8.1, 9.9, 9), np.linspace(46.1, 47.9, 8))
SITE = LAND.isel(lat=3, lon=4)


def true_level(places, period):
    return xr.apply_ufunc(stats.genextreme.isf, 1 / period, -0.1, 1, 0.3) * (30 + places / 50)


@pytest.fixture(scope="module")
def levels():
    return GAUGES.boot.return_level([10, 100], onto=LAND, predictive=True, **HIGH)


def test_it_finds_the_truth_between_the_gauges(levels):
    truth = true_level(LAND, levels.return_period.astype(float))
    assert levels.estimate.dims == ("return_period", "lat", "lon") and not levels.status.any()
    assert abs(levels.estimate / truth - 1).max() < 0.12
    assert ((levels.lower < truth) & (truth < levels.upper)).mean() > 0.92
    own = GAUGES.boot.return_level(100, **QUICK)
    widths = [
        ((e.upper - e.lower) / e.estimate).median() for e in (levels.sel(return_period=100), own)
    ]
    assert widths[0] < 0.35 * widths[1]
    assert (levels.predictive > levels.estimate).sel(return_period=100).all()
    flat = GAUGES.boot.return_level([10, 100], onto=LAND, n_boot=0)
    assert abs(flat.estimate - truth).mean() > 1.5 * abs(levels.estimate - truth).mean()


def test_the_distance_is_that_on_the_ground(levels):
    east, north, lon, lat = map(np.radians, (GAUGES.lon, GAUGES.lat, LAND.lon, LAND.lat))
    east, north, lon, lat = (each.variable for each in (east, north, lon, lat))
    cosine = np.sin(north) * np.sin(lat) + np.cos(north) * np.cos(lat) * np.cos(east - lon)
    np.testing.assert_allclose(levels.gauge_distance, 6371.0088 * np.arccos(cosine).min("station"))


def test_chunks_and_workers_change_nothing(levels, no_compute, client):
    record, land = GAUGES.chunk(station=25, time=11), LAND.chunk(lat=3, lon=5)
    for gauges, onto in ((record, land), (record, LAND), (GAUGES, land)):
        with no_compute():
            lazy = gauges.boot.return_level([10, 100], onto=onto, predictive=True, **HIGH)
        xr.testing.assert_identical(lazy.compute(scheduler=client), levels)


def test_the_record_is_read_once():
    reads = []
    data = GAUGES.chunk(station=30).data.map_blocks(
        lambda block: reads.append(1) or block, meta=np.empty((0, 0))
    )
    lazy = GAUGES.copy(data=data).boot.return_level(onto=LAND.chunk(lat=2), **HIGH)
    lazy.compute(scheduler="sync")
    assert len(reads) == 2


def test_a_place_has_one_value_however_it_is_given(levels):
    names = ["estimate", "lower", "upper"]
    expected = levels[names].isel(lat=3, lon=4).to_dataarray().values
    table = xr.Dataset({k: ("site", [float(v)]) for k, v in SITE.reset_coords().items()})
    for gauges, onto in (
        (GAUGES, SITE),
        (GAUGES.isel(station=slice(None, None, -1)).T, table),
        (GAUGES, table.rename(lon="longitude").assign(longitude=table.lon - 360)),
    ):
        found = gauges.boot.return_level([10, 100], onto=onto, **HIGH)
        np.testing.assert_allclose(found[names].squeeze().to_dataarray(), expected, rtol=1e-4)


def test_a_projected_map_meets_gauges_in_degrees(levels):
    from pyproj import Transformer

    x, y = Transformer.from_crs(4326, 3857, always_xy=True).transform(SITE.lon, SITE.lat)
    coords = {name: (name, [each], {"units": "m"}) for name, each in (("y", y), ("x", x))}
    onto = xr.DataArray([[float(SITE)]], coords, ("y", "x"), "elevation", {"crs": "EPSG:3857"})
    found = GAUGES.boot.return_level([10, 100], onto=onto, **HIGH).estimate.squeeze()
    np.testing.assert_allclose(found, levels.estimate.isel(lat=3, lon=4), rtol=1e-4)


def test_the_map_has_no_seams():
    """A jump would keep its size when the steps shrink."""
    jumps = []
    for count in (300, 3000):
        line = xr.Dataset(coords={"lon": np.linspace(8, 10, count), "lat": 47.03})
        level = GAUGES.boot.return_level(2, onto=line, n_boot=0).estimate
        jumps.append(float(abs(level.diff("lon")).max()))
    assert jumps[1] < 0.13 * jumps[0]


@pytest.mark.parametrize("factor", [1e-9, -1, 1e9])
def test_units_and_tails(levels, factor):
    tail = "upper" if factor > 0 else "lower"
    found = (factor * GAUGES).boot.return_level([10, 100], onto=LAND, tail=tail, **HIGH)
    np.testing.assert_allclose(found.estimate / factor, levels.estimate, rtol=1e-4)
    np.testing.assert_allclose(found[tail] / factor, levels.upper, rtol=1e-4)


def test_temperatures_need_no_zero():
    celsius = (GAUGES / (30 + GAUGES.elevation / 50) * 5 - GAUGES.elevation / 150).assign_attrs(
        units="degC"
    )
    cold, warm = (
        each.boot.return_level(10, onto=LAND, **HIGH)
        for each in (celsius, (celsius + 273.15).assign_attrs(units="K"))
    )
    np.testing.assert_allclose(warm.upper - 273.15, cold.upper, atol=1e-3)
    assert (
        abs(cold.estimate - (5 * stats.genextreme.isf(0.1, -0.1, 1, 0.3) - LAND / 150)).max() < 0.6
    )


def test_all_questions_go_to_one_fit(levels, tmp_path):
    GAUGES.boot.fitted(onto=LAND, **HIGH).to_dataset().to_netcdf(tmp_path / "fit.nc")
    kept = xboot.Fitted(xr.load_dataset(tmp_path / "fit.nc"))
    xr.testing.assert_allclose(kept.return_level([10, 100], predictive=True), levels)
    century = levels.estimate.sel(return_period=100, drop=True)
    np.testing.assert_allclose(GAUGES.boot.return_period(century, onto=LAND, **HIGH).estimate, 100)
    location, scale, shape = GAUGES.boot.fit(onto=LAND, **HIGH).estimate
    np.testing.assert_allclose(stats.genextreme.isf(0.01, -shape, location, scale), century)


def test_sliding_and_disjoint_maxima_of_days():
    field = xboot.simulate.storms(30, n_y=5, n_x=6, size=0, unlike=0, seed=1).compute()
    truth = stats.genextreme.isf(0.1, -field.pr_shape, field.pr_location, field.pr_scale)
    found = [
        field.pr.boot.return_level(10, onto=field.pr_shape, method=method, **QUICK)
        for method in ("sliding", "disjoint")
    ]
    assert (found[0].estimate != found[1].estimate).all() and (found[0].n_blocks == 30).all()
    assert all(((each.lower < truth) & (truth < each.upper)).mean() >= 0.9 for each in found)


def test_short_records_count_for_what_they_are_worth():
    """One gauge says that its place is wetter than the others expect."""
    moves = []
    for years in (0, 4, 30):
        record = GAUGES.copy()
        record[:, 0] = (1.3 * record[:, 0]).where(np.arange(30) < years)
        found = record.boot.return_level(2, onto=GAUGES.elevation[0], n_boot=0)
        moves.append(float(found.estimate))
        assert found.n_blocks == years and (found.gauge_distance == 0) == (years > 0)
    assert moves[0] < moves[1] < moves[2]


def test_a_covariate_and_priors():
    warmth = GAUGES.time.copy(data=np.linspace(0, 2, 30))
    # Half of the gauges closed early, so their means are those of a colder climate.
    record = (GAUGES * np.exp(0.2 * warmth)).where((GAUGES.lon < 9) | (warmth < 1))
    options = {"onto": LAND, "covariate": warmth, "model": "scale", **HIGH}
    slope = record.boot.fit(**options).sel(parameter="log_scale_slope")
    assert ((slope.lower < 0.2) & (slope.upper > 0.2) & (slope.lower > 0.1)).all()
    known = {"shape": (0.1, 0), "log_scale_slope": (0.2, 0)}
    found = record.boot.return_level(100, at=[0, 3], prior=known, **options).estimate
    np.testing.assert_allclose(found.sel(at=3) / found.sel(at=0), np.exp(0.6))
    assert abs(found.sel(at=0) / true_level(LAND, 100) - 1).max() < 0.12
    wrong = GAUGES.boot.return_level(onto=SITE, prior={"shape": (-0.3, 0.02)}, **HIGH)
    assert xboot.flagged(wrong, "prior_contradicted")


def test_curves_never_cross_and_one_site_has_a_table():
    """The longer duration adds so little that, kriged apart, it would fall below."""
    more = GAUGES * (1 + 0.6 * (GAUGES.median("time") > GAUGES))
    hours = np.array([1, 2], "m8[h]").astype("m8[ns]")
    depths = xr.concat([GAUGES, more], "duration").assign_coords(duration=hours)
    apart = more.boot.return_level(100, onto=LAND, n_boot=0) - GAUGES.boot.return_level(
        100, onto=LAND, n_boot=0
    )
    assert (apart.estimate < 0).any()
    curves = depths.boot.idf(
        return_period=[2, 100], onto=LAND.chunk(lat=4), predictive=True, **HIGH
    )
    values = curves[["estimate", "lower", "upper", "predictive"]].to_dataarray().compute()
    assert (values.diff("duration") >= 0).all()
    table = xboot.idf_table(depths.boot.idf(return_period=100, onto=SITE, **HIGH))
    assert table.index.tolist() == ["1 h", "2 h"] and (table.lat == float(SITE.lat)).all()
    one = curves.sel(return_period=100).isel(lat=3, lon=4)
    np.testing.assert_allclose(table["100-year depth (mm)"], one.estimate, rtol=1e-3)
    np.testing.assert_allclose(table["nearest gauge (km)"], one.gauge_distance, rtol=1e-3)


def test_left_out_is_nearly_the_atlas_of_the_others():
    left_out = GAUGES.boot.return_level(2, onto="left_out", **QUICK)
    moves = []
    for gauge in range(4):
        place = GAUGES.elevation[gauge]
        others, whole = (
            each.boot.return_level(2, onto=place, **QUICK)
            for each in (GAUGES.drop_isel(station=gauge), GAUGES)
        )
        assert left_out.gauge_distance[gauge] == others.gauge_distance
        moves.append(
            [
                float(each.estimate - others.estimate)
                for each in (left_out.isel(station=gauge), whole)
            ]
        )
    ours, with_it = np.abs(moves).mean(axis=0)
    assert ours < 0.15 * with_it


@pytest.mark.parametrize("factor", [25.4, 0.1, -1])
def test_a_faulty_gauge_is_marked_and_prints_nothing(factor):
    record = GAUGES.copy()
    record[:, 7] *= factor
    marked = xboot.flagged(record.boot.return_level(onto="left_out", **HIGH), "unlike_neighbours")
    assert np.flatnonzero(marked).tolist() == [7]
    place = GAUGES.elevation[7]
    found, without = (
        e.boot.return_level(onto=place, **HIGH) for e in (record, GAUGES.drop_isel(station=7))
    )
    assert float(found.upper) == pytest.approx(float(without.upper), rel=0.01)
    assert xboot.flagged(found, "unlike_neighbours") and not without["flags"]


def test_the_sea_a_summit_and_a_far_place():
    onto = xr.Dataset(
        {"lon": ("site", [9, 9, 9, 15, np.nan]), "lat": ("site", [47] * 5)}
        | {"elevation": ("site", [900, np.nan, 4000, 900, 900])}
    )
    found = GAUGES.boot.return_level(onto=onto, **HIGH)
    assert found.status.values.tolist() == [0, 1, 0, 0, 1]
    assert xboot.flagged(found, "extrapolated").values.tolist() == [False, False, True, True, False]
    assert found.estimate.isnull().values.tolist() == [False, True, False, False, True]


def test_two_gauges_in_one_place_and_one_without_a_height(levels):
    record = xr.concat([GAUGES, GAUGES[:, :2].assign_coords(station=["a", "b"])], "station")
    record["elevation"] = record.elevation.where(record.station != "b")
    with pytest.warns(UserWarning, match="1 of the 62 gauges have no elevation"):
        found = record.boot.return_level([10, 100], onto=LAND, **HIGH)
    np.testing.assert_allclose(found.estimate, levels.estimate, rtol=0.03)


def test_records_that_are_all_too_short():
    with pytest.warns(UserWarning, match="Add gauges or years"):
        found = GAUGES[:5].boot.return_level(onto=SITE, **QUICK)
    assert xboot.flagged(found, "too_few_blocks") and found.estimate.isnull()


@pytest.mark.parametrize(
    ("record", "options", "message"),
    [
        (GAUGES[:, :9], {}, "at least 10 places, and the record has 9"),
        (GAUGES.drop_vars("lon"), {}, "where the gauges stand"),
        (GAUGES.drop_vars("elevation"), {}, "The record lacks the predictor"),
        (GAUGES, {"onto": LAND.rename("height")}, "onto lacks the predictor"),
        (GAUGES, {"onto": LAND.assign_attrs(units="ft")}, "in 'm' at the gauges and in 'ft'"),
        (GAUGES, {"onto": LAND.drop_vars("lon")}, "Give both lon and lat"),
        (GAUGES, {"onto": LAND.sel(lat=slice(48, 46))}, "has no places"),
        (GAUGES, {"onto": LAND.expand_dims(month=2)}, "one number for each place"),
        (GAUGES, {"onto": "all"}, "left_out"),
        (GAUGES, {"onto": None}, "Give onto too"),
        (GAUGES.assign_coords(elevation=0 * GAUGES.elevation), {}, "the same at all gauges"),
        (GAUGES, {"neighbours": "auto"}, "does its own sharing"),
        (GAUGES, {"estimator": "mle"}, "other than 'pwm'"),
        (GAUGES, {"prior": {"location": (30, 1)}}, "only the shape and the slopes"),
        (GAUGES, {"covariate": GAUGES}, "differs between gauges"),
    ],
)
def test_bad_input(record, options, message):
    with pytest.raises(ValueError, match=message):
        record.boot.return_level(**{"onto": LAND, **HIGH} | options)


def test_too_many_gauges_are_refused_at_once(no_compute):
    many = GAUGES.isel(station=np.zeros(atlas.MOST_GAUGES + 1, int)).chunk()
    many = many.assign_coords(
        {name: GAUGES[name].variable[np.zeros(many.station.size, int)] for name in ("lon", "lat")}
    )
    with no_compute(), pytest.raises(ValueError, match="at most 50,000 gauges"):
        many.boot.return_level(onto=SITE)
