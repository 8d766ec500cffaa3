"""Means, trends, filters, cycles and comparisons of whole series."""

import pandas as pd

from benchmarks.tables._figures import (
    coverage,
    covers,
    groups,
    listed,
    mean,
    most,
    only,
    results,
    span,
)

_STATISTICS = {"trend": "Trend", "sen": "Sen's slope", "mean": "Mean", "difference": "Difference"}
_SHORT_SWINGS = [
    "0.5 K, 90 d",
    "0.5 K, 365 d",
    "1 K, 365 d",
    "*1 K, 60 d + 0.4 K, 300 d",
    "*El Niño",
]
_LONG_SWINGS = ["0.3 K, 1000 d", "1 K, 1000 d"]


def control_runs():
    yield (
        "30, 50 and 100 years",
        "Default",
        "On the runs not tuned on",
        "With `control`",
        "Textbook",
        "Flagged, at most",
    )
    for name, label in _STATISTICS.items():
        default, control, textbook = (
            results("real_climates/control_runs", statistic=name, call=each)
            for each in ("default", "control", "textbook")
        )
        ours = (
            listed(coverage(e, 0) for e in c)
            for c in (default.covers, default.others, control.covers)
        )
        yield label, *ours, listed(span(each, 0) for each in textbook.covers), most(default.flagged)


def warming_periods():
    yield "Variable", "Default covers", "Width", "With `detrend`", "Width"
    for name, label in {"tx3x": "Paris heat", "gmst": "Global temperature"}.items():
        plain, detrended = (
            results("real_climates/warming_periods", variable=name, detrend=e)
            for e in (False, True)
        )
        yield (
            label,
            covers(plain, 0),
            span(plain.width),
            covers(detrended, 0),
            span(detrended.width),
        )


def smooth():
    yield "`smooth`", "Windows × passes", "Inside", "At the ends", "Whole curve"
    windows = {
        "daily": "5 years × 3, a year × 3 and × 1, 31 days × 3",
        "monthly": "5 years × 3 and × 1, 25 months × 2, a year × 3",
    }
    found = [
        (f"{step.capitalize()} {kind}", windows[step], rows)
        for (step, kind), rows in groups(results("filters_coverage/curves"), ["step", "kind"])
    ]
    for model, rows in groups(results("filters_coverage/other_weather"), "model"):
        found.append((f"Not tuned on: {model}", "91 days, a year and 5 years × 3", rows))
    short = results("filters_coverage/short_records", years=[16, 20, 30])
    found.append(("Monthly temperature of 16 to 30 years", "5 years × 3", short))
    for *labels, rows in found:
        yield *labels, *(coverage(rows.filter(like=each)) for each in ("inside", "ends", "whole"))


def smooth_swings():
    yield "E-folding time in days", "A window of a year", "5 years", "10 years"
    for days, rows in groups(results("filters_coverage/slow_swings"), "e-folding days"):
        yield (
            days or "None",
            *(listed([coverage(e.inside, 0), coverage(e.whole, 0)]) for e in rows.itertuples()),
        )


def smooth_yearly():
    yield (
        "Window × passes",
        "White",
        "AR(1), φ = 0.3",
        "φ = 0.5",
        "Gamma",
        "Gumbel, φ = 0.2",
        "MA(1), θ = 0.5",
        "Points, by the plain band",
    )
    for windows in (
        ["5 x 3"],
        ["7 x 2"],
        ["9 x 3", "15 x 3"],
        ["11 x 1", "21 x 1", "31 x 1"],
        ["3 x 3", "5 x 1"],
    ):
        rows = results("filters_coverage/yearly", window=windows)
        wholes = (coverage(each.whole) for _, each in groups(rows, "noise"))
        yield listed(windows).replace("x", "×"), *wholes, coverage(rows.points)


def smooth_widths():
    yield (
        "Values",
        "Exact band of 5 × 3, in standard errors to each side",
        "Width over the exact band's: median, 95th percentile",
        "The same for 9 × 3",
    )
    for size, rows in groups(results("filters_coverage/yearly_widths"), "size"):
        short, long = (only(rows, window=each) for each in ("5 x 3", "9 x 3"))
        widths = (
            listed([span(each["median"], 2), span(each["95th"], 2)]) for each in (short, long)
        )
        yield size, span(short.exact, 2), *widths


def envelope():
    yield "`envelope` with windows of 2, 5 and 10 years", "Inside", "At the ends"
    rows = results("filters_coverage/envelopes")
    for name in ("amplitude", "phase"):
        yield (
            name.capitalize(),
            *(coverage(rows.filter(like=f"{name} {e}")) for e in ("inside", "ends")),
        )
    zeros = results("filters_coverage/no_cycle").filter(like="zero")
    yield "Lower bounds that are zero without a cycle", coverage(zeros), ""


