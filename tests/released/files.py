"""Store some results of a synthetic grid, as a user of the xboot that is imported would.

A release that changes the format adds its own archive:
``python tests/released/files.py tests/released/format_2``.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr

import xboot  # noqa: F401 (registers the accessor)


def record():
    """Monthly values without random draws, which NumPy may change."""
    steps = np.arange(360)[:, None, None]
    shares = (steps**2 * np.sqrt([[2, 3, 5], [7, 11, 13]]) + 0.5) % 1
    coords = {"time": xr.date_range("1981", periods=360, freq="MS"), "lat": [47, 48]}
    values = 20 + np.cos(np.pi * steps / 6) - np.log(-np.log(shares))
    attrs = {"units": "mm", "long_name": "synthetic rain"}
    return xr.DataArray(values, coords | {"lon": [9, 10, 11]}, name="pr", attrs=attrs)


def results(x):
    draws = {"n_boot": 50, "seed": 0}
    return {
        "levels": x.boot.return_level([2, 10, 100], **draws),
        "fit": x.boot.fit(**draws),
        "climatology": x.boot.seasonal_mean("year", **draws),
        "trend": x.boot.ci("trend", period="year", **draws),
        "maxima": x.boot.block_maxima(),
        "lengths": x.boot.block_length("year"),
        "smooth": x.isel(lat=0, lon=0).boot.kz(13, 2),
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for name, result in results(record()).items():
            result.to_netcdf(Path(folder, f"{name}.nc"))
            result.to_zarr(Path(folder, f"{name}.zarr"), zarr_format=2)
        shutil.make_archive(sys.argv[1], "zip", folder)
