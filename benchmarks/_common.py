"""Timing, clusters and printing for all the benchmarks."""

import contextlib
import sys
import time
from pathlib import Path

import pandas as pd
from distributed import Client

from benchmarks.tables import publish

SHARED = Path(__file__).resolve().parents[2] / "shared"


def best_time(function, repeats=5, clock=time.perf_counter):
    """The shortest of several runs in seconds, after one run to compile and warm up."""
    function()
    times = []
    for _ in range(repeats):
        start = clock()
        function()
        times.append(clock() - start)
    return min(times)


@contextlib.contextmanager
def local_client(workers, **options):
    """Workers of one thread each, on loopback."""
    place = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(n_workers=workers, threads_per_worker=1, **place, **options) as client:
        yield client


def show(title, rows, digits=3):
    """Print a DataFrame, or a list of dicts, as a table."""
    table = pd.DataFrame(rows)
    print(f"\n{title}\n{table.round(digits).to_string(index=False)}", flush=True)
    return table


def run_named(studies, names, keep=True):
    """Run the functions with these names, or all of them, and bring the manual up to date.

    What one returns is kept under its name: a table, or a dict of them by their own names.
    """
    by_name = {study.__name__: study for study in studies}
    if unknown := set(names) - set(by_name):
        raise SystemExit(f"Unknown: {', '.join(unknown)}. Choose from {', '.join(by_name)}.")
    for name in names or by_name:
        found = by_name[name]()
        if keep and found is not None:
            publish(Path(sys.argv[0]).stem, found if isinstance(found, dict) else {name: found})
