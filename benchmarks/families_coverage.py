"""Coverage of the normal, Pearson III and the generalised logistic, and of fits to logarithms.

The truths and the synthetic records come from SciPy's distributions.
"""

import sys
import warnings

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats
from scipy.signal import lfilter

import xboot  # noqa: F401 (registers the accessor)
from benchmarks._common import SHARED, run_named, show
from benchmarks._scoring import extremes, labelled, rows, score

PERIODS, RECORDS, SEED = [10, 100], 4000, 8000


def genlogistic(shape):
    """With the median 0 and the scale 1. A negative shape is given by the lower tail."""
    return stats.fisk(1 / shape, -1 / shape, 1 / shape) if shape else stats.logistic()


# The name, the estimators, and the laws by their shape.
FAMILIES = [
    ("normal", ("mle", "pwm", "moments"), {0: stats.norm()}),
    ("pearson3", ("pwm", "moments"), {g: stats.pearson3(g) for g in (-1, 0, 0.5, 1, 2)}),
    ("genlogistic", ("pwm",), {k: genlogistic(k) for k in (0, 0.1, 0.25, 0.4)}),
]


def yearly(values):
    return xr.DataArray(
        values, {"time": xr.date_range("1900", periods=len(values), freq="YS")}, ("time", "cell")
    )


def drawn(law, years, seed, phi=0.0, cells=RECORDS):
    noise = np.random.default_rng(seed).standard_normal((years + 50, cells))
    scores = lfilter([np.sqrt(1 - phi**2)], [1, -phi], noise, axis=0)[50:]
    return yearly(law.isf(stats.norm.sf(scores)))


def true_levels(law):
    return labelled("return_period", law.isf(1 / np.array(PERIODS)), PERIODS)


def summary(title, found, by):
    return show(title, extremes(found, by), 1)


def own_distribution():
    found, misfits = [], []
    for dist, estimators, laws in FAMILIES:
        for number, ((shape, law), years) in enumerate(
            (a, b) for a in laws.items() for b in (20, 40, 100)
        ):
            data = drawn(law, years, SEED + number)
            for estimator in estimators:
                call = {"dist": dist, "estimator": estimator}
                for interval in ("calibrated", "percentile"):
                    result = data.boot.return_level(PERIODS, interval=interval, seed=0, **call)
                    case = {"interval": interval, "shape": shape, "years": years, **call}
                    found += rows(score(result, true_levels(law)), **case)
                rejected = 100 * float((data.boot.fit(n_boot=0, **call).gof_pvalue < 0.05).mean())
                misfits.append({**call, "rejected": rejected})
    sizes = pd.DataFrame(misfits).groupby(["dist", "estimator"]).rejected.agg(["min", "max"])
    by = ["dist", "estimator", "interval"]
    return {
        "own_distribution": summary("Yearly values, 20 to 100 years", found, by),
        "misfits": show("gof_pvalue below 0.05", sizes.reset_index(), 1),
    }


