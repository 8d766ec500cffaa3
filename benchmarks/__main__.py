"""Run the speed benchmarks, or those named; ``studies`` stands for all the coverage studies."""

import os
import subprocess
import sys

SPEED = ["speed", "cluster", "archive", "shortcuts", "deployment"]
STUDIES = [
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
    names = STUDIES if sys.argv[1:] == ["studies"] else sys.argv[1:] or SPEED
    known = [*SPEED, *STUDIES, "peers"]
    if unknown := set(names) - set(known):
        raise SystemExit(f"Unknown: {', '.join(unknown)}. Choose from {', '.join(known)}.")
    for name in names:
        command = [sys.executable, "-m", f"benchmarks.{name}"]
        subprocess.run(command, env=os.environ | ONE_THREAD, check=True)
