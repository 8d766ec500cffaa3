"""Time and memory."""

import pandas as pd

from benchmarks.tables._figures import as_kept, groups, most, only, results, span

_JOBS = {
    "read": "The read",
    "block_maxima": "`block_maxima`",
    "return_level": "`return_level`",
    "covariate": "The same with a covariate",
    "attribution": "`attribution`",
    "few_replicates": "The same with `n_boot=100`",
    "mean": '`ci("mean")`',
    "trend": '`ci("trend", period="year")`',
    "difference": "`difference` of the two halves' means",
    "harmonics": "`harmonics`, three waves",
    "periodic_mean": "`periodic_mean`, three waves",
    "monthly_means": '`seasonal_mean(by="month")`',
    "five_days": '`return_level(duration="5D")`',
    "threshold": "`return_level` with a `threshold` that leaves about one peak a year",
    "peaks_per_year": "`return_level(peaks_per_year=3, separation=3)`",
    "neighbours": "`return_level(neighbours=100)`",
    "auto": '`return_level(neighbours="auto")`',
    "pooled": "`return_level` of a pooled ensemble of 1.6 GB, in smaller chunks",
    "idf": "`idf` for eight durations from 1 to 72 hours",
    "regression": "`regression` on two indices",
    "smooth": '`smooth("5year", every="year")`',
    "envelope": '`envelope("year", every="year")`',
    "correlation": '`correlation` with one index, `period="year"`',
    "quantile": '`ci("quantile", q=0.95)`',
    "seasonal_mean": '`seasonal_mean("year")`',
    "kz": "`kz(365, 3)`",
}


def _medians(name):
    """The read is timed three times."""
    for job, rows in groups(results(f"archive/{name}"), "job"):
        yield _JOBS[job], rows.median(numeric_only=True)


def whole_jobs():
    yield "Job", "Seconds", "Times the read", "A worker's peak, GB", "Minutes projected for ERA5"
    for label, row in _medians("reads"):
        yield (
            label,
            span(row.seconds),
            span(row.times_read),
            span(row.peak_gb, 2),
            span(row.era5_minutes, 0),
        )


def other_jobs():
    yield "Job", "Times the read", "A worker's peak, GB", "Spilled, GB"
    for name, remark in {
        "other_jobs": "",
        "gaps": ", with 1% gaps",
        "hourly": ", on hours",
    }.items():
        for label, row in _medians(name):
            if label != _JOBS["read"]:
                yield (
                    label + remark,
                    span(row.times_read),
                    span(row.peak_gb, 2),
                    span(row.spilled_gb),
                )


def profile():
    return as_kept("deployment/profile")


def growth():
    yield (
        "Job",
        "Ten times the cells: time",
        "A worker's peak",
        "Ten times the years: time",
        "A worker's peak",
    )
    for job, rows in groups(results("archive/growth"), "job"):
        base, *larger = rows[["seconds", "peak_gb"]].to_numpy()
        yield _JOBS[job], *(span(ratio) for each in larger for ratio in each / base)


def _memory(*names):
    yield "Job", "Peak, GB", "Spilled, GB", "Restarts"
    for name in names:
        for label, row in _medians(name):
            yield label, span(row.peak_gb, 2), span(row.spilled_gb), span(row.restarts, 0)


def large_chunks():
    return _memory("whole_years", "ensemble")


def whole_series():
    yield from _memory("whole_series")
    for label, row in _medians("threads"):
        yield f"{label}, with two threads and no cluster", span(row.peak_gb, 2), "", ""


def neighbours_in_memory():
    yield "Call", "Times the same without neighbours"
    times = results("speed/neighbours").set_index("call").ms_a_cell
    yield "`neighbours=100`", span(times["100 neighbours"] / times["alone"])
    yield '`neighbours="auto"`', span(times["auto"] / times["alone"])
    yield (
        "100 with a covariate",
        span(times["a covariate, 100 neighbours"] / times["a covariate, alone"]),
    )


def remote_stations():
    yield "Layout", "All in one country", "5% all over the world", "Ratio"
    for row in results("speed/remote_stations").itertuples():
        yield row.layout.capitalize(), span(row.even_s), span(row.uneven_s), span(row.ratio, 2)


def atlas_speed():
    yield "Gauges", "Cells", "Seconds", "Times `return_level`"
    for row in results("atlas/speed").itertuples():
        yield span(row.gauges, 0), span(row.cells, 0), span(row.atlas), span(row.ratio, 2)


def large_atlases():
    yield "Job", "Gauges", "Cells", "Seconds", "A worker's peak so far, GB"
    canada = results("atlas/canada").squeeze()
    sizes = (span(canada[each], 0) for each in ("gauges", "cells", "seconds"))
    yield f"`idf` for {canada.durations:.0f} durations over Canada", *sizes, ""
    for _, row in results("atlas/large")[1:].iterrows():  # the first warms the workers up
        sizes = (span(row[each], 0) for each in ("gauges", "cells"))
        peak = span(row["most MB so far"] / 1024, 2) if row.cells > 1 else ""
        yield "A level from synthetic gauges", *sizes, span(row.seconds, int(row.cells == 1)), peak


