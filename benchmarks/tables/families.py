"""Other distributions, floods with a history, and peaks over a threshold."""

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
    worst_side,
)

_NAMES = {
    "gev": "GEV",
    "pearson3": "Pearson III",
    "genlogistic": "Generalised logistic",
    "normal": "Normal",
}


def _beside_percentiles(rows):
    for interval in ("calibrated", "percentile"):
        own = only(rows, interval=interval)
        yield from (covers(own), worst_side(own))


def own_family():
    yield (
        "Family",
        "Default covers",
        "Worst side",
        "Percentile covers",
        "Worst side",
        "Flagged, at most",
        "`gof_pvalue` below 0.05",
    )
    for label, wanted in {
        "Normal, all three estimators": {"dist": "normal"},
        'Pearson III, skewness -1 to 2, `"pwm"`': {"dist": "pearson3", "estimator": "pwm"},
        'The same, `"moments"`': {"dist": "pearson3", "estimator": "moments"},
        "Generalised logistic, shape 0 to 0.4": {"dist": "genlogistic"},
    }.items():
        rows, misfits = (
            results(f"families_coverage/{e}", **wanted) for e in ("own_distribution", "misfits")
        )
        yield label, *_beside_percentiles(rows), most(rows.flagged), span(misfits[["min", "max"]])
    rows = results("families_coverage/ratios")
    yield (
        "The normal's probability ratio, all models and both tails",
        *_beside_percentiles(rows),
        most(rows.flagged),
        "",
    )


def other_records():
    yield "Records", "The three families cover"
    for case, label in {
        "sliding": "Sliding maxima",
        "neighbours": "Like neighbours",
        "persistence 0.3": "φ = 0.3 between years",
        "persistence 0.6": "φ = 0.6",
    }.items():
        yield label, covers(results("families_coverage/other_records", case=case))


def other_likelihoods():
    yield (
        "Fit",
        "Covers",
        "Worst side",
        "Truth above, at most",
        "Fit fails, at most",
        "Width over that by L-moments",
    )
    following = results("likelihood_coverage/with_a_covariate")
    for label, rows in {
        'Generalised logistic by `"mle"`, 20 to 100 years, φ of 0 and 0.3': results(
            "likelihood_coverage/logistic"
        ),
        "With a covariate, 30 to 120 years: levels and slopes": only(following, dist="genlogistic"),
        "Fréchet with a covariate, the same": only(following, dist="frechet"),
        "Three peaks a year with a covariate, 30 and 70 years: all targets": results(
            "likelihood_coverage/peaks"
        ),
    }.items():
        width = span(rows.width, 2) if "width" in rows else ""
        yield label, covers(rows), worst_side(rows), most(rows.above), most(rows.no_interval), width


def wrong_family():
    yield "Truth", "Fitted", "Covers: 40 years", "100 years", "Bias", "Rejected on 40 years"
    for (true, fitted), rows in groups(results("families_coverage/wrong_family"), ["true", "dist"]):
        short, long = (only(rows, years=each) for each in (40, 100))
        yield (
            _NAMES[true],
            _NAMES[fitted],
            covers(short, 0),
            covers(long, 0),
            span(long.bias, 0),
            span(short.rejected, 0),
        )


def dry_years():
    yield (
        "Dry years",
        "Floods, and the 2-year low flow",
        "10-year low flow: 20, 40 and 80 years",
        "100-year low flow",
    )
    for share, rows in groups(results("families_coverage/dry_years"), "percent_dry"):
        is_rare_low = (rows["tail"] == "lower") & (rows.return_period > 2)
        lows = (only(rows[is_rare_low], return_period=each).least for each in (10, 100))
        yield (
            f"{share:g}%",
            covers(rows[~is_rare_low]),
            *(listed(coverage(e, 0) for e in low) for low in lows),
        )


def real_low_flows():
    yield "Fit", "Rivers", "Fails, %"
    for row in results("families_coverage/real_low_flows").itertuples():
        yield (
            _NAMES[row.dist] + " on logarithms" * (row.transform == "log"),
            row.rivers,
            span(row.failed),
        )


def bulletin():
    yield (
        "River",
        "Gap in the mean and sd",
        "In the skew",
        "Low outliers",
        "xboot",
        "Published",
        "Level",
    )
    for _, row in results("floods/examples").iterrows():
        gaps = (f"{row[each]:.0e}" for each in ("mean, sd", "skew"))
        yield row["name"], *gaps, row.outliers, row.ours, row.theirs, f"{row.level:.0%}"


def histories():
    yield (
        "Fit",
        "Historical years",
        "Covers",
        "Worst side",
        "Width: 30 and 80 gauged years",
        "Widest hundredth",
        "Flagged, at most",
        "Fails, at most",
    )
    for (estimator, years), rows in groups(results("floods/coverage"), ["estimator", "historical"]):
        rare = only(rows, return_period=100, low=0.1)
        widths = listed(span(each, 2) for each in rare.width), most(rare.widest)
        label = '`"ema"`' if estimator == "ema" else 'A GEV by `"mle"`'
        yield (
            label,
            years,
            covers(rows),
            worst_side(rows),
            *widths,
            most(rows.flagged),
            most(rows.no_interval),
        )


def flowfreq():
    yield (
        "Gauged and historical years, low share",
        "Estimates within 0.5%",
        "Other outliers",
        "xboot covers: 100 and 500 years",
        "flowfreq",
        "100-year width: xboot, flowfreq",
    )
    for case, rows in groups(results("floods/beside_flowfreq"), "case"):
        agreement = f"{span(rows.agree, 0)}%", span(rows["other outliers"], 0)
        held = (listed(map(span, only(rows, by=each).covers)) for each in ("xboot", "flowfreq"))
        widths = listed(span(each, 2) for each in only(rows, return_period=100).width)
        yield case.strip("()"), *agreement, *held, widths


def peaks():
    yield (
        "Data",
        "Peaks",
        "Covers",
        "Worst side",
        "Error",
        "Width",
        "Width at 10 years",
        "Fit fails, at most",
    )
    seasonal = results("peaks_coverage/seasonal")
    words = {
        "threshold": "3 a year, by a fixed `threshold`",
        "no separation": "The same with `separation=0`",
    }
    for label, table in {
        "ARMAX-GPD with β of 0.5 and 0.7, and shapes from -0.2 to 0.3": results(
            "peaks_coverage/armax"
        ),
        "Seasonal rain": only(seasonal, model="rain"),
        "Seasonal temperature, `separation=3`": only(seasonal, model="temperature"),
    }.items():
        for number, (case, rows) in enumerate(groups(table, "case")):
            usual, rare = (only(rows, return_period=each) for each in (10, 100))
            gains = (mean(each, 2) for each in (rare.error, rare.width, usual.width))
            yield (
                label * (not number),
                words.get(case, case),
                covers(rows),
                worst_side(rows),
                *gains,
                most(rows.no_interval),
            )
    rows = results("peaks_coverage/persistent_years")
    yield (
        "φ of 0.3 and 0.6 between years",
        "1 and 3 a year",
        covers(rows),
        worst_side(rows),
        "",
        "",
        "",
        most(rows.no_interval),
    )
