"""Ensembles of models, responses that bend, and changes that are prescribed.

The methods were settled on other seeds. Paris's SSP2-4.5 and SSP3-7.0 runs served to choose the
test of `bent_response`, with those of SSP5-8.5 in view.
"""

import itertools
import sys

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

import xboot
from benchmarks._common import SHARED, run_named, show

SEED = 37_000
YEARS = {"dim": "year", "n_boot": 100, "seed": 0}
WARMINGS = [1.5, 2, 3]


def covers(result, truth):
    return 100 * ((result.lower <= truth) & (truth <= result.upper)).mean().item()


def synthetic(cells=4000):
    """Errors are log-normal about 1. A model has one run, or from 1 to 10."""
    random, rows = np.random.default_rng(SEED), []
    for models, between, most in itertools.product((5, 10, 20, 40), (0, 0.5, 1, 2, 4), (1, 10)):
        groups = np.repeat(np.arange(models), random.integers(1, most + 1, models))
        errors = np.exp(random.normal(0, 0.5, (cells, models)))[:, groups]
        truths = random.normal(0, between, (cells, models + 1))
        values = truths[:, groups] + random.normal(0, errors)
        reaches = {"estimate": 0, "lower": -1.96, "upper": 1.96}
        runs = xr.Dataset({k: (("cell", "run"), values + z * errors) for k, z in reaches.items()})
        row = {"models": models, "between": between, "most runs": most}
        for spread, truth in (("typical", truths[:, -1]), ("mean", 0)):
            row[spread] = covers(xboot.ensemble(runs, "run", spread=spread, groups=groups), truth)
        rows.append(row)
    return show("Coverage, with one run and with several", rows, 1)


def since_preindustrial(gmst):
    anomaly = gmst - gmst.sel(year=slice(1850, 1900)).mean("year")
    return anomaly.rolling(year=11, center=True, min_periods=1).mean()


def paris_runs():
    """Those of SSP5-8.5 that have nearly all years."""
    runs = xr.load_dataset(SHARED / "data/cmip6_models_paris.nc").sel(scenario="ssp585", drop=True)
    runs = runs.isel(run=(runs.tx3x + runs.gmst).count("year") >= 240)
    return runs.tx3x, since_preindustrial(runs.gmst)


def regions():
    """One run of each model, its warming, and the model of its response."""
    heat, gmst = paris_runs()
    firsts = np.unique(heat.model, return_index=True)[1]
    yield "Paris heat", *(e.isel(run=firsts).swap_dims(run="model") for e in (heat, gmst)), "shift"
    africa = xr.load_dataset(SHARED / "data/cmip6_models_east_africa.nc")
    warming = africa.gmst - africa.gmst.sel(year=slice(1850, 1900)).mean("year")
    yield "East African rain", africa.rx3day, warming, "scale"


def others(result, **options):
    """For each model, the ensemble of the rest."""
    names = result.model.values
    found = [xboot.ensemble(result.drop_sel(model=name), "model", **options) for name in names]
    return xr.concat(found, result.model.reset_coords(drop=True))


def left_out():
    rows = []
    for name, record, gmst, model in regions():
        study = record.boot.attribution(
            return_period=50,
            defined_in="counterfactual",
            covariate=gmst,
            model=model,
            at=2,
            counterfactual=0,
            **YEARS,
        )
        for parameter in (
            f"{'relative_' * (model == 'scale')}intensity_change",
            "probability_ratio",
        ):
            own = study.sel(parameter=parameter)
            whole = xboot.ensemble(own, "model")
            row = {"": name, "of": parameter, "models": own.model.size}
            row |= {key: float(whole[key]) for key in ("estimate", "lower", "upper", "between_sd")}
            for spread in ("typical", "mean"):
                pair = (
                    e[["estimate", "lower", "upper"]] for e in (own, others(own, spread=spread))
                )
                ours, theirs = (np.log(e) if "ratio" in parameter else e for e in pair)
                # Each interval counts by its reach towards the other estimate.
                gap = ours.estimate - theirs.estimate
                mine = xr.where(gap > 0, ours.lower, ours.upper) - ours.estimate
                other = xr.where(gap > 0, theirs.upper, theirs.lower) - theirs.estimate
                agrees = (abs(gap) <= np.hypot(mine, other)).where(np.isfinite(gap))
                row[f"agree, {spread}"] = 100 * float(agrees.mean())
            rows.append(row | {"infinite": int(whole.n_infinite)})
    return show("The 50-year event of 1850-1900 at 2 K; each model against the others", rows)


