"""Coverage of the 95% intervals for covariates, attribution, ensembles and differences.

The method was settled on 40 and 70 years with shapes of -0.25 and 0.1, and on other seeds.
"""

import itertools
import sys

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from benchmarks._common import run_named, show
from benchmarks._scoring import in_batches, rows, score
from benchmarks.return_level_coverage import stacked
from xboot import simulate

MODELS = {
    "shift": {},
    "scale": {"location": 40, "scale": 10, "log_scale_slope": 0.15},
    "shift_scale": {"log_scale_slope": 0.15},
}
KEPT = ["lower", "upper", "status"]
COLUMNS = {
    "least": ("covers", "min"),
    "most": ("covers", "max"),
    "worst_side": ("side", "max"),
    "no_interval": ("no_interval", "max"),
    "flagged": ("flagged", "max"),
}


def ranges(table, by):
    table = pd.DataFrame(table)
    table["side"] = table[["truth_above", "truth_below"]].max(axis=1)
    return table.groupby(by).agg(**COLUMNS).reset_index()


def climate_of(record, year):
    place = record.isel(year=year)
    return stats.genextreme(-record.attrs["shape"], float(place.location), float(place.scale))


def errors(results, truths):
    """The intervals about their truths, so that batches with different truths can be joined."""
    result = stacked("target", {k: v[KEPT].reset_coords(drop=True) for k, v in results.items()})
    truth = xr.DataArray([truths[name] for name in results], dims="target")
    # An infinite truth lies within an interval that is infinite too.
    return result.assign(
        {side: (result[side] - truth).where(result[side] != truth, 0) for side in KEPT[:2]}
    )


def covariate_errors(record, data, seed, **options):
    """Today is the year of the greatest covariate, and the counterfactual that of the least."""
    covariate, model = record.covariate, record.model
    years = int(covariate.values.argmax()), int(covariate.values.argmin())
    now, then = (climate_of(record, year) for year in years)
    at, counterfactual = covariate.values[list(years)]
    # An event that was possible in both climates, so that the true ratio is finite.
    event = min(now.isf(1 / 20), then.isf(1 / 500))
    options = {"covariate": covariate, "model": model, "at": at, "seed": seed, **options}
    fitted = data.boot.fit(**options)
    levels = data.boot.return_level([10, 100], **options)
    study = data.boot.attribution(event, counterfactual=counterfactual, **options)
    slopes = [str(name) for name in fitted.parameter.values if "slope" in name]
    truths = {name: record.attrs[name] for name in slopes}
    truths |= {f"{t}-year level": now.isf(1 / t) for t in (10, 100)}
    changes = {
        "return_period": 1 / now.sf(event),
        "probability_ratio": now.sf(event) / then.sf(event),
        "intensity_change": event - then.isf(now.sf(event)),
    }
    results = {name: fitted.sel(parameter=name) for name in slopes}
    results |= {f"{t}-year level": levels.sel(return_period=t) for t in (10, 100)}
    results |= {name: study.sel(parameter=name) for name in changes}
    return errors(results, truths | changes)


def covariate_rows(model, years, shape, covariate, daily, records, seed, phi=0.0, **options):
    def make(cells, seed):
        truth = {"shape": shape, "covariate": covariate, "persistence": phi, **MODELS[model]}
        return simulate.warming(years, model=model, n_cells=cells, seed=seed, **truth).compute()

    def analyse(record, seed):
        data = record.x if daily else record.x.boot.block_maxima()
        # Replicates do not enter the calibrated bounds.
        return covariate_errors(record, data, seed, **{"n_boot": 2, **options})

    with np.errstate(invalid="ignore"):
        scores = score(in_batches(make, analyse, records, seed, 250), 0)
    return rows(scores, model=model, years=years, shape=shape, covariate=covariate, daily=daily)


def scenarios():
    """Each model meets each length and shape, with the covariates and the inputs in turn."""
    kinds = itertools.cycle(itertools.product(("smooth", "jumpy"), (True, False)))
    for model, years, shape in itertools.product(MODELS, (40, 80, 150), (-0.3, 0, 0.3)):
        yield model, years, shape, *next(kinds)


def covariates(records=2000):
    table = [
        row
        for seed, each in enumerate(scenarios(), 1100)
        for row in covariate_rows(*each, records, seed)
    ]
    show("By length and shape", ranges(table, ["years", "shape"]), 1)
    return show(f"The default interval; {records} records each", ranges(table, "target"), 1)


def percentiles(records=1000):
    """World Weather Attribution's recipe, on the first of the same records."""
    recipe = {"method": "disjoint", "interval": "percentile", "n_boot": 500}
    table = [
        row
        for seed, each in enumerate(scenarios(), 1100)
        if each[1] < 150
        for row in covariate_rows(*each, records, seed, **recipe)
    ]
    return show(
        f"The percentile interval, 40 and 80 years; {records} records each",
        ranges(table, "target"),
        1,
    )


def persistent(records=2000):
    chosen = enumerate(list(scenarios())[::2], 1130)
    table = [row for seed, each in chosen for row in covariate_rows(*each, records, seed, phi=0.3)]
    return show(
        f"With a correlation of 0.3 between years; {records} records each",
        ranges(table, "target"),
        1,
    )


