"""Whole jobs on synthetic archives, from Zarr to Zarr, on two small workers.

It needs about 25 GB in the temporary folder.
"""

import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pandas as pd

from benchmarks._archives import archive, corner, measure, on_workers
from benchmarks._common import run_named, show

GRID, ERA5_CELLS = (144, 180), 721 * 1440
WHOLE_YEARS = 40, (370, 370), (365, 370, 370)
EXTREMES = ["return_level", "covariate", "attribution"]
OPTIONS = ["five_days", "threshold", "peaks_per_year", "neighbours", "auto"]
OTHERS = ["regression", "smooth", "envelope"]
GATHERED = ["correlation", "quantile", "seasonal_mean"]
CYCLES = ["mean", "trend", "difference", "harmonics", "periodic_mean", "monthly_means"]


def rows_of(jobs, store, **options):
    sample = corner(store)
    return pd.DataFrame(on_workers(job, store, sample, **options) for job in jobs)


def against_reading(jobs, store):
    """The read is timed before, among and after the jobs, and its median counts."""
    half = len(jobs) // 2
    table = rows_of(["read", *jobs[:half], "read", *jobs[half:], "read"], store)
    read = statistics.median(table.seconds[table.job == "read"])
    return table.assign(times_read=table.seconds / read)


def reads():
    """84 years in yearly chunks."""
    with archive(84, GRID, (365, *GRID)) as store:
        jobs = ["block_maxima", *EXTREMES, "few_replicates", *CYCLES]
        table = against_reading(jobs, store)
    table["era5_minutes"] = table.seconds / 60 * ERA5_CELLS / (GRID[0] * GRID[1])
    return show("Yearly chunks; ERA5 is projected", table, 2)


def other_jobs():
    """On the same archive."""
    with archive(84, GRID, (365, *GRID)) as store:
        return show("Yearly chunks", against_reading([*OPTIONS, *OTHERS, *GATHERED], store), 2)


def gaps():
    """Sums over a series cost more where values are missing."""
    with archive(84, GRID, (365, *GRID), gaps=0.01) as store:
        jobs = ["trend", "regression", "monthly_means"]
        return show("Yearly chunks, 1% of the values missing", against_reading(jobs, store), 2)


def hourly():
    """Each day of the whole grid is one chunk."""
    with archive(12, (90, 180), (24, 90, 180), steps_a_day=24) as store:
        table = against_reading(["return_level", "idf"], store)
    return show("Hourly values in daily chunks", table, 2)


def growth():
    """Ten times the cells, and ten times the years, in chunks of one size."""
    jobs, tables = ["return_level", "auto", "trend", "periodic_mean", "kz"], []
    for name, years, rows in (("base", 20, 72), ("cells", 20, 720), ("years", 200, 72)):
        with archive(years, (rows, 90), (365, 72, 90)) as store:
            tables.append(rows_of(jobs, store).assign(archive=name))
    return show("20 years of 72 x 90 cells, and ten times either", pd.concat(tables), 2)


def whole_years():
    """Each year of the whole grid is one chunk of 200 MB. Gaps only add to the memory."""
    jobs = ["read", "return_level", "attribution", *CYCLES]
    with archive(*WHOLE_YEARS, gaps=0.01) as store:
        table = rows_of(jobs, store, memory_limit="1.5GB")
    return show("Chunks of 200 MB, 1% of the values missing, workers of 1.5 GB", table, 2)


def whole_series():
    """Jobs that hold the values themselves, on such chunks, and then the threaded scheduler."""
    with archive(*WHOLE_YEARS) as store:
        table, rows = rows_of([*GATHERED, "kz"], store, memory_limit="1.5GB"), []
        for job in ("return_level", "kz"):
            with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
                rows.append(fresh.submit(measure, job, store, [None]).result())
    return {
        "whole_series": show("Chunks of 200 MB, workers of 1.5 GB", table, 2),
        "threads": show("Chunks of 200 MB under threads", rows, 2),
    }


def ensemble():
    """The rows of the grid serve as the members of an ensemble that fits no worker."""
    with archive(40, (236, 118), (365, 118, 118)) as store:
        return show("A pooled ensemble", rows_of(["pooled"], store, memory_limit="1.5GB"), 2)


if __name__ == "__main__":
    studies = [reads, other_jobs, gaps, hourly, growth, whole_years, whole_series, ensemble]
    run_named(studies, sys.argv[1:])
