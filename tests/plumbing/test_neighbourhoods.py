"""Sums over neighbourhoods, against all pairs of cells."""

import tracemalloc

import dask.array
import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr

from xboot._plumbing.neighbourhoods import neighbourhoods
from xboot._plumbing.series import Series


def grid_of(**coords):
    places = xr.Dataset(coords=coords)
    values = np.zeros((3, *places.sizes.values()))
    return Series.of(xr.DataArray(values, places.coords, ("time", *places.sizes)), "time")


def great_circles(lon, lat):
    lon, lat = (np.radians(np.ravel(each)) for each in (lon, lat))
    across = np.cos(lat) * np.cos(lat[:, None]) * np.sin((lon - lon[:, None]) / 2) ** 2
    return 2 * 6371.0088 * np.arcsin(np.sqrt(np.sin((lat - lat[:, None]) / 2) ** 2 + across))


def rows_for(*shape):
    """Two slices, each with other cells that have no data."""
    random = np.random.default_rng(0)
    rows = random.normal(size=(2, *shape, 3)).astype("f4")
    rows[..., 0] = 1
    return rows * (random.random((2, *shape, 1)) > 0.3)


def summed(given, grid, rows, chunks):
    ((neighbourhood,), _) = neighbourhoods(given, grid)
    lazy = neighbourhood.sums(dask.array.from_array(rows, (1, *chunks, -1)))
    sums = neighbourhood.sums(rows)
    np.testing.assert_array_equal(lazy.compute(scheduler="sync"), sums)
    return sums.reshape(2, -1, 3)


def by_matrix(is_near, rows):
    flat = rows.reshape(2, -1, 3)
    return flat[..., :1] * (is_near @ flat)


def km(dim, values):
    return dim, np.asarray(values, float), {"units": "km"}


LAT, LON = np.linspace(90, -90, 13), np.arange(0, 360, 20.0)
EAST, NORTH = np.meshgrid(LON, LAT)
RADIANS = {"units": "radian"}


@pytest.mark.parametrize(
    "coords",
    [
        {"lat": LAT, "lon": LON},
        {"latitude": LAT, "longitude": (LON + 180) % 360 - 180},
        {"XLAT": (("j", "i"), NORTH), "XLONG": (("j", "i"), EAST)},
        {"lat": ("j", np.radians(LAT), RADIANS), "lon": ("i", np.radians(LON), RADIANS)},
        {"rlat": LAT, "rlon": LON},
    ],
)
def test_a_distance_reaches_over_the_date_line_and_the_poles(coords):
    rows = rows_for(13, 18)
    expected = by_matrix(great_circles(EAST, NORTH) <= 2500, rows)
    np.testing.assert_allclose(
        summed("2500km", grid_of(**coords), rows, (3, 5)), expected, atol=1e-5
    )


@pytest.mark.parametrize(
    "given", ["20km", "2e4 m", " 20.0 Kilometres", "12.43mi", pint.Quantity(20, "km")]
)
def test_projected_cells_at_exactly_the_distance_count(given):
    y, x = np.arange(6) * 10.0, np.arange(7) * 10.0
    grid, rows = grid_of(y=("y", 1000 * y, {"units": "metres"}), x=km("x", x)), rows_for(6, 7)
    points = (x + 1j * y[:, None]).ravel()
    expected = by_matrix(abs(points - points[:, None]) < 20.5, rows)
    np.testing.assert_allclose(summed(given, grid, rows, (2, 3)), expected, atol=1e-5)


def test_a_count_takes_the_nearest_stations_with_data():
    lon, lat = np.random.default_rng(1).uniform([170, 60], [190, 70], (60, 2)).T
    lon[7] = np.nan
    rows, distances = rows_for(60), great_circles(lon, lat)
    found = summed(5, grid_of(lon=("station", lon), lat=("station", lat)), rows, (7,))
    for own, sums in zip(rows, found, strict=True):
        usable = np.flatnonzero((own[:, 0] > 0) & ~np.isnan(lon))
        nearest = usable[np.argsort(distances[np.ix_(usable, usable)])[:, :6]]
        np.testing.assert_allclose(sums[usable], own[nearest].sum(axis=1), atol=1e-5)
        assert not np.delete(sums, usable, axis=0).any()