def spectra():
    yield (
        "Record",
        "Frequencies with a `pvalue` below 0.05",
        "Records in which `significant` finds a false peak",
    )
    for record, label in {
        "noise": "Normal noise",
        "skewed": "Skewed noise",
        "a window of an eighth": "Normal noise, two passes of an eighth of the record",
        "a trend and a wave": "With a trend and a strong wave",
    }.items():
        rows = results("filters_coverage/spectra", record=record)
        yield label, span(rows.filter(like="below")), span(rows.filter(like="any_peak"))


def spectral_power():
    table = results("filters_coverage/power")
    yield "φ", *table.columns[1:].str.capitalize()
    for phi, *shares in table.itertuples(index=False):
        yield f"{phi:g}", *(span(each, 0) for each in shares)


def periodic_means():
    yield "Case", "Covers", "Whole curve, if simultaneous", "Width over the published band's"
    paper, bands = results("cycles_paper/default"), results("cycles_coverage/bands")
    yield (
        "Valachovic's 30 scenarios",
        covers(paper),
        coverage(paper.whole_curve),
        span(paper.width_over_published, 2),
    )
    yield "The same, by the published band", coverage(paper.published_covers), "", ""
    yield "AR(1) with φ = 0.8", coverage(bands["phi_0.8"]), "", ""
    yield "Seasonal variance", coverage(bands.seasonal_variance), "", ""
    yield "10% missing", coverage(bands.missing_10), "", ""
    yield "All three", coverage(bands.all_three), coverage(bands.all_three_whole), ""
    waves = results("cycles_coverage/harmonics")
    yield "`harmonics`: amplitudes, also of 0", coverage(waves.amplitude), "", ""
    yield "`harmonics`: phases", coverage(waves[waves.true_amplitude > 0].phase), "", ""


def climatologies():
    yield "Call", "Monthly", "Daily"
    for column, label in {
        "seasonal_mean": "`seasonal_mean`",
        "whole_year": "`seasonal_mean(simultaneous=True)`",
        "mean": '`ci("mean")`',
        "trend": '`ci("trend")`',
    }.items():
        yield (
            label,
            *(coverage(results("cycles_coverage/defaults", step=e)[column]) for e in ("MS", "D")),
        )
    schemes = results("cycles_coverage/schemes")[["seasonal_mean", "mean", "trend"]]
    yield (
        "The same by the four seasonal block schemes, with and without gaps",
        coverage(schemes),
        "",
    )
    others = results("cycles_coverage/others")
    yield '`ci("median")`, without a cycle', coverage(others["median"]), ""
    yield '`ci("var")`, the same', coverage(others["var"]), ""


def daily_rain():
    rows = results("cycles_coverage/rain")
    yield "Wet days", *(f"{each:.0%}" for each in rows.wet)
    yield "A single date is covered", *map(coverage, rows.each_day)
    yield "Flagged `too_skewed`", *(span(each, 0) for each in rows.flagged)
    yield "The simultaneous band holds", *map(coverage, rows.whole_year)


def slow_swings():
    yield (
        "Statistic",
        "No swings",
        "Up to a year",
        "1,000 days",
        "Flagged, at most",
        "Width without swings",
    )
    for name, label in {
        "mean": "Mean",
        "trend": "Trend",
        "median": "Median",
        "var": "Variance",
    }.items():
        rows = results("memory_coverage/statistics", statistic=name)
        held = (covers(only(rows, model=each)) for each in ("none", _SHORT_SWINGS, _LONG_SWINGS))
        yield label, *held, most(rows.flagged), span(rows.width, 2) if rows.width.any() else ""


def long_tails():
    yield (
        "Noise",
        *_STATISTICS.values(),
        "The allowance widens: trend and difference",
        "Sen's slope",
    )
    table = results("long_memory/long_tails")
    is_fractional = table.model.str.startswith("Hurst")

    def widening(rows):
        return span(rows[["trend_wider", "difference_wider"]], 2), span(rows.sen_wider, 2)

    for model, rows in groups(table[is_fractional], "model"):
        yield (
            model,
            *(listed(coverage(e, 0) for e in rows[name]) for name in _STATISTICS),
            *widening(rows),
        )
    rows = table[~is_fractional]
    yield "The swings above", *(coverage(rows[name], 0) for name in _STATISTICS), *widening(rows)


def detrended():
    yield "`detrend`", "Covers", "Width"
    for detrend, rows in groups(results("long_memory/detrended"), "detrend"):
        yield detrend, covers(rows), span(rows.width, 2)


def slow_bands():
    yield "Call", "No swings", "Up to a year", "0.3 K, 1,000 days", "1 K, 1,000 days", "Wandering"
    for call, label in {
        "seasonal_mean": "`seasonal_mean`",
        "seasonal_mean, whole": "The same, simultaneous",
        "periodic_mean": "`periodic_mean`",
        "periodic_mean, whole": "The same, simultaneous",
        "amplitude": "The amplitude",
    }.items():
        rows = results("memory_coverage/bands", call=call)
        held = (covers(only(rows, model=each)) for each in ("none", _SHORT_SWINGS, *_LONG_SWINGS))
        yield label, *held, covers(rows[rows.model.str.startswith("wander")])


