"""A second array's cells are found by their labels, or it is refused."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.oracles import dated

NAMES, LATS = ["dry", "mid", "wet", "peak"], [40.1, 50.2, 45.3, 40.1]
LONS = [-170.5, 3.0, 179.9, 8.0]
LABELS = {
    "index": {"cell": [17, 5, 9, 40]},
    "names": {"name": ("cell", NAMES)},
    "places": {"lat": ("cell", LATS), "lon": ("cell", LONS)},
    "large numbers": {"cell": 6335020.0 + np.arange(4)},
    "numbers aside": {"station_id": ("cell", [4, 8, 7, 1])},
}
OPTIONS = {"n_boot": 20, "seed": 0}
CALLS = {
    "difference": lambda x, y: x.boot.difference(y, **OPTIONS),
    "paired": lambda x, y: x.boot.difference(y, paired=True, **OPTIONS),
    "correlation": lambda x, y: x.boot.correlation(y, **OPTIONS),
    "maxima": lambda x, y: x.boot.maxima_correlation(y, **OPTIONS),
    "levels": lambda x, y: x.boot.return_level_difference(y, 10, **OPTIONS),
    "event": lambda x, y: x.boot.return_period(y.max("time"), **OPTIONS),
    "covariate": lambda x, y: x.boot.fit(covariate=y, at=y.min("time"), n_boot=0),
    "lengths": lambda x, y: x.boot.ci("mean", block_length=y.max("time"), **OPTIONS),
}


def stations(seed, **coords):
    values = np.random.default_rng(seed).gumbel(size=(240, 4)) + np.arange(4)
    return dated(values, freq="MS").assign_coords(coords)


def grid(seed):
    values = np.random.default_rng(seed).gumbel(size=(240, 3, 4)) + np.arange(12).reshape(3, 4) / 4
    data = dated(values, freq="MS", dims=("time", "lat", "lon"))
    return data.assign_coords(lat=[40.1, 50, 60], lon=[-90.1, -0.1, 0, 90])


def curvilinear(data):
    lat, lon = (each.variable for each in xr.broadcast(data.lat, data.lon))
    bare = data.drop_vars(["lat", "lon"]).rename(lat="y", lon="x")
    return bare.assign_coords(lat=(("y", "x"), lat.values), lon=(("y", "x"), lon.values))


def assert_same(found, expected):
    for name in ("estimate", "lower", "status"):
        np.testing.assert_array_equal(found[name], expected[name])


@settings(max_examples=80)
@given(
    st.sampled_from(sorted(CALLS)),
    st.sampled_from(sorted(LABELS)),
    st.permutations(range(4)),
    st.permutations(range(4)),
    st.tuples(st.booleans(), st.booleans(), st.booleans()),
)
def test_shuffling_either_record_changes_no_result(call, labels, ours, theirs, flags):
    records = [stations(seed, **LABELS[labels]) for seed in (0, 1)]
    expected = CALLS[call](*records).isel(cell=ours)
    shuffled = []
    for record, order, is_lazy in zip(records, (ours, theirs), flags, strict=False):
        record = record.isel(cell=order)
        if flags[2] and "cell" not in record.coords:
            record = record.assign_coords(cell=np.arange(4))
        shuffled.append(record.chunk(cell=3) if is_lazy else record)
    assert_same(CALLS[call](*shuffled).compute(scheduler="sync"), expected)


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(
    "change",
    [
        lambda x: x.isel(lat=slice(None, None, -1)),
        lambda x: x.assign_coords(lon=np.float32(x.lon % 360)).sortby("lon"),
        lambda x: x.rename(lat="latitude", lon="longitude").transpose()[::-1],
        lambda x: x.rename(lat="row").assign_coords(
            row=("row", x.lat.values, {"units": "degrees_N"})
        ),
    ],
)
def test_one_grid_in_other_conventions(call, change):
    assert_same(CALLS[call](grid(0), change(grid(1))), CALLS[call](grid(0), grid(1)))


@pytest.mark.parametrize("call", ["difference", "event"])
def test_places_of_two_dimensions(call):
    ours, theirs = curvilinear(grid(0)), curvilinear(grid(1))
    expected = CALLS[call](ours, theirs)
    turned = theirs[:, ::-1].roll(x=1, roll_coords=True).rename(y="j", x="i", lat="nav_lat")
    assert_same(CALLS[call](ours, turned.chunk()).compute(), expected)
    with pytest.raises(ValueError, match="differ along 'lat'"):
        CALLS[call](ours, theirs.assign_coords(lat=theirs.lat + 0.01))


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (LABELS["large numbers"], {"cell": 6335021.0 + np.arange(4)}),
        (LABELS["names"], {"name": ("cell", [*NAMES[1:], "new"])}),
        (LABELS["places"], {"lat": ("cell", LATS), "longitude": ("cell", np.add(LONS, 1))}),
        ({"cell": range(4), **LABELS["names"]}, {"cell": range(4), "name": ("cell", list("abcd"))}),
        (LABELS["index"] | LABELS["names"], LABELS["index"] | {"name": ("cell", NAMES[::-1])}),
        ({"lat": ("cell", LATS)}, {"lat": ("cell", [40.1, 45.3, 50.2, 40.1])}),
    ],
    ids=["numbers", "a name", "places", "counted", "labels at odds", "one label twice"],
)
def test_other_cells_are_refused(call, ours, theirs):
    with pytest.raises(ValueError, match="differ along"):
        CALLS[call](stations(0, **ours).chunk(), stations(1, **theirs).chunk())


def test_a_station_outweighs_the_place_of_the_model_cell_that_was_picked_for_it():
    near = {"lat": ("cell", np.round(LATS)), "lon": ("cell", np.round(LONS))}
    ours = stations(0, **LABELS["index"], **LABELS["places"])
    theirs = stations(1, **LABELS["index"], **near)[:, ::-1]
    assert_same(CALLS["difference"](ours, theirs), CALLS["difference"](stations(0), stations(1)))


@pytest.mark.parametrize("call", CALLS)
def test_stations_along_another_dimension(call):
    ours, theirs = (stations(seed, **LABELS["names"]) for seed in (0, 1))
    found = CALLS[call](ours, theirs[:, ::-1].rename(cell="site"))
    assert_same(found, CALLS[call](ours, theirs))
    with pytest.raises(ValueError, match="site"):
        CALLS[call](ours, stations(1).rename(cell="site"))


@pytest.mark.parametrize("call", ["difference", "correlation", "maxima", "levels"])
def test_a_second_record_under_other_names_or_of_one_place(call):
    expected = CALLS[call](grid(0), grid(1))
    renamed = grid(1).rename(time="valid_time", lat="latitude")
    assert_same(CALLS[call](grid(0), renamed), expected)
    assert_same(CALLS[call](grid(0), renamed.to_dataset()), expected)
    index = grid(1).mean(["lat", "lon"])
    found = CALLS[call](grid(0), index.expand_dims(lat=[0.0], lon=[0.0], height=[2.0]))
    assert_same(found, CALLS[call](grid(0), index))


@pytest.mark.parametrize("call", ["difference", "correlation", "maxima", "levels"])
@pytest.mark.parametrize("name", ["cell", "site", "model"])
def test_a_second_record_without_time(call, name):
    with pytest.raises(ValueError, match="other must run along dates or years"):
        CALLS[call](stations(0), stations(1).mean("time").rename(cell=name))
