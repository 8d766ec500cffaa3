"""Run the speed benchmarks, or those named; ``studies`` stands for all the coverage studies."""

import os
import subprocess
import sys

# A module, and its functions if it has both kinds.
SPEED = [
    "speed",
    "cluster",
    "archive",
    "atlas speed canada large",
    "floods speed",
    "design_values cost",
    "shortcuts",
    "deployment",
]
STUDIES = [
    "return_level_coverage",
    "weather_coverage",
    "maxima_coverage",
    "warming_coverage",
    "neighbours_coverage",
    "neighbours_real",
    "atlas coverage at_gauges kinds left_out",
    "floods examples coverage beside_flowfreq",
    "many_models",
    "idf_coverage",
    "families_coverage",
    "peaks_coverage",
    "likelihood_coverage",
    "sampler",
    "design_values left_out coverage other_fits durations holes families",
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
    known = sorted({each.split()[0] for each in (*SPEED, *STUDIES, "peers")})
    if unknown := {each.split()[0] for each in names} - set(known):
        raise SystemExit(f"Unknown: {', '.join(unknown)}. Choose from {', '.join(known)}.")
    for name in names:
        command = [sys.executable, "-m", *f"benchmarks.{name}".split()]
        subprocess.run(command, env=os.environ | ONE_THREAD, check=True)