def slope_row(model, years, shape, covariate, records, seed):
    name = "log_scale_slope" if model == "scale" else "location_slope"

    def make(cells, seed):
        truth = {"shape": shape, "covariate": covariate, **MODELS[model]}
        return simulate.warming(years, model=model, n_cells=cells, seed=seed, **truth).compute()

    def analyse(record, seed):
        options = {"covariate": record.covariate, "model": model, "n_boot": 0}
        fits = {m: record.x.boot.fit(method=m, **options) for m in ("sliding", "disjoint")}
        slopes = {m: each.estimate.sel(parameter=name, drop=True) for m, each in fits.items()}
        return xr.Dataset(slopes).reset_coords(drop=True) / record.attrs[name] - 1

    found = in_batches(make, analyse, records, seed, 500).dropna("cell")
    return {
        "model": model,
        "years": years,
        "shape": shape,
        "covariate": covariate,
        "bias_percent": 100 * float(found.sliding.mean()),
        "its_error": 100 * float(found.sliding.std()) / np.sqrt(records),
        "rmse_over_disjoint": float(
            np.sqrt((found.sliding**2).mean() / (found.disjoint**2).mean())
        ),
    }


def slopes(records=4000):
    cases = itertools.product(MODELS, [(50, -0.3), (90, 0), (60, 0.3)], ("smooth", "jumpy"))
    table = [slope_row(m, *size, c, records, seed) for seed, (m, size, c) in enumerate(cases, 1150)]
    return show(f"Slopes from sliding maxima; {records} records each", table)


def pooled_rows(members, years, shape, correlation, daily, follows, records, seed):
    """Members end at different years, down to half of the record."""
    ends = xr.DataArray(365 * np.linspace(years, years // 2, members).round(), dims="member")

    def make(cells, seed):
        truth = {"shape": shape, "location_slope": 2.0 * follows, "member_correlation": correlation}
        return simulate.warming(
            years, n_members=members, n_cells=cells, seed=seed, **truth
        ).compute()

    def analyse(record, seed):
        data = record.x.where(xr.DataArray(np.arange(365 * years), dims="time") < ends)
        data = data if daily else data.boot.block_maxima()
        covariate, periods = record.covariate if follows else None, (10, 100, 1000)
        levels = data.boot.return_level(
            periods, pool="member", covariate=covariate, n_boot=100, seed=seed
        )
        results = {f"{t}-year level": levels.sel(return_period=t) for t in periods}
        return errors(
            results, {f"{t}-year level": climate_of(record, -1).isf(1 / t) for t in periods}
        )

    scores = score(in_batches(make, analyse, records, seed, max(1000 // members, 1)), 0)
    return rows(scores, members=members, correlation=correlation, covariate=follows)


def pooled(records=1000):
    ensembles = [
        (5, 50, -0.2, True),
        (5, 30, 0.2, False),
        (15, 36, 0, True),
        (50, 24, -0.15, False),
    ]
    cases = enumerate(itertools.product((0, 0.3), (False, True), ensembles), 1170)
    table = [
        row
        for seed, (correlation, follows, (*size, daily)) in cases
        for row in pooled_rows(*size, correlation, daily, follows, records, seed)
    ]
    return show(
        f"Pooled 10- to 1000-year levels; {records} records each",
        ranges(table, ["correlation", "covariate", "members"]),
        1,
    )


def difference_rows(years, other_years, shape, records, seed):
    periods = [10, 100]
    level = xr.DataArray(
        simulate.armax_return_level(np.array(periods), shape=shape), dims="return_period"
    )

    def make(cells, seed):
        pair = ((years, seed), (other_years, seed + 10**8))
        return [
            20 + simulate.armax(n, shape=shape, n_cells=cells, seed=s).compute() for n, s in pair
        ]

    def analyse(pair, seed):
        truths = {False: 0.2 * (20 + level), True: 20}
        results = {
            relative: (1.2 * pair[0]).boot.return_level_difference(
                pair[1], periods, relative=relative, n_boot=200, seed=seed
            )[KEPT]
            for relative in truths
        }
        moved = {
            k: v.assign(lower=v.lower - truths[k], upper=v.upper - truths[k])
            for k, v in results.items()
        }
        return stacked("relative", moved)

    return rows(score(in_batches(make, analyse, records, seed, 500), 0), years=years)


def differences(records=2000):
    cases = [(30, 30, -0.2), (30, 60, 0.2), (50, 50, 0), (100, 45, -0.1), (80, 120, 0.3)]
    table = [
        row
        for seed, each in enumerate(cases, 1190)
        for row in difference_rows(*each, records, seed)
    ]
    return show(
        f"return_level_difference; {records} records each",
        ranges(table, ["relative", "return_period"]),
        1,
    )


def drift_share(years, records, seed, pool=None, **truth):
    record = simulate.warming(years, n_cells=records, seed=seed, **{"location_slope": 0, **truth})
    pvalues = record.x.boot.return_level(n_boot=0, pool=pool).trend_pvalue.compute()
    return 100 * float((pvalues.dropna("cell") < 0.05).mean())


def drift(records=3000):
    cases = {
        "independent": {},
        "persistence 0.3": {"persistence": 0.3},
        "persistence 0.6": {"persistence": 0.6},
        "5 members, 0.3": {"n_members": 5, "member_correlation": 0.3, "pool": "member"},
        "2.4 K of warming": {"location_slope": 2},
    }
    table = [
        {"years": years}
        | {
            name: drift_share(years, records, 100 * years + n, **truth)
            for n, (name, truth) in enumerate(cases.items())
        }
        for years in (20, 40, 70, 150)
    ]
    return show(f"Percent of trend_pvalue below 0.05; {records} records each", table, 1)


if __name__ == "__main__":
    run_named(
        [covariates, percentiles, persistent, slopes, pooled, differences, drift], sys.argv[1:]
    )
