"""Priors, predictive levels and several families: on years that were left out, and on known truths.

The named priors were settled on the even sites of each real network. Add `--even` to see those.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

import xboot
from benchmarks._common import SHARED, best_time, run_named, show
from benchmarks._scoring import labelled, score
from xboot import simulate
from xboot._analyses.extremes.priors import NAMED_SHAPES

QUICK = {"n_boot": 100, "seed": 0}
FIRST_SITE = 0 if "--even" in sys.argv else 1
SEED = 3500 + 50 * FIRST_SITE


def yearly(values):
    years = xr.date_range("1901", periods=len(values), freq="YS")
    return xr.DataArray(values, {"time": years}, ("time", "cell"))


def networks(first=FIRST_SITE):
    """Each with its named prior, as (years, sites) for every other site with 35 years or more."""
    mopex = xr.load_dataset(SHARED / "data/mopex_annual_extremes.nc")
    texas = xr.load_dataset(SHARED / "data/texas_hourly_maxima.nc").depth
    canada = xr.load_dataset(SHARED / "data/canada_idf_maxima.nc").depth
    (swiss,) = xr.load_dataset(SHARED / "data/swiss_rain_maxima.nc").data_vars.values()
    others = [(f"Canada, {each}", "rain", canada.sel(duration=each)) for each in ("1h", "24h")]
    others.append(("Swiss, one day", "rain", swiss.rename(time="year")))
    for name, prior, record in (
        ("MOPEX rain", "rain", mopex.rx1day),
        ("Texas, one hour", "rain", texas),
        ("MOPEX floods", "flood", mopex.flood),
        ("MOPEX heat", "temperature", mopex.txx),
        *(others if first else ()),
    ):
        values = record.transpose("year", ...).values.astype(float)[:, first::2]
        yield name, prior, values[:, (~np.isnan(values)).sum(axis=0) >= 35]


def shuffled(values, random, repeats):
    """Each site's years in several random orders, with the gaps last."""
    values = np.tile(values, repeats)
    order = np.argsort(random.random(values.shape) + np.isnan(values), axis=0)
    return np.take_along_axis(values, order, axis=0)


def sources():
    """The shapes' mean, and their true spread as halves of the years agree on it."""
    rows, random = [], np.random.default_rng(SEED)
    for name, _, values in networks(0):
        mixed = shuffled(values, random, 20)
        whole, *halves = (
            yearly(each).boot.fit(n_boot=0, estimator=how).estimate.sel(parameter="shape")
            for each, how in ((values, "mle"), (mixed[::2], "pwm"), (mixed[1::2], "pwm"))
        )
        agreement = float(xr.cov(*halves))
        rows.append(
            {
                "": name,
                "sites": whole.size,
                "median": float(whole.median()),
                "sd": np.sqrt(max(agreement, 0)),
            }
        )
    show("Shapes at the even sites", rows)


def left_out():
    """The loss is the quantile score at 100 years, over that without a prior."""
    rows, random = [], np.random.default_rng(SEED)
    for years in (25, 10, 35):
        for name, prior, values in networks():
            mixed = shuffled(values, random, 10)
            mixed = mixed[:, ~np.isnan(mixed[years + 5])]
            x, others = yearly(mixed[:years]), mixed[years:]
            unit = 1 if prior == "temperature" else np.nanmean(mixed, axis=0)
            plain, ours = (
                x.boot.return_level(prior=p, predictive=True, **QUICK) for p in (None, prior)
            )
            both = (plain.estimate + ours.estimate).notnull().values
            row = {"years": years, "": name}
            levels = {
                "plain": plain.estimate,
                "prior": ours.estimate,
                "predictive": ours.predictive,
            }
            for label, level in (levels | {"without prior": plain.predictive}).items():
                gaps = ((others - level.values) / unit)[:, both]
                row[f"passed: {label}"] = 100 * (gaps > 0).sum() / np.isfinite(gaps).sum()
                row[f"loss: {label}"] = np.nanmean(gaps * (0.99 - (gaps < 0)))
            usual = row.pop("loss: plain")
            row |= {key: each / usual for key, each in row.items() if key.startswith("loss")}
            row["width"] = float(((ours.upper - ours.lower) / (plain.upper - plain.lower)).median())
            row["plain fails"], row["fails"] = (
                100 * float(e.estimate.isnull().mean()) for e in (plain, ours)
            )
            row["contradicted"] = 100 * float(xboot.flagged(ours, "prior_contradicted").mean())
            rows.append(row)
    return show("The 100-year level on the years that were left out, in % and ratios", rows, 2)


