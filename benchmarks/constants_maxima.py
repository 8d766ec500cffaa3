"""Coverage at and beside each tuned constant of the intervals from maxima.

Name some to see only those: ``python -m benchmarks.constants_maxima shape_prior_rate _CAUTION``.
"""

import sys
from functools import cache, partial

import numpy as np
import xarray as xr

from benchmarks._constants import compare
from benchmarks.long_memory import events
from benchmarks.maxima_coverage import armax_truths
from benchmarks.neighbours_coverage import true_levels
from benchmarks.warming_coverage import climate_of
from xboot import simulate
from xboot._analyses.extremes import priors
from xboot._kernels.distributions import (
    calibration,
    covariate_fits,
    frechet,
    goodness,
    likelihood_family,
)
from xboot._kernels.distributions.gev import Gev
from xboot._kernels.maxima import long_events, persistence
from xboot._kernels.neighbours import loans

RECORDS = 2000
QUICK = {"n_boot": 200, "seed": 0}


@cache
def warming(years, daily=False, **truth):
    cells = RECORDS // 2 if daily or "n_members" in truth else RECORDS
    record = simulate.warming(years, n_cells=cells, seed=1400, **truth).compute()
    return record.drop_vars("x"), record.x.astype("f4") if daily else record.x.boot.block_maxima()


def steady(target, years, shape, pool=None, **truth):
    record, x = warming(years, shape=shape, location_slope=0, **truth)
    law, options = climate_of(record, 0), QUICK | {"pool": pool}
    if target == "std":
        return x.boot.maxima_statistic("std", **options), law.std()
    if target == "shape":
        return x.boot.fit(**options).sel(parameter="shape"), shape
    return x.boot.return_level(target, **options), law.isf(1 / target)


def following(target, years, shape, **truth):
    record, x = warming(years, shape=shape, **truth)
    options = {"covariate": record.covariate, "at": float(record.covariate[-1]), "n_boot": 2}
    if target == "location_slope":
        return x.boot.fit(seed=0, **options).sel(parameter=target), record.attrs[target]
    return x.boot.return_level(target, seed=0, **options), climate_of(record, -1).isf(1 / target)


def with_a_prior(shape):
    record, x = warming(25, shape=shape, location_slope=0)
    return x.boot.return_level(prior="rain", **QUICK), climate_of(record, 0).isf(0.01)


@cache
def storms(unlike):
    fields = [simulate.storms(40, unlike=unlike, patch=2, seed=1403 + n) for n in range(12)]
    yearly = xr.concat([each.pr.boot.block_maxima().compute() for each in fields], "field")
    return yearly, xr.concat([true_levels(each, 100) for each in fields], "field")


def with_neighbours(unlike):
    yearly, truth = storms(unlike)
    return yearly.boot.return_level(neighbours="60km", **QUICK), truth


