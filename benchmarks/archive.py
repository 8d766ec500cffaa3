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
    for gaps in (0, 0.01):
        with archive(84, GRID, (365, *GRID), gaps=gaps) as store:
            table = against_reading(["block_maxima", *EXTREMES, *CYCLES], store)
        table["era5_minutes"] = table.seconds / 60 * ERA5_CELLS / (GRID[0] * GRID[1])
        show(f"Yearly chunks, {gaps:.0%} of the values missing; ERA5 is projected", table, 2)


def bands():
    """With a value a year."""
    with archive(84, GRID, (365, *GRID)) as store:
        show("84 years in yearly chunks", against_reading(["smooth", "envelope"], store), 2)


def regression():
    """On two indices, in turn with a trend."""
    for gaps in (0, 0.01):
        with archive(84, GRID, (365, *GRID), gaps=gaps) as store:
            table = rows_of(["trend", "regression"] * 3, store)
        show(f"84 years in yearly chunks, {gaps:.0%} of the values missing", table, 2)


def gathered():
    """Jobs that gather whole series."""
    with archive(84, GRID, (365, *GRID)) as store:
        show("84 years in yearly chunks", against_reading(GATHERED, store), 2)


def hourly():
    """Each day of the whole grid is one chunk."""
    with archive(12, (90, 180), (24, 90, 180), steps_a_day=24) as store:
        show("Hourly values in daily chunks", against_reading(["return_level", "idf"], store), 2)


def runs_and_peaks():
    """Beside the plain call."""
    with archive(84, GRID, (365, *GRID)) as store:
        jobs = ["return_level", "five_days", "threshold", "peaks_per_year", "return_level"]
        show("84 years in yearly chunks", rows_of(jobs, store), 2)


def growth():
    """Ten times the cells, and ten times the years, in chunks of one size."""
    jobs, chunks, tables = [*EXTREMES, *CYCLES, "kz"], (365, 72, 90), {}
    for name, years, rows in (("base", 20, 72), ("cells", 20, 720), ("years", 200, 72)):
        with archive(years, (rows, 90), chunks) as store:
            tables[name] = show(f"{years} years, {rows} x 90 cells", rows_of(jobs, store), 2)
    base, *others = (each.set_index("job")[["seconds", "peak_gb"]] for each in tables.values())
    for name, table in zip(("cells", "years"), others, strict=True):
        show(f"Growth with ten times the {name}", (table / base).reset_index(), 2)


def whole_years():
    """Each year of the whole grid is one chunk of 200 MB."""
    for gaps in (0, 0.01):
        with archive(*WHOLE_YEARS, gaps=gaps) as store:
            table = rows_of(["read", *EXTREMES, *CYCLES], store, memory_limit="1.5GB")
        show(f"Chunks of 200 MB, {gaps:.0%} of the values missing, workers of 1.5 GB", table, 2)


def whole_series():
    """Jobs that hold the values themselves, on the same chunks, and then the threaded scheduler."""
    with archive(*WHOLE_YEARS) as store:
        table = rows_of([*GATHERED, "kz"], store, memory_limit="1.5GB")
        show("Chunks of 200 MB, workers of 1.5 GB", table, 2)
        rows = []
        for job in ("return_level", "kz"):
            with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
                rows.append(fresh.submit(measure, job, store, [None]).result())
    show("Chunks of 200 MB under threads", rows, 2)


def ensemble():
    """The rows of the grid serve as the members of an ensemble that fits no worker."""
    with archive(40, (236, 118), (365, 118, 118)) as store:
        show("A pooled ensemble", rows_of(["pooled"], store, memory_limit="1.5GB"), 2)


def neighbours():
    """Beside the same call without them, and then on ten times the cells."""
    jobs = ["return_level", "neighbours", "auto"]
    with archive(84, GRID, (365, *GRID)) as store:
        show("84 years in yearly chunks", rows_of([*jobs, jobs[0]], store), 2)
    for rows in (72, 720):
        with archive(20, (rows, 90), (365, 72, 90)) as store:
            show(f"20 years, {rows} x 90 cells", rows_of(jobs, store), 2)


def main(names=()):
    run_named(
        [
            reads,
            bands,
            regression,
            gathered,
            hourly,
            runs_and_peaks,
            growth,
            whole_years,
            whole_series,
            ensemble,
            neighbours,
        ],
        names,
    )


if __name__ == "__main__":
    main(sys.argv[1:])