def coverage():
    """Over shapes drawn from a normal distribution, and so many sd from its mean."""
    rows, random, periods = [], np.random.default_rng(SEED), [10, 100]
    for name in ("rain", "flood", "temperature"):
        mean, sd = NAMED_SHAPES[name]
        for years in (10, 25, 60):
            for away in ("drawn", -1, 1, -2, 2, -3, 3):
                cells = 3000 if away == "drawn" else 1000
                shapes = mean + sd * (
                    random.normal(size=cells) if away == "drawn" else np.full(cells, away)
                )
                law = stats.genextreme(-shapes, 30, 8)
                x = yearly(law.rvs((years, cells), random))
                found = x.boot.return_level(periods, prior=name, **QUICK)
                truth = found.estimate.copy(data=law.isf(1 / np.array(periods)[:, None]))
                scores = score(found, truth)
                is_missed = ((truth < found.lower) | (truth > found.upper)) & ~xboot.flagged(found)
                row = {
                    "prior": name,
                    "years": years,
                    "away": away if away == "drawn" else abs(away),
                }
                row |= {"least": float(scores.covers.min()), "most": float(scores.covers.max())}
                row |= {
                    "above": float(scores.truth_above.max()),
                    "fails": float(scores.no_interval.max()),
                }
                row["unflagged misses"] = 100 * float(is_missed.mean("cell").max())
                row["contradicted"] = 100 * float(xboot.flagged(found, "prior_contradicted").mean())
                if away == "drawn":
                    plain = x.boot.return_level(periods, **QUICK)
                    ratio = ((found.upper - found.lower) / (plain.upper - plain.lower))[1]
                    row |= {"width": float(ratio.median()), "widest": float(ratio.quantile(0.95))}
                rows.append(row)
    groups = pd.DataFrame(rows).groupby(["prior", "years", "away"], sort=False)
    return show(
        "10- and 100-year levels; widths over those without a prior",
        groups.max().assign(least=groups.least.min()).reset_index(),
        2,
    )


def other_fits():
    """With shapes drawn from the prior for rain, on 25 years of days."""
    rows, (mean, sd) = [], NAMED_SHAPES["rain"]
    shapes, periods = mean + sd * stats.norm.ppf((np.arange(12) + 0.5) / 12), [10, 100]
    days = [
        simulate.armax(25, shape=s, beta=0.5, n_cells=125, seed=SEED + i)
        for i, s in enumerate(shapes)
    ]
    x = (
        xr.concat([each.drop_vars("cell", errors="ignore") for each in days], "cell")
        .astype("f4")
        .compute()
    )
    truths = [
        labelled("return_period", simulate.armax_return_level(periods, shape=s, beta=0.5), periods)
        for s in shapes
    ]
    truth = xr.concat(truths, "cell").isel(cell=np.arange(12).repeat(125))
    for name, options in {
        "sliding maxima": {},
        "3 peaks a year": {"peaks_per_year": 3},
        "a covariate": {"covariate": "time"},
        "a fixed slope": {
            "covariate": "time",
            "prior": {"shape": "rain", "location_slope": (0, 0)},
        },
        "neighbours": {"neighbours": xr.DataArray(np.arange(1500) % 150, dims="cell")},
    }.items():
        scores = score(x.boot.return_level(periods, **{"prior": "rain"} | options, **QUICK), truth)
        rows += scores.to_dataframe().reset_index().assign(fit=name).to_dict("records")
    return show("10- and 100-year levels with the prior for rain", rows)


def durations():
    """Six durations whose normal scores correlate by 0.64, with a shape drawn for each gauge."""
    rows, random, hours = [], np.random.default_rng(SEED), np.array([1, 2, 6, 12, 24, 72])
    for years in (10, 25):
        shapes = random.normal(*NAMED_SHAPES["rain"], size=(1500, 1))
        law = stats.genextreme(-shapes, 20 * hours**0.4, 6 * hours**0.4)
        scores = 0.8 * random.normal(size=(years, 1500, 1)) + 0.6 * random.normal(
            size=(years, 1500, 6)
        )
        x = yearly(scores[..., 0]).expand_dims(duration=pd.to_timedelta(hours, "h"), axis=2)
        x = x.copy(data=law.ppf(stats.norm.cdf(scores))).assign_attrs(units="mm")
        for prior in (None, "rain"):
            found = x.boot.idf(None, 100, prior=prior, predictive=True, **QUICK)
            lower, upper, estimate, predictive = (
                found[k].values.T for k in ("lower", "upper", "estimate", "predictive")
            )
            row, truth = {"years": years, "prior": str(prior)}, law.isf(0.01)
            row["covers"] = 100 * ((lower < truth) & (truth < upper)).mean()
            row["passed"], row["predictive"] = (
                100 * law.sf(e).mean() for e in (estimate, predictive)
            )
            rows.append(row | {"width": np.median((upper - lower) / truth)})
    return show("idf: the 100-year depth", rows, 2)


