"""Which coordinates place the cells, and distances on maps against those on the ground."""

import numpy as np
import pytest
import xarray as xr

from xboot._plumbing.positions import Positions

RADIUS = 6371008.8
LON, LAT = np.meshgrid(np.radians([10, 11, 13]), np.radians([60, 61]))
MERCATOR = LON, np.arcsinh(np.tan(LAT))
POLAR = 2 * np.tan(np.pi / 4 - LAT / 2) * np.array([np.sin(LON), -np.cos(LON)])
STEREOGRAPHIC = {
    "grid_mapping_name": "polar_stereographic",
    "straight_vertical_longitude_from_pole": 0.0,
    "latitude_of_projection_origin": 90.0,
    "scale_factor_at_projection_origin": 1.0,
    "earth_radius": RADIUS,
}


def on_map(x, y, mapping=None, units="m", **attrs):
    coords = {name: (("j", "i"), each, {"units": units}) for name, each in (("x", x), ("y", y))}
    coords |= {} if mapping is None else {"crs": ((), 0, mapping)}
    return xr.DataArray(np.zeros(x.shape), coords, ("j", "i"), attrs=attrs)


def distances(data):
    positions = Positions.of(data, data.dims, "neighbours")
    points = positions.locate(*positions.coordinates).reshape(-1, 3)
    return np.linalg.norm(points - points[:, None], axis=-1)


def on_plane(data):
    points = (data.x + 1j * data.y).values.ravel() / 1000
    return abs(points - points[:, None])


@pytest.mark.parametrize(
    "data",
    [
        on_map(
            *RADIUS * np.array(MERCATOR), {"grid_mapping_name": "mercator", "earth_radius": RADIUS}
        ),
        on_map(*6378137 * np.array(MERCATOR), {"spatial_ref": "EPSG:3857"}),
        on_map(*6378137 * np.array(MERCATOR), crs="EPSG:3857"),
        on_map(*RADIUS * POLAR, STEREOGRAPHIC, grid_mapping="crs: x y"),
        on_map(
            *RADIUS * POLAR / 1000 + 2000,
            STEREOGRAPHIC | {"false_easting": 2000, "false_northing": 2000},
            "km",
        ),
        on_map(
            RADIUS * LON * np.cos(LAT),
            RADIUS * LAT,
            {"crs_wkt": f"+proj=sinu +R={RADIUS} +units=ft"},
        ),
    ],
)
def test_a_distorted_map_gives_distances_on_the_ground(data):
    lon, lat = LON.ravel(), LAT.ravel()
    across = np.cos(lat) * np.cos(lat[:, None]) * np.sin((lon - lon[:, None]) / 2) ** 2
    chords = 2 * RADIUS / 1000 * np.sqrt(np.sin((lat - lat[:, None]) / 2) ** 2 + across)
    np.testing.assert_allclose(distances(data), chords, rtol=1e-6)


@pytest.mark.parametrize("code", ["EPSG:32632", "EPSG:4326"])
def test_a_true_map_keeps_its_own_distances(code):
    data = on_map(*np.meshgrid([4e5, 5e5, 6e5], [5e6, 6e6]), {"crs_wkt": code})
    np.testing.assert_allclose(distances(data), on_plane(data), rtol=1e-12)


@pytest.mark.parametrize(
    ("mapping", "message"),
    [
        (None, "do not hold it"),
        ({"proj4": "+proj=merc"}, "grid_mapping_name"),
        ({"grid_mapping_name": "polar_stereographic"}, "it lacks"),
        (STEREOGRAPHIC | {"earth_radius": 6371.0}, "a radius of 6371 m"),
        ({"crs_wkt": "+proj=ortho +x_0=1e8"}, "no cell on the Earth"),
    ],
)
def test_a_projection_that_cannot_be_used_brings_a_warning(mapping, message):
    data = on_map(*RADIUS * POLAR, mapping, grid_mapping="crs")
    with pytest.warns(UserWarning, match=message):
        np.testing.assert_allclose(distances(data), on_plane(data))


@pytest.mark.parametrize("names", [("x", "y"), ("rlon", "rlat")])
@pytest.mark.parametrize("sites", [0, 1, 2])
def test_a_site_does_not_hide_its_grid(names, sites):
    attrs = {"units": "km" if "x" in names else "degrees"}
    grid = xr.DataArray(np.zeros((3, 3)), [(name, [0.0, 1, 3], attrs) for name in names])
    data = grid.assign_coords(longitude=7.1, latitude=50.7)
    if sites:
        data = xr.concat([data] * sites, "radar", coords=["longitude", "latitude"])
    np.testing.assert_array_equal(distances(data), distances(grid))