def yearly_events(months, peak):
    """As an interval that also holds the truth wherever it is flagged."""
    values = events(months, 12, 25, RECORDS // 2, 1404, 1, peak).reshape(300, -1)
    x = xr.DataArray(
        values, {"time": xr.date_range("1981", periods=300, freq="MS")}, ("time", "cell")
    )
    result, truth = (
        x.boot.return_level(2, **QUICK),
        np.median(events(months, 12, 100, 200, 1, 1, peak).max(axis=1)),
    )
    sound = result.status == 0
    return result.assign(
        lower=result.lower.where(sound, 0), upper=result.upper.where(sound, 99)
    ), truth


def short_blocks():
    pareto = 1 + simulate.armax(3, shape=1, n_cells=RECORDS, seed=1401).compute()[:1000]
    return pareto.boot.fit(block=10, dist="frechet", **QUICK).sel(parameter="alpha"), 1


def rounded():
    """As an interval that holds the truth unless the fit is rejected at 5%."""
    x = simulate.armax(30, shape=0.1, beta=0.5, n_cells=RECORDS, seed=1402).compute()
    fitted = (x / armax_truths(0.1, 0.5)["scale"] / 0.7).round().boot.fit(n_boot=0)
    return fitted.assign(lower=0 * fitted.gof_pvalue, upper=fitted.gof_pvalue), 0.05


CASES = {
    "100-year level, 30 years, shape 0.4": partial(steady, 100, 30, 0.4),
    "2-year level, 40 independent years": partial(steady, 2, 40, 0),
    "2-year level, 40 years, phi 0.4": partial(steady, 2, 40, 0, persistence=0.4),
    "shape, 100 years, phi 0.8": partial(steady, "shape", 100, 0, persistence=0.8),
    "std, 60 years, shape 0.3, phi 0.7": partial(steady, "std", 60, 0.3, persistence=0.7),
    "2-year level, 8 years of 10 members": partial(
        steady, 2, 8, 0, "member", n_members=10, member_correlation=0.3
    ),
    "warming 100-year level, 40 years": partial(following, 100, 40, 0),
    "warming 100-year level, 20 years": partial(following, 100, 20, -0.2),
    "warming 100-year level, daily": partial(following, 100, 60, 0, daily=True),
    "slope, jumpy covariate, daily": partial(
        following, "location_slope", 60, 0, daily=True, covariate="jumpy"
    ),
    "slope, 80 years, phi 0.5": partial(following, "location_slope", 80, 0, persistence=0.5),
    "events of 3.5 months": partial(yearly_events, 3.5, 0.5),
    "the same at New Year": partial(yearly_events, 3.5, 0),
    "2-year level, daily": partial(steady, 2, 25, 0, daily=True),
    "a prior that is right": partial(with_a_prior, 0.06),
    "a prior that is two sd low": partial(with_a_prior, 0.22),
    "identical neighbours": partial(with_neighbours, 0),
    "unlike neighbours": partial(with_neighbours, 2.5),
    "Fréchet alpha, blocks of 10": short_blocks,
    "gof_pvalue over 0.05, rounded": rounded,
}
_PERSISTENT = "2-year level, 40 years, phi 0.4", "2-year level, 40 independent years"
# A constant's module, the values to try on either side of it, and the cases that depend on it.
CONSTANTS = {
    "GEV_MARGINS": (calibration, (1, 1, 1), (1.1, 1.1, 1), "100-year level, 30 years, shape 0.4"),
    "_SHORT_BLOCK_BIAS": (frechet, 0, 2, "Fréchet alpha, blocks of 10"),
    "_JOINED_RUNS": (goodness, 0, 2.7, "gof_pvalue over 0.05, rounded"),
    "_NOTICED": (persistence, 0, 1.5, *_PERSISTENT),
    "_BELIEVED": (persistence, 1.1, 3, *_PERSISTENT),
    "_CAUTION": (persistence, 0, 2.4, *_PERSISTENT),
    "_SKEW_TO_SHAPE": (persistence, 0, 1, "shape, 100 years, phi 0.8"),
    "_SPREAD_SLOPE": (persistence, 0, 2.6, "std, 60 years, shape 0.3, phi 0.7"),
    "_SPREAD_BEND": (persistence, 0, 5, "std, 60 years, shape 0.3, phi 0.7"),
    "_FEW_YEARS": (persistence, 0, 6, "2-year level, 8 years of 10 members"),
    "shape_prior_rate": (Gev, 0, 2.4, "warming 100-year level, 40 years"),
    "blocks_for_shape": (Gev, 0, 6, "warming 100-year level, 20 years"),
    "_OVERLAP_CREDIT": (likelihood_family, 0, 1, "warming 100-year level, daily"),
    "_LEAST_OVERLAPPING": (covariate_fits, 0, 1, "slope, jumpy covariate, daily"),
    "_PERSISTING_SHARE": (covariate_fits, 0.4, 1.3, "slope, 80 years, phi 0.5"),
    "_SELDOM": (long_events, 0.001, 0.05, "events of 3.5 months", "2-year level, daily"),
    "_MATERIAL": (long_events, 0, 0.6, "events of 3.5 months", "2-year level, daily"),
    "_PLAIN": (long_events, 0.9, 2, "the same at New Year", "2-year level, daily"),
    "_SHAPE_REACH": (priors, 0.7, 3, "a prior that is right", "a prior that is two sd low"),
    "_ALLOWANCE": (loans, 0, 0.5, "identical neighbours", "unlike neighbours"),
    "_UNLIKE": (loans, 2.5, 5, "identical neighbours", "unlike neighbours"),
}


if __name__ == "__main__":
    compare(CONSTANTS, CASES, sys.argv[1:])
