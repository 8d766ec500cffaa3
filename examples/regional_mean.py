"""An interval for the area mean of the yearly maximum, from kept replicates.

python regional_mean.py [FILE VARIABLE]
"""

import sys

import numpy as np
import xarray as xr

import xboot


def main(path=None, variable=None):
    if path:
        rain = xr.open_dataset(path, chunks={})[variable]
    else:
        rain = xboot.simulate.climate(40, n_lat=8, n_lon=12, seed=0).pr

    cells = rain.boot.maxima_statistic("mean", keep_replicates=True, seed=0)

    # A replicate draws the same years in every cell, so its mean keeps the spatial dependence.
    sound = cells[["estimate", "replicates"]].where(~xboot.flagged(cells))
    area = np.cos(np.deg2rad(cells.lat))
    region = sound.weighted(area).mean(cells.status.dims).compute()
    # This plain interval is not calibrated; on 40 years it is a little narrow.
    lower, upper = region.replicates.quantile([0.025, 0.975]).values
    print(f"{region.estimate:.4g} {cells.estimate.units} (95% interval {lower:.4g} to {upper:.4g})")
    return lower, upper


if __name__ == "__main__":
    main(*sys.argv[1:])
