"""The daily and the yearly cycle in one station's hourly record.

python hourly_cycles.py [FILE VARIABLE]
"""

import sys

import matplotlib.pyplot as plt
import xarray as xr

import xboot


def synthetic_hours():
    time = xr.date_range("2001", "2011", freq="h", inclusive="left")
    cycles = {"periods": [24, 24 * 365.2425], "amplitudes": [4, 9]}
    series = xboot.simulate.cycles(len(time), **cycles, noise_std=3, phi=0.97, seed=0)
    return series.assign_coords(time=time).assign_attrs(
        long_name="synthetic temperature", units="K"
    )


def main(path=None, variable=None):
    series = xr.open_dataset(path)[variable] if path else synthetic_hours()

    waves = series.boot.harmonics(["day", "year"], seed=0).compute()
    print(waves[["estimate", "lower", "upper"]].to_dataframe())
    parts = series.boot.periodic_mean(["day", "year"], components=True, seed=0).compute()

    figure, axes = plt.subplots(3, figsize=(8, 9), layout="constrained")
    xboot.plot.periodogram(series.boot.periodogram(), ax=axes[0])
    xboot.plot.band(parts.isel(period=0, time=slice(25)), ax=axes[1])
    xboot.plot.band(parts.isel(period=1), ax=axes[2])
    figure.savefig("hourly_cycles.png")
    return waves


if __name__ == "__main__":
    main(*sys.argv[1:])