def as_prior():
    """The truth is the slope of a model's years before 1950 and after 2024."""
    rows = []
    for name, record, gmst, model in regions():
        slope = "location_slope" if model == "shift" else "log_scale_slope"
        options = {"covariate": gmst, "model": model, "at": 1, **YEARS}
        is_seen = (record.year >= 1950) & (record.year <= 2024)
        truth = record.where(~is_seen).boot.fit(**options).sel(parameter=slope).estimate
        prior = others(record.boot.fit(**options).sel(parameter=slope))
        seen = record.sel(year=is_seen)
        for source, result in (
            ("the record", seen.boot.fit(**options).sel(parameter=slope)),
            ("the other models", prior),
            ("both", seen.boot.fit(prior={slope: prior}, **options).sel(parameter=slope)),
        ):
            error = float(np.sqrt(((result.estimate - truth) ** 2).mean()))
            rows.append({"": name, "from": source, "error": error, "covers": covers(result, truth)})
    return show("The slope from 1950 to 2024", rows)


def _ten_year_level(values):
    values = values.values[np.isfinite(values.values)].astype(float)
    return stats.genextreme.ppf(0.9, *stats.genextreme.fit(values, 0.2, loc=values.mean(), scale=2))


def _judged_runs(heat, gmst):
    """Each run alone, against the change between time slices of all."""
    early, climate = (
        {"year": slice(1850, 1900)},
        gmst.mean("run").rolling(year=20, center=True).mean(),
    )
    fits = {"shift": {}, "shift_scale": {"model": "shift_scale"}}
    fits["the recipe"] = {"model": "shift_scale", "knots": 1}
    for at in (each for each in WARMINGS if climate.max() > each):
        middle = int(climate.year[(climate >= at).argmax("year")])
        late = heat.sel(year=slice(middle - 10, middle + 9))
        truth = _ten_year_level(late) - _ten_year_level(heat.sel(early))
        results = {"20 years": late.boot.return_level_difference(heat.sel(early), 10, **YEARS)}
        for name, how in fits.items():
            results[name] = heat.boot.attribution(
                return_period=10, covariate=gmst, at=at, counterfactual=0, **how, **YEARS
            ).sel(parameter="intensity_change")
        for name, each in results.items():
            columns = {"covers": 100.0 * ((each.lower <= truth) & (truth <= each.upper))}
            columns |= {"width": each.upper - each.lower, "miss": abs(each.estimate - truth)}
            columns["bent"] = 100.0 * xboot.flagged(each, "bent_response")
            yield pd.DataFrame(columns).assign(fit=name, model=heat.model.values[0])


def bends():
    heat, gmst = paris_runs()
    large = [name for name, each in heat.groupby("model") if each.run.size >= 10]
    table = pd.concat(
        each
        for name in large
        for each in _judged_runs(*(e.isel(run=heat.model == name) for e in (heat, gmst)))
    )
    columns = {
        "covers": ("covers", "mean"),
        "width": ("width", "median"),
        "widest": ("width", "max"),
    }
    by_model = table.groupby(["fit", "model"]).agg(**columns, bent=("bent", "mean"))
    missed = table[table.miss > 0.5].groupby("fit").bent.agg(["size", "mean"]).reset_index()
    return {
        "bends": show("The change of the 10-year heat at 1.5, 2 and 3 K", by_model.reset_index()),
        "misses": show("Fits that miss by over 0.5 K, and the % with bent_response", missed, 1),
    }


