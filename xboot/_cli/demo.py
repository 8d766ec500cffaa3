"""The whole chain on a synthetic grid: Zarr in, cluster, NetCDF and a map out."""

import importlib.util
import sys
from argparse import Namespace
from pathlib import Path

import xarray as xr

from xboot import plot, simulate
from xboot._cli import inputs, outputs
from xboot._plumbing.graphs.cluster import cluster


def run_demo(arguments: Namespace) -> None:
    folder, overwrite = Path(arguments.output).resolve(), arguments.overwrite
    store, netcdf, picture = (folder / name for name in ("climate.zarr", "levels.nc", "levels.png"))
    for target in (store, netcdf, picture):
        outputs.check_replaceable(target, overwrite)
    folder.mkdir(parents=True, exist_ok=True)

    place = arguments.scheduler, arguments.scheduler_file, arguments.workers, arguments.memory_limit
    with cluster(*place) as compute:
        print("Writing 40 years of synthetic daily weather to Zarr, a year to a chunk", flush=True)
        climate = simulate.climate(40, n_lat=32, n_lon=48, seed=0).chunk(time=365, lat=16, lon=-1)
        with outputs.staged(store, overwrite) as staging:
            outputs.write(climate, staging, compute)
        climate = xr.open_zarr(inputs.zarr_store(store, read_only=True))

        print("Filtering, taking circular maxima and bootstrapping return levels", flush=True)
        result = climate.pr.boot.return_level([10, 100], seed=0)
        smooth = climate.tas.boot.kz("year", 3)
        result["tas_slow_std"] = smooth.std("time", skipna=False).assign_attrs(
            long_name="standard deviation of KZ-filtered temperature", units="K"
        )
        result["pr_circmax_mean"] = (
            climate.pr.boot.circmax()
            .mean("time", skipna=False)
            .assign_attrs(
                long_name="mean circular maximum of precipitation", units=climate.pr.units
            )
        )
        result = compute(result, sys.stderr.isatty())
    with outputs.staged(netcdf, overwrite) as staging:
        result.to_netcdf(staging, engine="netcdf4")
    print(f"Wrote {netcdf}")

    century = result.sel(return_period=100)
    if importlib.util.find_spec("matplotlib"):
        with outputs.staged(picture, overwrite) as staging:
            _draw_maps(century, staging)
        print(f"Wrote {picture}")
    else:
        print("Install matplotlib to get a map as well.")
    land = century.status == 0
    print(
        f"{int(land.sum()):,} land cells; the median 100-year rain is "
        f"{float(century.estimate.median()):.0f} mm a day."
    )


def _draw_maps(levels: xr.Dataset, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    plot.estimate_map(levels, ax=left)
    plot.width_map(levels, ax=right)
    figure.savefig(path, format="png", dpi=110)
