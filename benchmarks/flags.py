"""How often real records are flagged, and how far the bounds without a flag reach."""

import sys

import xarray as xr

import xboot
from benchmarks._common import SHARED, run_named, show

PERIODS = [2, 5, 10, 25, 50, 100]


def shares(result):
    """The percentage of cells with any flag, and with each one."""
    points = set(result["flags"].dims) - set(result.status.dims)
    has_data = ~xboot.flagged(result, "no_data").any(points)

    def share(*names):
        return 100 * float(xboot.flagged(result, *names).any(points).where(has_data).mean())

    each = {name: share(name) for name in result["flags"].flag_meanings.split()}
    held = ", ".join(f"{name} {percent:.1f}" for name, percent in each.items() if percent)
    return {"cells": int(has_data.sum()), "any flag, %": share(), "of which": held}


def short_records():
    depths = xr.load_dataset(SHARED / "data/canada_idf_maxima.nc").depth
    rows = []
    for scaling in (None, "simple", "offset"):
        result = depths.boot.idf(None, PERIODS, scaling=scaling, dim="year", seed=0)
        reach = result.upper / depths.max("year")
        row = {
            "scaling": scaling or "none",
            "status 0": float(reach.where(result.status == 0).max()),
        }
        row["no flag"] = float(reach.where(~xboot.flagged(result)).max())
        rows.append(row | shares(result))
    return show("Canada: the greatest upper bound over the gauge's greatest depth", rows, 1)


def long_records():
    mopex = xr.load_dataset(SHARED / "data/mopex_annual_extremes.nc")
    records = {f"MOPEX {name}": mopex[name] for name in ("rx1day", "flood", "txx")}
    records["Texas"] = xr.load_dataset(SHARED / "data/texas_hourly_maxima.nc").depth
    rows = []
    for name, record in records.items():
        record = record.where(record.count("year") >= 30, drop=True)
        rows.append({"": name} | shares(record.boot.return_level(PERIODS, dim="year", seed=0)))
    return show("Records of 30 years or more, at 2 to 100 years", rows, 1)


if __name__ == "__main__":
    run_named([short_records, long_records], sys.argv[1:])