def holes():
    depths = xr.load_dataset(SHARED / "data/canada_idf_maxima.nc").depth
    first_ten = depths.where(depths.notnull().cumsum("year") <= 10)
    rows = []
    for name, record in (("as published", depths), ("cut to ten years", first_ten)):
        has_ten = record.count("year") >= 10
        for options in ({}, {"prior": "rain"}, {"neighbours": "auto"}, {"neighbours": "200km"}):
            found = record.boot.idf(None, 100, dim="year", **options, **QUICK)
            status = found.status.where(has_ten & found.lower.isnull()).to_series().dropna()
            rows.append(
                {
                    "": name,
                    "options": options,
                    "fits": int(has_ten.sum()),
                    "holes": len(status),
                    "by status": status.value_counts().to_dict(),
                }
            )
    return show("Canada's durations with ten years or more", rows)


def _region(job):
    """Forty like cells with 40 years, whose storms have a radius of so many cells."""
    family, radius, seed = job
    field = simulate.storms(40, n_y=5, n_x=8, size=radius, unlike=0, seed=seed)
    field = field.compute(scheduler="sync")  # a forked process would wait for its parent's threads
    maxima = field.pr.boot.block_maxima()
    chances = stats.genextreme.cdf(maxima, -field.pr_shape, field.pr_location, field.pr_scale)
    law = stats.genextreme(-0.1, 30, 8) if family == "gev" else stats.fisk(1 / 0.2358, 0, 33)
    x, periods = maxima.copy(data=law.ppf(chances)), [100, 1000]
    truth = labelled("return_period", law.isf(1 / np.array(periods)), periods)
    options = {"neighbours": xr.ones_like(field.pr_location), **QUICK}
    found = {
        str(d): x.boot.return_level(periods, dist=d, **options) for d in ("gev", "genlogistic")
    }
    ends = xr.concat([each[["lower", "upper"]] for each in found.values()], "dist")
    found["union"] = xr.Dataset({"lower": ends.lower.min("dist"), "upper": ends.upper.max("dist")})
    found["both"] = x.boot.return_level(periods, dist=["gev", "genlogistic"], **options)
    union = found["union"].upper - found["union"].lower
    row = {name: 100 * ((e.lower < truth) & (truth < e.upper)) for name, e in found.items()}
    row["width over union"] = (found["both"].upper - found["both"].lower) / union
    row["weight"] = found["both"].dist_weight.sel(dist=family, drop=True)
    return (
        xr.Dataset(row).mean(field.pr_shape.dims).to_dataframe().assign(truth=family, radius=radius)
    )


def families():
    jobs = [
        (f, r, SEED + n) for f in ("gev", "genlogistic") for r in (0, 1.5, 4) for n in range(100)
    ]
    with ProcessPoolExecutor(2) as pool:
        table = pd.concat(pool.map(_region, jobs)).reset_index()
    table = table.groupby(["truth", "radius", "return_period"]).mean(numeric_only=True)
    return show("Coverage with 39 like neighbours, in 100 regions each", table.reset_index(), 2)


def portland():
    heat = pd.read_csv(SHARED / "data/portland_heat.csv", index_col="year").iloc[:, 0].to_xarray()
    gmst = xboot.read_index(SHARED / "data/gmst.csv", "smoothed")
    event, now, rows = float(heat.sel(year=2021)), float(gmst.sel(year=2021)), []
    for prior in (None, "temperature", {"shape": "temperature", "location_slope": (1.5, 0.5)}):
        options = {"covariate": gmst, "at": now, "counterfactual": now - 1.2, "prior": prior}
        study = heat.sel(year=slice(2020)).boot.attribution(
            event, predictive=True, dim="year", seed=0, **options
        )
        table = (
            study[["estimate", "lower", "upper", "predictive"]]
            .reset_coords(drop=True)
            .to_dataframe()
        )
        rows += table.iloc[[0, 1, 3]].reset_index().assign(prior=str(prior)).to_dict("records")
    show(f"Portland's {event:g} °C of 2021, from the years before it", rows, 2)


def cost():
    x = simulate.armax(40, shape=0.1, beta=0.5, n_cells=1000, seed=0).astype("f4").compute()
    rows = []
    for name, usual in (("stationary", {}), ("covariate", {"covariate": "time"})):
        calls = {"plain": {}, "prior": {"prior": "rain"}, "predictive": {"predictive": True}}
        calls["both"] = calls["prior"] | calls["predictive"]
        times = {
            k: best_time(lambda o=usual | o: x.boot.return_level(seed=0, **o))
            for k, o in calls.items()
        }
        rows.append({"": name} | {key: each / times["plain"] for key, each in times.items()})
    return show("Times a plain fit, on 40 years of days", rows, 2)


if __name__ == "__main__":
    studies = [sources, left_out, coverage, other_fits, durations, holes, families, portland, cost]
    run_named(studies, [word for word in sys.argv[1:] if word != "--even"], keep=bool(FIRST_SITE))
