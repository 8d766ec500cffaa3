"""Timing and printing for all the benchmarks."""

import time
from pathlib import Path

import pandas as pd

SHARED = Path(__file__).resolve().parents[2] / "shared"


def best_time(function, repeats=5):
    """The shortest of several runs in seconds, after one run to compile and warm up."""
    function()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def show(title, rows, digits=3):
    """Print a DataFrame, or a list of dicts, as a table."""
    table = pd.DataFrame(rows).round(digits)
    print(f"\n{title}\n{table.to_string(index=False)}", flush=True)
    return table


def run_named(studies, names):
    """Run the functions with these names, or all of them."""
    by_name = {study.__name__: study for study in studies}
    if unknown := set(names) - set(by_name):
        raise SystemExit(f"Unknown: {', '.join(unknown)}. Choose from {', '.join(by_name)}.")
    for name in names or by_name:
        by_name[name]()
