"""Run all the benchmarks, or those named: ``python -m benchmarks speed cluster``."""

import os
import subprocess
import sys

BENCHMARKS = [
    "speed",
    "cluster",
    "archive",
    "shortcuts",
    "return_level_coverage",
    "weather_coverage",
    "maxima_coverage",
    "warming_coverage",
    "neighbours_coverage",
    "neighbours_real",
    "atlas",
    "floods",
    "many_models",
    "idf_coverage",
    "families_coverage",
    "peaks_coverage",
    "likelihood_coverage",
    "sampler",
    "design_values",
    "real_climates",
    "flags",
    "long_memory",
    "armax_variances",
    "cycles_paper",
    "cycles_coverage",
    "filters_coverage",
    "memory_coverage",
    "comparison_coverage",
    "regression_coverage",
    "block_lengths",
    "constants_maxima",
    "constants_series",
]
# Peers get one core, as we do.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
        raise SystemExit(f"Unknown: {', '.join(unknown)}. Choose from {', '.join(BENCHMARKS)}.")
    for name in sys.argv[1:] or BENCHMARKS:
        command = [sys.executable, "-m", f"benchmarks.{name}"]
        subprocess.run(command, env=os.environ | ONE_THREAD, check=True)
