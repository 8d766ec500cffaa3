"""Timing, clusters and printing for all the benchmarks."""

import contextlib
import time
from pathlib import Path

import pandas as pd
from distributed import Client

SHARED = Path(__file__).resolve().parents[2] / "shared"
TABLES = Path(__file__).resolve().parents[1] / "docs" / "tables"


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
    table = pd.DataFrame(rows).round(digits)
    print(f"\n{title}\n{table.to_string(index=False)}", flush=True)
    return table


def publish(name, rows):
    """Show a table, and write it where the manual includes it from."""
    table = show(name, rows)
    lines = [table.columns, ["---"] * table.shape[1], *table.astype(str).to_numpy()]
    text = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    (TABLES / f"{name}.md").write_text(text, encoding="utf-8")


def run_named(studies, names):
    """Run the functions with these names, or all of them."""
    by_name = {study.__name__: study for study in studies}
    if unknown := set(names) - set(by_name):
        raise SystemExit(f"Unknown: {', '.join(unknown)}. Choose from {', '.join(by_name)}.")
    for name in names or by_name:
        by_name[name]()
