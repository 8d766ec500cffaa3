"""Coverage, error and width of `idf`, beside those of a separate fit for each duration."""

import sys
from unittest import mock

import numpy as np
import xarray as xr
from scipy.special import ndtr
from scipy.stats import genextreme

import xboot  # noqa: F401 (registers the accessor)
from benchmarks._common import run_named, show
from benchmarks._hourly_rain import (
    CLIMATES,
    DURATIONS,
    HOURS,
    WET_HOURS,
    as_depths,
    hourly,
    true_depths,
    yearly_depths,
)
from benchmarks._scoring import error_and_width, labelled, score

PERIODS, RECORDS, SEED = (10, 100), 2000, 7000
CALL = {"return_period": list(PERIODS), "seed": 0}
REGION = 16  # cells


def scored(result, truth, separate, **scenario):
    """For each return period: coverage at the worst and the best duration, and mean ratios."""
    covers, alone = (score(each, truth).covers for each in (result, separate))
    ratios = error_and_width(result, truth) / error_and_width(separate, truth)
    return [
        scenario
        | {"period": period, "least": float(own.min()), "most": float(own.max())}
        | {"separate_least": float(alone.sel(return_period=period).min())}
        | {name: float(each.sel(return_period=period).mean()) for name, each in ratios.items()}
        | {
            f"worst_{name}": float(each.sel(return_period=period).max())
            for name, each in ratios.items()
        }
        | {"no_interval": 100 * float(result.lower.isnull().mean())}
        for period, own in zip(PERIODS, covers.transpose("return_period", ...), strict=True)
    ]


def crossing(result):
    return 100 * float(
        (result.estimate.diff("duration") <= 0).any(["duration", "return_period"]).mean()
    )


def default():
    rows = []
    for climate in CLIMATES:
        for years in (20, 30, 60):
            depths = yearly_depths(climate, years, RECORDS, SEED + years)
            joint, separate = depths.boot.idf(**CALL), depths.boot.return_level(**CALL)
            crosses = {"cross": crossing(joint), "separate_cross": crossing(separate)}
            truth = true_depths(climate, PERIODS)
            rows += scored(joint, truth, separate, climate=climate, years=years, **crosses)
    return show("The default", rows, 2)


def raw():
    """From hourly records, where a separate fit has the advantage of sliding maxima."""
    rows, call = [], {"duration": HOURS, "block": WET_HOURS, **CALL}
    for climate in list(CLIMATES)[2:]:
        rain, truth = hourly(climate, 30, RECORDS // 2, SEED), true_depths(climate, PERIODS)
        separate = rain.boot.return_level(running="sum", **call).assign_coords(duration=DURATIONS)
        for method in ("disjoint", "sliding"):
            joint = rain.boot.idf(method=method, **call)
            rows += scored(joint, truth, separate, climate=climate, method=method)
    return show("30 years of hours, over separate fits to sliding maxima", rows, 2)


def by_formula(years, shape, offset, seed):
    """Depths that do follow the formula, with normal scores that are alike at close durations."""
    correlation = np.exp(-np.abs(np.log(HOURS[:, None] / HOURS)) / 3)
    rng = np.random.default_rng(seed)
    scores = rng.multivariate_normal(0 * HOURS, correlation, (years, RECORDS // 2))
    scale = labelled("duration", 6 * HOURS / (HOURS + offset) ** 0.7, DURATIONS)
    levels = genextreme.isf(1 / np.array(PERIODS), -shape, 3.5)
    depths = as_depths(genextreme.ppf(ndtr(scores), -shape, 3.5) * scale.values)
    return depths, labelled("return_period", levels, PERIODS) * scale


def formulas():
    rows = []
    for climate in CLIMATES:
        depths, truth = (
            yearly_depths(climate, 30, RECORDS // 2, SEED),
            true_depths(climate, PERIODS),
        )
        separate = depths.boot.return_level(**CALL)
        for scaling in ("simple", "offset"):
            joint = depths.boot.idf(scaling=scaling, **CALL)
            rows += scored(joint, truth, separate, climate=climate, years=30, scaling=scaling)
    for scaling, offset in (("simple", 0), ("offset", 0), ("offset", 0.5)):
        for years in (20, 60):
            depths, truth = by_formula(years, 0.1, offset, SEED + years)
            joint, separate = (
                depths.boot.idf(scaling=scaling, **CALL),
                depths.boot.return_level(**CALL),
            )
            scenario = {"climate": f"formula, offset {offset}", "years": years, "scaling": scaling}
            rows += scored(joint, truth, separate, **scenario)
    return show("The formulas", rows, 2)


def shapes():
    """What leaning on the usual shapes of rain costs where the shape is another."""
    rows = []
    for shape in (-0.3, -0.15, 0.1, 0.35, 0.5):
        for years in (20, 60):
            depths, truth = by_formula(years, shape, 0, SEED + years)
            joint, separate = depths.boot.idf(**CALL), depths.boot.return_level(**CALL)
            rows += scored(joint, truth, separate, shape=shape, years=years)
    return show("One true shape for all durations", rows, 2)


def in_regions(climate, seed):
    """Half of the storms hit all cells of a region alike."""
    regions = np.arange(2 * RECORDS) // REGION
    own = yearly_depths(climate, 30, len(regions), seed, 0.5)
    common = yearly_depths(climate, 30, regions[-1] + 1, seed + 1, 0.5).isel(cell=regions)
    return own.copy(data=np.maximum(own, common)), xr.DataArray(regions, dims="cell")


def neighbours_and_warming():
    """Short rain grows by 11% for each unit of the covariate, and long rain by 6%."""
    rows, slopes = [], labelled("duration", np.linspace(0.10, 0.06, len(HOURS)), DURATIONS)
    for climate in list(CLIMATES)[2:]:
        depths, regions = in_regions(climate, SEED)
        warmth = depths.time.copy(data=np.linspace(0, 1, 30) ** 2).rename("warmth")
        warmed = depths.copy(data=depths * np.exp(slopes * warmth))
        follow = {"covariate": warmth, "model": "scale", "at": 1}
        for data, growth, options in ((depths, 1, {}), (warmed, np.exp(slopes), follow)):
            separate, truth = (
                data.boot.return_level(**options, **CALL),
                true_depths(climate, PERIODS),
            )
            for neighbours in (None, regions):
                joint = data.boot.idf(neighbours=neighbours, **options, **CALL)
                scenario = {"covariate": bool(options), "neighbours": neighbours is not None}
                rows += scored(joint, truth * growth, separate, climate=climate, **scenario)
    return show(f"30 years, in regions of {REGION} cells", rows, 2)


def constants():
    """Either side of the three numbers that were set by simulation."""
    rows, trials = [], [("_REACH", each) for each in (0.01, 0.75, 1.5, 3)]
    trials += [
        ("_USUAL_SHAPE", each)
        for each in ((0.1, 0.2), (0.1, 0.45), (0, 0.3), (0.2, 0.3), (0.1, 99))
    ]
    for climate in list(CLIMATES)[:2]:
        depths, truth = yearly_depths(climate, 30, RECORDS // 2, 30), true_depths(climate, PERIODS)
        separate = depths.boot.return_level(**CALL)
        for name, value in trials:
            with mock.patch(f"xboot._analyses.extremes.idf.{name}", value):
                joint = depths.boot.idf(**CALL)
            rows += scored(joint, truth, separate, climate=climate, name=name, value=str(value))[1:]
    return show("The constants, on 30 years", rows, 2)


if __name__ == "__main__":
    run_named([default, raw, formulas, shapes, neighbours_and_warming, constants], sys.argv[1:])