def curved_trends():
    table = results("memory_coverage/curved_trends")
    noises = table.filter(like="noise").columns
    yield "Power", *(f"{each.capitalize()} K" for each in noises)
    for power, rows in groups(table, "power"):
        yield power, *(most(rows[each]) for each in noises)


def steps_of_stations():
    yield "Statistic", "The widest of the three over the narrowest, at most"
    for name, rows in groups(results("memory_coverage/real_records"), "statistic"):
        yield _STATISTICS[name], most(rows.ratio, 2)


def comparisons():
    yield "Call", "Covers", "`pvalue` below 0.05", "Below 0.001: mean, most"
    table = pd.concat(results(f"comparison_coverage/{each}") for each in ("intervals", "maxima"))
    for label, pattern in {
        "`difference` of means, absolute and relative": "difference: mean",
        "The same, paired": "paired difference: mean",
        "`difference` of trends, paired or not": ".*difference: trend",
        "Of Sen's slopes": ".*difference: sen",
        "Of quantiles": ".*difference: quantile",
        "Of standard deviations": ".*difference: std",
        "`correlation`": "correlation",
        '`ci("trend")`': "trend",
        '`ci("sen")`': "sen",
        '`ci("quantile")`': "quantile",
        '`ci("mean", weighted=True)`': "weighted",
        "`seasonal_mean` by month or season": "by ",
        "`maxima_correlation`": "maxima",
        "`return_level_difference`": "return_level",
    }.items():
        rows, tests = table[table.call.str.match(pattern)], ("", "")
        if rows.p05_most.any():
            rare = listed([mean(rows.p001_mean, 2), most(rows.p001_most, 2)])
            tests = span(rows[["p05_least", "p05_most"]]), rare
        yield label, covers(rows), *tests


def textbook_comparisons():
    yield "Interval", "Days", "Months", "Years"
    for call, label in {"Welch's t": "Welch's *t*", "textbook r": "Fisher's for *r*"}.items():
        found = (
            results("comparison_coverage/intervals", call=f"{call}, {e}")
            for e in ("days", "months", "years")
        )
        yield label, *(span(each[["least", "most"]], 0) for each in found)


def fields():
    yield "Result", "Finds anything without a signal", "False discoveries with one", "Power"
    for call, rows in groups(results("comparison_coverage/fields"), "call"):
        empty, real = rows[rows.signal == 0], rows[rows.signal > 0]
        yield (
            call.capitalize(),
            span(empty.finds_any),
            span(real.false_discoveries),
            span(real.power, 0),
        )


def regressions():
    yield (
        "Noise",
        "El Niño",
        "φ = 0.8",
        "Trend",
        "Composite",
        "Of four events",
        "Least squares, at worst",
        "Newey-West, at worst",
        "Width",
        "Widest hundredth",
    )
    for noise, rows in groups(results("regression_coverage/slopes"), "noise"):
        many, few = (
            results("regression_coverage/composites", noise=noise, events=e) for e in ([8, 15], 4)
        )
        held = [*(only(rows, predictor=each) for each in ("El Niño", "AR 0.8", "trend")), many, few]
        both = pd.concat([rows, many])
        worst = (span(both[each].min()) for each in ("least squares", "Newey-West"))
        yield (
            noise[0].upper() + noise[1:],
            *map(covers, held),
            *worst,
            span(both.width, 2),
            most(both.widest),
        )


def unrelated_runs():
    yield "Years", "xboot", "Least squares", "Newey-West"
    for years, rows in groups(results("regression_coverage/control_runs"), "years"):
        yield years, *(span(rows[each]) for each in ("xboot", "least squares", "Newey-West"))


def own_functions():
    yield "`block_length`", "A correlation", "A ratio of means", "A skill score"
    for length, rows in groups(results("regression_coverage/functions"), "block_length"):
        yield length, *(coverage(rows[each]) for each in ("correlation", "ratio of means", "skill"))


def block_lengths():
    rules = "auto", "politis-white", "bertail-dudek"
    yield "Period, cycles, φ", "Best length", *(f'`"{each}"`' for each in rules)
    for case, rows in groups(results("block_lengths/rules"), ["period", "cycles", "phi"]):
        yield listed(map(str, case)), span(rows.best_length, 0), *(span(rows[e], 2) for e in rules)


def published_cycles():
    yield "Table", "Entries", "The greatest gap"
    table = results("cycles_paper/published")
    is_odd_one = (table.periods == "10 25") & (table.variance == 10)
    gaps, lagged = (abs(table[e] - table.table_2) for e in ("gain", "gain_if_even_windows_lag"))
    yield 1, "All", f"{most(abs(table.off_percent))}%"
    yield 2, "All but periods 10 and 25 at variance 10", f"{most(gaps[~is_odd_one])} points"
    yield 2, "That one", f"{most(gaps[is_odd_one])} points"
    yield 2, "That one, if the window lags", f"{most(lagged[is_odd_one])} points"
