"""The figures that the README repeats."""

import pandas as pd

from benchmarks.tables._figures import only, results, span


def _percent(values, digits=0):
    return f"{span(values, digits)}%"


def headline_coverage():
    yield "Interval", "Holds the truth", "The usual way"
    yield (
        "An atlas, between synthetic gauges",
        _percent(results("atlas/coverage").covers),
        "",
    )
    ours, usual = (
        results("return_level_coverage/against_the_paper", variant=each)[["least", "most"]]
        for each in ("calibrated", "percentile")
    )
    yield "A 100-year level, on synthetic records", _percent(ours), f"Bootstrap: {_percent(usual)}"
    basins = results("real_climates/basins", variable=["rain", "flood", "heat"])
    ours, usual = (only(basins, interval=each).covers for each in ("calibrated", "percentile"))
    yield "The same, on real rain, floods and heat", _percent(ours), f"Bootstrap: {_percent(usual)}"
    table = results("comparison_coverage/intervals")
    ours, usual = (
        table[table.call.str.startswith(each)][["least", "most"]]
        for each in ("difference: mean", "Welch's t")
    )
    label = "A difference of synthetic means, with warm and cool spells"
    yield label, _percent(ours), f"Welch's *t*: {_percent(usual)}"


def headline_levels():
    yield "100-year level", "Passed by maxima that were left out"
    years, gauges = results("design_values/left_out", years=25), results("atlas/left_out")
    yield "A plain fit to 25 years", _percent(years["passed: plain"], 1)
    yield "The same with a `prior`, `predictive`", _percent(years["passed: predictive"], 1)
    label = "An atlas's `predictive`, at gauges that were left out"
    yield label, _percent(gauges["predictive passed"], 1)


def headline_speed():
    yield "Job", "Time"
    peers = results("peers/peers")
    times = pd.to_numeric(peers["ms a cell"].str.replace(",", ""))
    ours, theirs = times[peers.Method == "xboot, default"], times[~peers.Method.str.match("xboot")]
    yield "A 100-year level from 40 years, with its interval, on one core", f"{span(ours)} ms"
    yield "The same in [xclim, pyextremes and extRemes](docs/peers.md)", f"{span(theirs, 0)} ms"
    job = results("archive/reads", job="return_level")
    yield "Return levels on a large archive", f"{span(job.times_read)} times reading its files"
    label = "The same on the million cells of ERA5 and two cores, projected"
    yield label, f"{span(job.era5_minutes, 0)} minutes"