def test_cells_that_tie_for_the_last_place_share_it():
    rows = np.ones((2, 5, 3), "f4")
    rows[..., 1] = [1, 2, 4, 8, 16]
    sums = summed(3, grid_of(x=km("x", range(5)), y=km((), 0)), rows, (2,))
    assert sums[0, 2].tolist() == [4, 2 + 4 + 8 + (1 + 16) / 2, 4]


def test_a_count_does_not_cross_an_ocean():
    rows = np.zeros((2, 100, 3), "f4")
    rows[:, [0, 1, 99]] = 1
    sums = summed(2, grid_of(x=km("x", range(100)), y=km((), 0)), rows, (10,))
    assert sums[0, [0, 1, 99], 0].tolist() == [2, 2, 1]


@pytest.mark.parametrize("names", [[3.0, 7.0, np.nan], ["Rhine", "Po", None], ["Rhine", "Po", ""]])
def test_regions_in_another_order_and_cells_in_none(names):
    numbers, rows = np.random.default_rng(2).integers(0, 3, (13, 18)), rows_for(13, 18)
    labels = xr.DataArray(np.array(names)[numbers], {"lat": LAT, "lon": LON})[::-1].T
    same = (numbers.ravel() == numbers.reshape(-1, 1)) & (numbers.ravel() < 2)
    sums = summed(labels, grid_of(lat=LAT, lon=LON), rows, (4, 5))
    np.testing.assert_allclose(sums, same @ rows.reshape(2, -1, 3), atol=1e-4)


@pytest.mark.parametrize(
    "labels",
    [
        np.array(["Rhine", "Rhine ", "Po", "Po\0 ", "", "", "  ", "  "], "S"),
        np.array(["Rhine", " Rhine", "Po", "Po", " ", " ", "", ""]),
        np.array([b"Rh\xf4ne", b"Rh\xf4ne", b"Rh\xe2ne", b"Rh\xe2ne", b"", b"", None, np.nan], "O"),
        *(pd.array([1, 1, 0, 0, *[None] * 4], kind) for kind in ("Int64", "UInt8", "Float32")),
        pd.array([True, True, False, False, *[None] * 4], "boolean"),
        pd.array(["a", "a", "b", "b", None, None, "", ""], "string[python]"),
        pd.Categorical(["a", "a", "b", "b", None, None, " ", " "]),
        pd.Categorical([5, 5, 7, 7, *[None] * 4]),
    ],
)
def test_regions_of_any_type_leave_unnamed_cells_alone(labels):
    regions, rows = xr.DataArray(labels, dims="station"), np.ones((2, 8, 3), "f4")
    sums = summed(regions, grid_of(station=range(8)), rows, (3,))
    assert sums[0, :, 0].tolist() == [2] * 4 + [0] * 4


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ([7, 8, 9], pd.array([9, 7, 8], "Int64")),
        ([7, 8, np.nan], pd.array([None, 7, 8], "Int64")),
        (pd.array([7, 8, None], "Int64"), [np.nan, 7, 8]),
        (["a", "b", ""], pd.array([None, "a", "b"], "string[python]")),
        (np.array(["a ", "b", ""], "S"), pd.Categorical([None, "a", "b"])),
    ],
)
def test_stations_are_matched_by_labels_of_any_type(ours, theirs):
    regions = xr.DataArray([2, 1, 1], {"station_id": ("station", theirs)}, "station")
    grid = grid_of(station_id=("station", ours))
    assert summed(regions, grid, np.ones((2, 3, 3), "f4"), (2,))[0, :, 0].tolist() == [2, 2, 1]