def _straight_record(random, years, cells, model, persistence=0, members=1, shape=-0.2, jumps=0):
    """Yearly maxima, of members that share half of their variance, and their covariate."""
    scores = random.normal(size=(years, members + 1, cells))
    scores = np.sqrt(0.5) * (scores[:, :1] + scores[:, 1:])
    for year in range(1, years):
        scores[year] = persistence * scores[year - 1] + np.sqrt(1 - persistence**2) * scores[year]
    warmth = 2 * np.linspace(0, 1, years) ** 2 + jumps * random.normal(size=years)
    warmth = xr.DataArray(warmth, {"year": np.arange(years) + 1850})
    noise = stats.genextreme.ppf(stats.norm.cdf(scores), -shape, scale=1.5)
    noise, growth = xr.DataArray(noise, dims=("year", "member", "cell")), np.exp(0.07 * warmth)
    if model == "scale":
        return (30 + noise) * growth, warmth
    return 30 + 2 * warmth + noise * (growth if model == "shift_scale" else 1), warmth


def straight(cells=3000):
    random, rows = np.random.default_rng(SEED), []
    cases = [{}, {"persistence": 0.3}, {"persistence": 0.6}, {"jumps": 0.5}, {"members": 5}]
    for years, case in itertools.product((30, 70, 250), [*cases, {"shape": 0.3}]):
        row = {"years": years, "case": ", ".join(f"{k} {v}" for k, v in case.items())}
        for model in ("shift", "scale", "shift_scale"):
            record, warmth = _straight_record(random, years, cells, model, **case)
            options = {"covariate": warmth, "model": model, "pool": "member", "dim": "year"}
            result = record.boot.fit(n_boot=0, **options)
            row[model] = 100 * float(xboot.flagged(result, "bent_response").mean())
        rows.append(row)
    return show("The % of straight responses with bent_response", rows, 1)


def surges(years, cells, random, persistence):
    """Daily levels on a sea that rises by 4 mm a year, the sea, and the levels' law at sea 0."""
    time = xr.date_range("1951", periods=365 * years, calendar="noleap", use_cftime=True)
    scores = random.normal(size=(len(time), cells))
    for day in range(1, len(time)):  # a storm fades, which leaves the Gumbel law as it is
        scores[day] = random.gumbel(size=cells) + np.log1p(-persistence)
        if persistence:
            scores[day] = np.maximum(scores[day], scores[day - 1] + np.log(persistence))

    def height(score):
        return 0.5 + 0.1 * np.expm1(0.05 * score) / 0.05

    sea = xr.DataArray(0.004 * np.arange(len(time)) / 365, {"time": time}, name="sea")
    levels = xr.DataArray(height(scores), {"time": time}, ("time", "cell")) + sea
    periods = xr.DataArray([10, 100], dims="return_period")
    return levels, sea, height(np.log(365 * (1 - persistence) / -np.log1p(-1 / periods)))


def rising_sea(cells=1500):
    random, rows = np.random.default_rng(SEED), []
    for years, persistence in itertools.product((30, 70), (0, 0.5)):
        levels, sea, truth = surges(years, cells, random, persistence)
        fits = {"maxima": {}, "peaks": {"threshold": 1.05 + sea, "separation": 3}}
        for name, how in fits.items():
            result = levels.boot.return_level(
                [10, 100],
                covariate=sea,
                at=[0.1, 0.6],
                prior={"location_slope": (1, 0)},
                seed=0,
                n_boot=100,
                **how,
            )
            rise = result[["estimate", "lower", "upper"]].diff("at").to_dataarray()
            row = {"years": years, "persistence": persistence, "fit": name}
            for each, level in zip((10, 100), truth, strict=True):
                row[f"covers {each}"] = covers(result.sel(at=0.6, return_period=each), level + 0.6)
            rows.append(row | {"rise less 0.5, at most": f"{float(abs(rise - 0.5).max()):.0e}"})
    return show("Half a metre more sea, with the slope fixed at 1", rows, 1)


if __name__ == "__main__":
    run_named([synthetic, left_out, as_prior, bends, straight, rising_sea], sys.argv[1:])
