"""Store some results of a synthetic grid, as a user of the xboot that is imported would.

A release adds its own archive, as version 0.4 did with
``python tests/released/files.py tests/released/release_0.4``.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr

import xboot


def record():
    """Monthly values without random draws, which NumPy may change."""
    steps = np.arange(360)[:, None, None]
    shares = (steps**2 * np.sqrt([[2, 3, 5], [7, 11, 13]]) + 0.5) % 1
    coords = {"time": xr.date_range("1981", periods=360, freq="MS"), "lat": [47, 48]}
    values = 20 + np.cos(np.pi * steps / 6) - np.log(-np.log(shares))
    attrs = {"units": "mm", "long_name": "synthetic rain"}
    return xr.DataArray(values, coords | {"lon": [9, 10, 11]}, name="pr", attrs=attrs)


def warmth():
    years = np.arange(1981, 2011)
    return xr.DataArray(
        ((years - 1981) / 30) ** 2, {"year": years}, name="gmst", attrs={"units": "K"}
    )


def with_bounds(x):
    """Stamped at the end of each month, which only the bounds reveal."""
    edges = xr.date_range("1981", periods=x.time.size + 1, freq="MS").values
    time = xr.Variable(
        "time", edges[1:], {"bounds": "time_bnds"}, {"units": "days since 1981-01-01"}
    )
    bounds = (("time", "bnds"), np.c_[edges[:-1], edges[1:]])
    return x.to_dataset().assign_coords(time=time, time_bnds=bounds)


def results(x):
    draws = {"n_boot": 50, "seed": 0}
    warming = {"covariate": warmth(), **draws}
    late, early = x[180:] + 2 * (x.lat == 48), x[:180]
    late.attrs = x.attrs
    change = late.rename(x.name).boot.difference(early, period="year", **draws)
    return {
        "levels": x.boot.return_level([2, 10, 100], **draws),
        "fit": x.boot.fit(**draws),
        "climatology": x.boot.seasonal_mean("year", **draws),
        "trend": x.boot.ci("trend", period="year", **draws),
        "maxima": x.boot.block_maxima(),
        "lengths": x.boot.block_length("year"),
        "smooth": x.isel(lat=0, lon=0).boot.kz(13, 2),
        # Since version 0.2.
        "winters": x.boot.block_maxima(season="DJF"),
        "water_years": x.boot.block_maxima("YS-OCT"),
        "bounded": with_bounds(x).boot["pr"].block_maxima(),
        "windows": x.boot.return_period(23, moving_window=28, **draws),
        "warming_fit": x.boot.fit(**warming),
        "warming_levels": x.boot.return_level([2, 10], model="scale", at=[0, 1], **warming),
        "attribution": x.boot.attribution(23, counterfactual=0, **warming),
        "level_change": late.boot.return_level_difference(early, 10, **draws),
        "change": change,
        "significant": xboot.significant(change),
        "correlation": x.boot.correlation(x[:, 0, 0].drop_vars(["lat", "lon"]), lag=1, **draws),
        "quantiles": x.boot.ci("quantile", q=[0.1, 0.9], **draws),
        "sen": x.boot.ci("sen", period="year", **draws),
        "seasons": x.boot.seasonal_mean("year", by="season", **draws),
        "harmonics": x.boot.harmonics("year", **draws),
        "cycle": x.boot.periodic_mean("year", **draws),
        "power": x.isel(lat=0, lon=0).boot.periodogram(),
    }


def since_0_3(x):
    draws = {"n_boot": 50, "seed": 0}
    hours = xr.DataArray([1.0, 24.0], dims="duration", attrs={"units": "h"})
    depths = (x.resample(time="YS").max() * hours**0.3).assign_coords(duration=hours)
    depths = depths.drop_attrs(deep=False).assign_attrs(units="mm").rename(x.name)
    return {
        "peaks": x.boot.return_level(10, peaks_per_year=2, **draws),
        "shared": x.boot.return_level(neighbours=3, **draws),
        "floods": x.boot.return_level(dist="pearson3", transform="log", **draws),
        "idf": depths.boot.idf(**draws),
        "band": x.isel(lat=0, lon=0).boot.smooth(61, period="year", every="year", **draws),
    }


def since_0_4(x):
    draws = {"n_boot": 50, "seed": 0}
    gauges = xr.concat([x[:, 0].roll(time=12 * n) + n / 9 for n in range(12)], "lat")
    gauges = gauges.assign_coords(lat=np.arange(40, 52)).assign_attrs(x.attrs).rename(x.name)
    history = xr.Dataset({"threshold": ("year", np.full(50, 30.0))}, {"year": range(1931, 1981)})
    models = x.boot.return_level(10, **draws).drop_vars("lon").rename(lon="model")
    return {
        "design": x.boot.return_level(prior="rain", predictive=True, **draws),
        "atlas": gauges.boot.return_level(onto=x[0].drop_vars("time"), **draws),
        "ensemble": xboot.ensemble(models, "model"),
        "history": x.boot.return_level(history=history, **draws),
        "regression": x.boot.regression("time", period="year", **draws),
    }


def of_this_release(x):
    return results(x) | since_0_3(x) | (since_0_4(x) if hasattr(xboot, "ensemble") else {})


# Each must give the result of the same name, from a file `with_bounds`.
COMMANDS = {
    "levels": "return-level --return-period 2 10 100 --n-boot 50 --seed 0",
    "winters": "block-maxima --season DJF",
}


def run_commands(folder):
    with_bounds(record()).to_netcdf(Path(folder, "pr.nc"))
    for name, line in COMMANDS.items():
        command, *flags = line.split()
        for suffix in ("nc", "zarr"):
            words = [command, "pr.nc", "-o", f"command_{name}.{suffix}", "--workers", "1", *flags]
            subprocess.run([sys.executable, "-m", "xboot", *words], cwd=folder, check=True)
    Path(folder, "pr.nc").unlink()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for name, result in of_this_release(record()).items():
            result.to_netcdf(Path(folder, f"{name}.nc"))
            result.to_zarr(Path(folder, f"{name}.zarr"), zarr_format=3)
        run_commands(folder)
        shutil.make_archive(sys.argv[1], "zip", folder)