def uneven_network(count):
    """In one country, but for one station in twenty."""
    random = np.random.default_rng(4)
    lon, lat = random.uniform(25, 45, (2, count))
    lon[::20], lat[::20] = random.uniform(-60, 60, (2, count // 20)) * [[3], [1]]
    return lon, lat, grid_of(lon=("station", lon), lat=("station", lat))


def test_remote_stations_find_their_nearest_without_listing_all_pairs():
    lon, lat, grid = uneven_network(2000)
    ((neighbourhood,), _) = neighbourhoods(5, grid)
    rows = np.column_stack([np.ones(2000), lon]).astype("f4")
    neighbourhood.sums(rows)  # so that imports do not count
    tracemalloc.start()
    sums, peak = neighbourhood.sums(rows), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2000 * 1000
    nearest = np.argpartition(great_circles(lon, lat)[:200], 6)[:, :6]
    np.testing.assert_allclose(sums[:200], rows[nearest].sum(axis=1), atol=1e-3)


def test_tiles_that_all_reach_each_other_are_joined():
    grid, rows = uneven_network(400)[2], rows_for(400)
    summed(5, grid, rows, (2,))
    lazy = neighbourhoods(5, grid)[0][0].sums(dask.array.from_array(rows[0], (2, 3)))
    assert lazy.chunks[0] == (2,) * 200
    assert sum(map(len, lazy.dask.get_all_dependencies().values())) < 200 * 30


def test_a_tile_waits_only_for_those_nearby():
    grid = grid_of(y=km("y", range(100)), x=km("x", range(100)))
    ((neighbourhood,), _) = neighbourhoods("5km", grid)
    rows = dask.array.ones((100, 100, 3), chunks=(10, 10, 3))
    one = neighbourhood.sums(rows).blocks[4, 4]
    needed = one.dask.cull(set(dask.core.flatten(one.__dask_keys__())))
    assert sum(key[0] == rows.name for key in needed) == 9


def test_auto_offers_the_same_distances_in_any_order_of_the_cells():
    lon, lat = np.random.default_rng(3).uniform(0, 10, (2, 3000))
    ladders = [
        [
            each.km
            for each in neighbourhoods("auto", grid_of(lon=("n", lon[o]), lat=("n", lat[o])))[0]
        ]
        for o in (slice(None), slice(None, None, -1))
    ]
    counts = np.median((great_circles(lon, lat)[:300, :, None] < ladders[0]).sum(axis=1), axis=0)
    assert ladders[0] == ladders[1]
    np.testing.assert_allclose(counts, [16, 64, 256, 1024], rtol=0.2)


GLOBE = {"lat": np.arange(-50.0, 50), "lon": np.arange(100.0)}


@pytest.mark.parametrize(
    ("given", "coords", "message"),
    [
        ("150km", {"cell": [0, 1]}, "where the cells lie"),
        (5, {"lat": [0.0, 1]}, "where the cells lie"),
        ("150km", {"x": [0.0, 1], "y": [0.0, 1]}, "the units of 'x'"),
        ("150km", {"lon": [0.0, 1], "lat": [0.0, 100]}, "from -90 to 90"),
        ("150", GLOBE, "needs units"),
        (150.0, GLOBE, "needs units"),
        ("2 degrees", GLOBE, "needs units"),
        ("-5km", GLOBE, "positive"),
        ("Auto", GLOBE, "or 'auto'"),
        (True, GLOBE, "got bool"),
        (np.zeros((100, 100)), GLOBE, "got ndarray"),
        (0, GLOBE, "from 1 to 5,000"),
        (5001, GLOBE, "from 1 to 5,000"),
        ("9000km", GLOBE, "the limit is 5,000"),
        (xr.DataArray([0.5, 1], dims="lat"), {"lat": [0.0, 1]}, "whole numbers or names"),
        (xr.DataArray([0, 1], dims="member"), GLOBE | {"member": [0, 1]}, "over the places"),
    ],
)
def test_bad_input(given, coords, message):
    with pytest.raises((ValueError, TypeError), match=message):
        neighbourhoods(given, grid_of(**coords))
