"""Neighbours on real gauges and a real grid, whose files lie in ../shared."""

import sys

import numpy as np
import xarray as xr

import xboot  # noqa: F401 (registers the accessor)
from benchmarks._common import SHARED, run_named, show

BOTH = ["shape", "dispersion"]


def records():
    """Each one's yearly maxima, and a distance."""
    data = SHARED / "data"
    grid = xr.load_dataset(data / "NRCAN_SECan_1981-2010.nc").max_n_day_precipitation_amount_n_5
    daily = xr.load_dataset(data / "colorado_daily_rain.nc").pr
    return {
        "Swiss gauges": (xr.load_dataset(data / "swiss_rain_maxima.nc").pr, "60km"),
        "NRCAN, every fifth cell": (grid[:, ::5, ::5], "200km"),
        "Colorado gauges": (daily.boot.block_maxima(season=list(range(4, 11))), "60km"),
    }


def only(yearly, years):
    return yearly.where(yearly.time.copy(data=np.isin(np.arange(len(yearly)), years)))


def gap_between_halves(yearly, options):
    random, gaps = np.random.default_rng(0), []
    for _ in range(20):
        halves = np.array_split(random.permutation(len(yearly)), 2)
        first, second = (
            only(yearly, h).boot.return_level(100, n_boot=0, **options) for h in halves
        )
        gaps.append(abs(np.log(first.estimate / second.estimate)))
    return float(xr.concat(gaps, "split").median())


def losses_of_left_out_years(yearly, options):
    """Quantile scores of the 10- and 50-year levels, over each cell's mean, in five folds."""
    random, losses = np.random.default_rng(0), []
    for _ in range(4):
        for fold in np.array_split(random.permutation(len(yearly)), 5):
            rest = only(yearly, np.setdiff1d(np.arange(len(yearly)), fold))
            levels = rest.boot.return_level([10, 50], n_boot=0, **options).estimate
            miss = (yearly[fold] - levels) / yearly.mean("time")
            losses.append(miss * ((miss > 0) - 1 / levels.return_period))
    return xr.concat(losses, "time")


def real_rain():
    rows = []
    for name, (yearly, distance) in records().items():
        calls = {
            "alone": {},
            distance: {"neighbours": distance},
            "auto": {"neighbours": "auto"},
            "auto, both": {"neighbours": "auto", "share": BOTH},
        }
        alone = losses_of_left_out_years(yearly, {})
        for call, options in calls.items():
            result = yearly.boot.return_level(100, seed=0, **options)
            losses = losses_of_left_out_years(yearly, options).where(alone.notnull())
            cells = [dim for dim in losses.dims if dim != "return_period"]
            ratio = losses.sum(cells) / alone.where(losses.notnull()).sum(cells)
            extras = {
                k: float(v.where(result.status != 1).median())
                for k, v in result.items()
                if "neighbour" in k
            }
            rows.append(
                {
                    "data": name,
                    "call": call,
                    "width": float(((result.upper - result.lower) / result.estimate).median()),
                    "halves": gap_between_halves(yearly, options),
                    "loss_10": float(ratio[0]),
                    "loss_50": float(ratio[1]),
                    "unlike": int((result.status == 16).sum()),
                    **extras,
                }
            )
    return show("The 100-year level; losses are over those of each cell alone", rows)


if __name__ == "__main__":
    run_named([real_rain], sys.argv[1:])
