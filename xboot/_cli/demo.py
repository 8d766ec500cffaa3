"""The whole chain on a synthetic grid: Zarr in, cluster, NetCDF and maps out."""

import importlib.util
import sys
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xboot import plot, simulate
from xboot._cli import inputs, outputs
from xboot._cli.failures import write_error
from xboot._cli.staging import check_replaceable, staged
from xboot._plumbing.graphs.cluster import cluster

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def run_demo(arguments: Namespace) -> None:
    folder, overwrite = Path(arguments.output).resolve(), arguments.overwrite
    names = "climate.zarr", "levels.nc", "neighbours.nc", "atlas.nc", "levels.png", "atlas.png"
    store, *files, picture, last_picture = (folder / name for name in names)
    for target in (store, *files, picture, last_picture):
        check_replaceable(target, overwrite)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise write_error(folder, error) from error

    place = arguments.scheduler, arguments.scheduler_file, arguments.workers, arguments.memory_limit
    with cluster(*place) as compute:
        print("Writing 40 years of synthetic daily weather to Zarr, a year to a chunk", flush=True)
        climate = simulate.climate(40, n_lat=32, n_lon=48, seed=0).chunk(time=365, lat=16, lon=-1)
        with staged(store, overwrite) as staging:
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
        print("The same return levels, with strength from each cell's neighbours", flush=True)
        shared = climate.pr.boot.return_level([10, 100], neighbours="auto", seed=0)
        shared = compute(shared, sys.stderr.isatty())
        print("An atlas from 150 synthetic gauges, with the land's height", flush=True)
        gauges, terrain, truth = _synthetic_country()
        atlas = gauges.boot.return_level(10, onto=terrain, predictors="elevation", seed=0)
        atlas = compute(atlas, sys.stderr.isatty()).assign(truth=truth)
        results = result, shared, atlas
    for each, path in zip(results, files, strict=True):
        with staged(path, overwrite) as staging:
            each.to_netcdf(staging, engine="netcdf4")
        print(f"Wrote {path}")

    alone, shared = (each.sel(return_period=100) for each in (result, shared))
    if importlib.util.find_spec("matplotlib"):
        for path, figure in (
            (picture, side_by_side(alone, shared)),
            (last_picture, _beside_truth(atlas)),
        ):
            with staged(path, overwrite) as staging:
                figure.savefig(staging, format="png", dpi=110)
            print(f"Wrote {path}")
    else:
        print("Install matplotlib to get maps as well.")
    before, after = (float((each.upper - each.lower).median()) for each in (alone, shared))
    print(
        f"{int(alone.estimate.count()):,} land cells; the median 100-year rain is "
        f"{float(alone.estimate.median()):.0f} mm a day. Its interval is {before:.0f} mm wide "
        f"alone and {after:.0f} with neighbours, which here share no storms."
    )
    holds = (atlas.lower <= truth) & (truth <= atlas.upper)
    print(
        f"The atlas is off by {float(abs(atlas.estimate / truth - 1).median()):.0%} at the median, "
        f"and its 95% intervals hold the true 10-year rain at {float(holds.mean()):.0%} of places. "
        "Shared storms move that share from one country to the next."
    )


def _synthetic_country() -> tuple[xr.DataArray, xr.DataArray, xr.DataArray]:
    """Gauges with 40 years, a map of the height, and one of the true 10-year rain."""
    field = simulate.storms(40, seed=0)
    height = 40 * (field.pr_location - 35)
    field.coords["elevation"] = height.assign_attrs(long_name="synthetic height", units="m")
    cells = np.random.default_rng(0).choice(height.size, 150, replace=False)
    y, x = (xr.DataArray(each, dims="station") for each in np.unravel_index(cells, height.shape))
    growth = ((-np.log(0.9)) ** -field.pr_shape - 1) / field.pr_shape
    truth = field.pr_location + field.pr_scale * growth
    truth.attrs = {"long_name": "true 10-year level", "units": field.pr.units}
    return field.pr.isel(y=y, x=x), field.elevation, truth


def _beside_truth(atlas: xr.Dataset) -> "Figure":
    from matplotlib.figure import Figure

    figure = Figure(figsize=(13, 4), layout="constrained")
    left, middle, right = figure.subplots(1, 3)
    scale: dict[str, Any] = {"vmin": float(atlas.truth.min()), "vmax": float(atlas.truth.max())}
    atlas.truth.plot.pcolormesh(ax=left, **scale)
    left.set(title="The synthetic truth", aspect="equal")
    plot.estimate_map(atlas, ax=middle, **scale).set_title("The atlas, and its gauges")
    plot.width_map(atlas, ax=right).set_title("Width of its 95% interval")
    return figure


def side_by_side(alone: xr.Dataset, shared: xr.Dataset) -> "Figure":
    """The estimates above their intervals' widths, each row on one scale."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 7), layout="constrained")
    low, high = alone.estimate.quantile([0.02, 0.98]).values
    widest = float((alone.upper - alone.lower).quantile(0.9))
    columns = zip(
        figure.subplots(2, 2).T, (alone, shared), ("alone", "with neighbours"), strict=True
    )
    for (above, below), levels, name in columns:
        plot.estimate_map(levels, ax=above, vmin=low, vmax=high).set_title(f"100-year rain, {name}")
        plot.width_map(levels, ax=below, vmin=0, vmax=widest).set_title("Width of its 95% interval")
    return figure
