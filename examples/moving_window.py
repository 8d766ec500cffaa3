"""The case study of Bücher and Staud: one station's extremes in every run of 40 years.

python moving_window.py [FILE VARIABLE]
"""

import sys

import matplotlib.pyplot as plt
import xarray as xr

import xboot


def main(path=None, variable=None):
    rain = xr.open_dataset(path)[variable] if path else xboot.simulate.armax(120, seed=0)

    level = rain.boot.return_level(100, moving_window=40, seed=0).compute()
    mean = rain.boot.maxima_statistic("mean", moving_window=40, seed=0).compute()

    figure, (top, bottom) = plt.subplots(2, sharex=True, figsize=(8, 7), layout="constrained")
    xboot.plot.band(level, ax=top)
    xboot.plot.band(mean, ax=bottom)
    figure.savefig("moving_window.png")
    return level


if __name__ == "__main__":
    main(*sys.argv[1:])