def one_core():
    yield "Call", "ms a cell", "Peer", "Times the peer"
    fits = "One `scipy.stats.genextreme.fit` a replicate"
    calls = {
        "default": ("`return_level()`", fits),
        "interval='basic'": ('The same, `interval="basic"`', "The same"),
        "n_boot=0": ("The same, `n_boot=0`", ""),
        "masked cells": ("The same, masked cells", ""),
        **{
            each: (f'`attribution` on 70 years, `"{each}"`', fits)
            for each in ("shift", "scale", "shift_scale")
        },
        "ci('mean') {'scheme': 'circular', 'block_length': 30}": (
            '`ci("mean", scheme="circular", block_length=30)`',
            "arch's `conf_int` on a 2-D array",
        ),
        "periodic_mean('year') {'n_harmonics': 3}": (
            '`periodic_mean("year", n_harmonics=3)`',
            "A plain NumPy VMBPBB",
        ),
        "periodic_mean('year') {'n_harmonics': 3, 'method': 'vmbpbb'}": (
            'The same, `method="vmbpbb"`',
            "The same",
        ),
        "ci('trend') {'period': 'year'}": (_JOBS["trend"], ""),
        "seasonal_mean('year') {}": (_JOBS["seasonal_mean"], ""),
        "seasonal_mean('year') {'by': 'month'}": ('The same, `by="month"`', ""),
        "difference": ("`difference` of means", "arch's block bootstrap of each record"),
        "correlation": ("`correlation`", "arch's block bootstrap of the pairs"),
        "sen": ('`ci("sen")`, 70 yearly values', "One `scipy.stats.theilslopes` a replicate"),
        "quantile": (_JOBS["quantile"], '`ci("median")` with a `block_length`, which resamples'),
    }
    names = {"times_scipy": "times_peer", "model": "call"}
    studies = "return_levels", "attribution", "cycles", "comparisons"
    table = pd.concat(results(f"speed/{e}").rename(columns=names) for e in studies)
    for call, (label, peer) in calls.items():
        row = only(table, call=call).squeeze()
        yield label, span(row.ms_a_cell, 2), peer, peer and f"{float(f'{row.times_peer:.2g}'):,.0f}"


def family_costs():
    table = results("speed/families")
    yield (
        "",
        "Normal",
        "Generalised logistic",
        "Pearson III",
        "Log-Pearson III by moments",
        "3 peaks a year",
    )
    for method in ("return_level", "return_period"):
        yield f"`{method}`", *map(span, table[method][1:] / table[method][0])


def prior_costs():
    yield "Fit", "A prior", "`predictive`", "Both"
    for row in results("design_values/cost").itertuples():
        yield row.name.capitalize(), span(row.prior), span(row.predictive), span(row.both)


def kept_fits():
    yield "Fit", "`fitted`", "Then `return_level`", "`return_period`"
    for row in results("speed/kept_fits").itertuples():
        yield (
            row.fit.capitalize(),
            *(span(e, 2) for e in (row.fitted_ms, row.level_ms, row.period_ms)),
        )


def flood_speed():
    yield "Estimator", "Seconds", "flowfreq's seconds", "Times flowfreq"
    for row in results("floods/speed").itertuples():
        yield f'`"{row.name}"`', span(row.seconds), span(row.flowfreq, 0), span(row.times, 0)


def filter_speed():
    yield (
        "Call",
        "Time axis",
        "ns a value",
        "Times a copy of the array",
        "Times the peer",
        "Share of the time on masked cells",
    )
    for (call, order), rows in groups(results("speed/filters"), ["call", "time"]):
        figures = map(span, (rows.ns_a_value, rows.copies, rows.times_peer.min()))
        yield f"`{call}`", order.capitalize(), *figures, span(rows.masked_share, 2)


def band_speed():
    yield "Call", "ms a cell", "Times the plain filter", "With 1% gaps"
    for call, rows in groups(results("speed/bands"), "call"):
        whole, gappy = only(rows, percent_gaps=0), rows[rows.percent_gaps > 0]
        yield (
            f"`{call}`",
            span(whole.ms_a_cell, 2),
            span(whole.times_plain),
            "" if gappy.empty else span(gappy.times_plain),
        )


def maxima_speed():
    yield "Dates", "Share of xarray's time"
    for dates, rows in groups(results("speed/block_maxima"), "dates"):
        yield dates, span(rows[["time_first", "time_last"]], 2)


def graphs():
    yield "Call", "Seconds, at most", "Tasks, at most", "As many for `n_boot=10000`"
    for call, rows in groups(results("cluster/graphs"), "call"):
        yield (
            call,
            most(rows.seconds),
            most(rows.tasks, 0),
            "Yes" if rows.same_for_n_boot_10000.all() else "No",
        )


def daily_graphs():
    yield "Call", "Seconds", "Tasks for each chunk"
    for row in results("cluster/daily_chunks").itertuples():
        yield row.call, span(row.cpu_seconds), span(row.tasks_a_chunk, 0)


def second_worker():
    yield "Two workers over one", "The same numbers if one is killed halfway"
    rows = results("cluster/workers", workers=2)
    yield span(rows.rate), "Yes" if rows.same_if_one_is_killed.item() is True else "No"


def killed_late():
    return as_kept("deployment/killed_late")


def killed_at_random():
    return as_kept("deployment/killed_at_random")


def wheel():
    return as_kept("deployment/wheel")


def start_up():
    yield "Call", "Cached", "Cold", "Two cold processes at once"
    for row in results("cluster/start_up").itertuples():
        yield f"`{row.call}`", span(row.warm), span(row.cold), span(row.two_cold)


def first_families():
    yield "After a cold `return_level`", "Seconds"
    for row in results("cluster/new_families").itertuples():
        yield f"`{row.call}`", span(row.seconds)


def peers():
    return as_kept("peers/peers")


def peer_versions():
    return as_kept("peers/versions")