def other_records():
    """Sliding maxima of 30 steps a block, years that persist, and neighbours that are alike."""
    found, misfits = [], []
    for dist, estimators, laws in FAMILIES:
        law = list(laws.values())[len(laws) // 2]
        for years, estimator in ((a, b) for a in (20, 60) for b in estimators):
            call, rng = (
                {"dist": dist, "estimator": estimator, "seed": 0},
                np.random.default_rng(SEED),
            )
            chances = np.maximum(rng.random((30 * years, RECORDS // 2)) ** 30, 1e-12)
            steps = xr.DataArray(law.ppf(chances), dims=("time", "cell"))
            regions = xr.DataArray(np.arange(RECORDS) // 10, dims="cell")
            cases = {
                "sliding": (steps, {"block": 30}),
                "persistence 0.3": (drawn(law, years, SEED, 0.3), {}),
                "persistence 0.6": (drawn(law, years, SEED, 0.6), {}),
                "neighbours": (
                    10 + drawn(law, years, SEED),
                    {"neighbours": regions, "share": "dispersion" if dist == "normal" else "shape"},
                ),
            }
            for case, (data, options) in cases.items():
                result = data.boot.return_level(PERIODS, n_boot=100, **options, **call)
                truth = true_levels(law) + 10 * (case == "neighbours")
                found += rows(score(result, truth), case=case, dist=dist)
            pvalues = steps.boot.fit(block=30, n_boot=0, **call).gof_pvalue
            misfits.append({"dist": dist, "rejected": 100 * float((pvalues < 0.05).mean())})
    sizes = pd.DataFrame(misfits).groupby("dist").rejected.agg(["min", "max"])
    show("gof_pvalue of sliding maxima below 0.05", sizes.reset_index(), 1)
    return summary("20 and 60 years", found, ["case", "dist"])


def wrong_family():
    """Three laws with an L-skewness near 0.24, as floods have."""
    laws = {
        "gev": stats.genextreme(-0.1),
        "pearson3": stats.pearson3(1.4),
        "genlogistic": genlogistic(0.24),
    }
    found = []
    for (true, law), years in ((a, b) for a in laws.items() for b in (40, 100)):
        data, truth = drawn(law, years, SEED, cells=RECORDS // 2), law.isf(0.01)
        for dist in (*laws, "normal"):
            result = data.boot.return_level(100, dist=dist, seed=0, n_boot=200)
            bias = 100 * float((result.estimate.median() - truth) / (truth - law.median()))
            rejected = 100 * float((data.boot.fit(dist=dist, n_boot=0).gof_pvalue < 0.05).mean())
            covers = float(score(result, truth).covers)
            found.append(
                {
                    "true": true,
                    "years": years,
                    "dist": dist,
                    "covers": covers,
                    "bias": bias,
                    "rejected": rejected,
                }
            )
    return show("The 100-year level; its bias is in % of its height over the median", found, 1)


def ratios():
    """The normal's probability ratio for an event of 20 years, in both tails."""
    found = []
    for number, (model, years, tail) in enumerate(
        (a, b, c)
        for a in ("shift", "scale", "shift_scale")
        for b in (20, 40, 100)
        for c in ("upper", "lower")
    ):
        warmth = yearly(np.linspace(0, 1, years)[:, None] ** 2)[:, 0].rename("warmth")

        def law(c, model=model):
            if model == "scale":
                return stats.norm(5 * np.exp(0.15 * c), np.exp(0.15 * c))
            return stats.norm(5 + c, np.exp(0.2 * c * (model == "shift_scale")))

        data = yearly(
            law(warmth.values[:, None]).rvs((years, RECORDS // 2), random_state=SEED + number)
        )
        event = law(1).isf(0.05 if tail == "upper" else 0.95)
        truth = 0.05 / (law(0).sf(event) if tail == "upper" else law(0).cdf(event))
        call = {"covariate": warmth, "at": 1, "counterfactual": 0, "model": model, "tail": tail}
        for interval in ("calibrated", "percentile"):
            result = data.boot.attribution(event, dist="normal", interval=interval, seed=0, **call)
            scores = score(result.sel(parameter="probability_ratio"), truth)
            found += rows(scores, model=model, interval=interval)
    return summary("Probability ratios, 20 to 100 years", found, ["model", "interval"])


def dry_years():
    """The logarithms of the wet years follow the fitted family."""
    laws = {
        "normal": stats.norm(0, 0.6),
        "pearson3": stats.pearson3(-0.5, 0, 0.6),
        "gev": stats.genextreme(0.15, 0, 0.5),
    }
    found, periods = [], np.array([2, 10, 100])
    for number, (dist, share, years, tail) in enumerate(
        (a, b, c, d)
        for a in laws
        for b in (0.05, 0.1, 0.2)
        for c in (20, 40, 80)
        for d in ("lower", "upper")
    ):
        sign, law = 1 if tail == "upper" else -1, laws[dist]
        is_wet = np.random.default_rng(SEED + number).random((years, RECORDS // 4)) > share
        data = np.exp(sign * drawn(law, years, 2 * SEED + number, cells=RECORDS // 4)) * is_wet
        chances = (1 / periods - share * (sign < 0)) / (1 - share)
        truth = np.where(chances > 1e-9, np.exp(sign * law.isf(chances.clip(1e-9))), 0)
        result = data.boot.return_level(
            periods, dist=dist, tail=tail, transform="log", n_boot=100, seed=0
        )
        found += rows(
            score(result, labelled("return_period", truth, periods)),
            tail=tail,
            percent_dry=100 * share,
            years=years,
        )
    return summary("5 to 20% dry years", found, ["tail", "return_period", "percent_dry", "years"])


def real_low_flows():
    flows = xr.load_dataset(SHARED / "data/mopex_annual_extremes.nc").q7min
    flows = flows[(flows.count("year") >= 30) & (flows.min("year") > 0)]
    found = []
    for dist, transform in (("gev", None), ("gev", "log"), ("pearson3", "log")):
        call = {"dist": dist, "transform": transform, "tail": "lower", "dim": "year", "seed": 0}
        with warnings.catch_warnings(action="ignore"):
            result = flows.boot.return_level(10, **call)
        failed = 100 * float(result.estimate.isnull().mean())
        found.append({"dist": dist, "transform": transform, "rivers": len(flows), "failed": failed})
    return show("The 10-year low flow of MOPEX's perennial rivers", found, 1)


if __name__ == "__main__":
    studies = [own_distribution, other_records, wrong_family, ratios, dry_years, real_low_flows]
    run_named(studies, sys.argv[1:])
