"""Map the 100-year level and its uncertainty, on a cluster.

python return_level_map.py [FILE VARIABLE]
"""

import sys

import matplotlib.pyplot as plt
import xarray as xr
from distributed import Client

import xboot


def main(path=None, variable=None):
    if path:
        rain = xr.open_dataset(path, chunks={})[variable]
    else:
        rain = xboot.simulate.climate(40, seed=0).pr

    levels = rain.boot.return_level(100, seed=0).compute()
    print(
        f"{int((~xboot.flagged(levels)).sum())} of {levels.status.size} cells have a sound interval"
    )

    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 3.6), layout="constrained")
    xboot.plot.estimate_map(levels, ax=left)
    xboot.plot.width_map(levels, ax=right)
    figure.savefig("return_level_map.png")
    return levels


if __name__ == "__main__":
    # Give Client the address of a scheduler to use a larger cluster.
    with Client(host="127.0.0.1", dashboard_address="127.0.0.1:0"):
        main(*sys.argv[1:])
