"""Return levels for stations with gaps, and why some have none.

python station_network.py [FILE VARIABLE]
"""

import sys

import numpy as np
import xarray as xr

import xboot


def synthetic_stations():
    rain = xboot.simulate.armax(50, shape=0.1, n_cells=4, seed=0).compute()
    rain = rain.rename(cell="station").assign_coords(station=["whole", "patchy", "late", "brief"])
    rain[np.random.default_rng(0).random(len(rain)) < 0.05, 1] = np.nan
    rain[: 20 * 365, 2] = rain[6 * 365 :, 3] = np.nan
    return rain


def main(path=None, variable=None):
    rain = xr.open_dataset(path)[variable] if path else synthetic_stations()

    # A year counts if 90% of it is there, and a station if it has 15 such years.
    levels = rain.boot.return_level(50, min_valid=0.9, min_blocks=15, seed=0)

    table = levels.reset_coords(drop=True).to_dataframe()
    table["status"] = np.array(levels.status.flag_meanings.split())[table.status]
    print(table[["n_blocks", "estimate", "lower", "upper", "status"]])
    return table


if __name__ == "__main__":
    main(*sys.argv[1:])
