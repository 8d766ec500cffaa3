"""Return levels of one record, with covariates or without."""

from benchmarks.tables._figures import (
    coverage,
    covers,
    groups,
    most,
    only,
    results,
    span,
    worst_side,
)

_BASINS = {
    "rain": "Rain",
    "flood": "Flood",
    "heat": "Heat",
    "low flow": "Low flow, where the fit does not fail",
    "low flow, log gev": "Low flow on logarithms: GEV",
    "low flow, log pearson3": "The same: Pearson III",
    "low flow, log genlogistic": "The same: generalised logistic",
}


def real_basins():
    yield "100-year level", "Default covers", "Flagged", "Bootstrap percentiles cover"
    for name, label in _BASINS.items():
        ours, theirs = (
            results("real_climates/basins", variable=name, interval=each)
            for each in ("calibrated", "percentile")
        )
        yield label, covers(ours, 0), span(ours.flagged), span(theirs.covers, 0)


def real_warming():
    yield "Fitted from", "Change since", "Covers", "Flagged", "Estimate over the truth"
    for (first, since), rows in groups(
        results("real_climates/paris"), ["fitted_from", "counterfactual"]
    ):
        yield first, since, covers(rows, 0), span(rows.flagged), span(rows.overstated, 2)


def real_flags():
    yield "Records", "Cells", "Any flag, %", "Of which"
    labels = {
        "MOPEX rx1day": "MOPEX, 30 years or more: daily rain",
        "MOPEX txx": "The same: heat",
        "MOPEX flood": "The same: floods",
        "Texas": "Texas, 30 years or more: hourly rain",
    }
    found = {text: results("flags/long_records", name=name) for name, text in labels.items()}
    found["Canada, any length: `idf` for nine durations"] = results(
        "flags/short_records", scaling="none"
    )
    for label, rows in found.items():
        yield (
            label,
            span(rows.cells, 0),
            span(rows["any flag, %"]),
            rows["of which"].fillna("").item(),
        )


def highest_bounds():
    yield "`scaling`", "With the status 0", "Without any flag"
    for name, rows in groups(results("flags/short_records"), "scaling"):
        yield name, span(rows["status 0"], 0), span(rows["no flag"], 0)


def return_levels():
    yield (
        "Years",
        "95% covers",
        "Truth above, at most",
        "Truth below, at most",
        "90% covers",
        "68% covers",
        "Fit fails, at most",
    )
    for years, rows in groups(results("return_level_coverage/default_interval"), "years"):
        usual, *others = (only(rows, level=each) for each in (0.95, 0.9, 0.68))
        misses = most(usual.truth_above), most(usual.truth_below)
        yield (
            years,
            covers(usual),
            *misses,
            *(span(e.covers) for e in others),
            most(usual.no_interval),
        )


def other_options():
    yield "Option", "Covers"
    for label, variants in {
        '`method="circular"`': "circular",
        '`method="disjoint"`': "disjoint",
        "`k=4`": "k=4",
        "`n_boot=100`": "n_boot=100",
        '`estimator="pwm"`, sliding and disjoint': ["pwm", "pwm, disjoint"],
        '`dist="gumbel"` at shape 0, both estimators': ["gumbel", "gumbel, pwm"],
    }.items():
        yield label, covers(results("return_level_coverage/other_options", variant=variants))


def beside_the_paper():
    yield (
        "Interval",
        "Covers",
        "Truth above, at most",
        "Mean score over the corrected one's",
        "Stretched width",
    )
    for name in ("calibrated", "corrected", "basic", "percentile"):
        rows = results("return_level_coverage/against_the_paper", variant=name)
        width = span(rows[["narrowest", "widest"]], 2) if name == "calibrated" else ""
        yield name.capitalize(), covers(rows), most(rows.truth_above), span(rows.score, 3), width


def weather():
    yield "Data", "Whole years", "Summers only", "5% gaps", "The best GEV misses by, at most"
    for name, label in (
        ("rain", "Seasonal rain with dry days, rounded to 0.1 mm"),
        ("temperature", "Seasonal Gaussian AR(1) temperature"),
    ):
        kinds = [name, f"summer {name}", f"{name}, 5% gaps"]
        rows = results("weather_coverage/weather", data=kinds)
        miss = abs(rows.gev_limit - rows.truth)
        miss = f"{most(100 * miss / rows.truth)}%" if name == "rain" else f"{most(miss, 2)} K"
        yield label, *(covers(only(rows, data=each)) for each in kinds), miss


def long_events():
    yield (
        "The bell's standard deviation",
        "Misses, at most",
        "Misses without a flag: peak in mid-year",
        "In April",
        "At New Year",
    )
    lengths = {"3 days to a month": [0.1, 1], "2.5 months": 2.5, "3.5 months": 3.5, "6 months": 6}
    for label, months in lengths.items():
        rows = results("long_memory/long_events", months=months)
        unflagged = (most(only(rows, peak=each).miss_unflagged) for each in (0.5, 0.25, 0))
        yield label, most(rows.miss, 0), *unflagged


def false_long_events():
    yield "Records without long events", "Flagged, at most"
    yield "Synthetic rain, heat and cold", most(results("long_memory/ordinary_weather").flagged)
    rows = results("real_climates/flagged_stations")
    is_model = rows.file.str.startswith("CanESM2")
    yield "40-year windows of real stations", most(rows[~is_model].flagged)
    yield "The same of a model that warms", most(rows[is_model].flagged)


def sampler():
    yield "Study", "The table covers", "The sampler covers"
    for label, years in {
        "12 years, shapes from -0.4 to 0.4": 12,
        "20 and 60 years": [20, 60],
    }.items():
        rows = results("sampler/widths", years=years, return_period=[10, 100])
        yield f"{label}; 10- and 100-year levels", coverage(rows.table_covers), covers(rows)
    for name in ("rain", "temperature"):
        pair = results("weather_coverage/weather"), results("sampler/weather")
        yield f"Synthetic {name}", *(covers(e[e.data.str.contains(name)]) for e in pair)
    for label, names in {
        "MOPEX rain, flood and heat": ["rain", "flood", "heat"],
        "MOPEX low flow on logarithms": "low flow, log gev",
    }.items():
        pair = (
            results(f"{e}/basins", variable=names, interval="calibrated")
            for e in ("real_climates", "sampler")
        )
        yield label, *map(covers, pair)
    pair = results("memory_coverage/maxima"), results("sampler/persistence")
    yield "Years with φ up to 0.6", *(covers(e[e.target.str.endswith("level")]) for e in pair)
    pair = results("neighbours_coverage/gains"), results("sampler/neighbours")
    yield "Neighbours", *(covers(e[~e.call.str.contains("alone|independent")]) for e in pair)


def sampler_widths():
    yield "Return period", "The sampler's width over the table's"
    for period, rows in groups(results("sampler/widths"), "return_period"):
        yield period, span(rows.width, 2)


def parameters():
    yield "Target", "20 years", "40 to 150 years"
    for name, label in {
        "location": "Location",
        "scale": "Scale",
        "shape": "Shape",
        "return period": "Return period of the 100-year level",
        "mean": "Mean",
        "std": "Standard deviation",
    }.items():
        rows = results("maxima_coverage/one_variable", target=name)
        yield label, covers(rows[rows.years == 20]), covers(rows[rows.years > 20])
    yield (
        "Spearman's rho from 0 to 0.81, in a common-shock model",
        "",
        covers(results("maxima_coverage/spearman")),
    )
    yield (
        "Fréchet `alpha`, in the paper's model F.1 with 25 to 50 blocks",
        "",
        covers(results("maxima_coverage/frechet")),
    )


def misfits():
    yield "Records", "`gof_pvalue` below 0.05", "`fit_contradicted`, at most"
    yield "ARMAX-GPD", span(results("maxima_coverage/misfits").percent), ""
    rounded = results("maxima_coverage/rounded_maxima")
    for label, steps in {"up to 0.4": [0.1, 0.4], "0.7 and 1": [0.7, 1], "1.5": [1.5]}.items():
        yield (
            f"Rounded to {label} times the GEV's scale",
            span(rounded[[f"step {e}" for e in steps]]),
            "",
        )
    for label, dry in {
        "Sound, with shapes from 0.3 to 0.9": 0,
        "The same, but three years in ten are nearly dry": 0.3,
    }.items():
        yield label, "", most(results("maxima_coverage/contradicted", dry=dry).flagged)


def covariates():
    yield (
        "Target",
        "Default covers",
        "Worst side",
        "With φ = 0.3 between years",
        "Percentile covers",
        "Worst side",
    )
    for name, label in {
        "location_slope": "`location_slope`",
        "log_scale_slope": "`log_scale_slope`",
        "10-year level": "Today's 10-year level",
        "100-year level": "Today's 100-year level",
        "return_period": "Return period",
        "probability_ratio": "Probability ratio",
        "intensity_change": "Intensity change",
    }.items():
        ours, persistent, theirs = (
            results(f"warming_coverage/{each}", target=name)
            for each in ("covariates", "persistent", "percentiles")
        )
        yield (
            label,
            covers(ours),
            worst_side(ours),
            covers(persistent),
            covers(theirs),
            worst_side(theirs),
        )


def sliding_slopes():
    yield "Covariate", "Bias, % at most", "Error over that from disjoint maxima"
    for name, rows in groups(results("warming_coverage/slopes"), "covariate"):
        yield name.capitalize(), most(abs(rows.bias_percent)), span(rows.rmse_over_disjoint, 2)


def pooled():
    yield "Records", "Stationary", "With a covariate"
    for correlation, rows in groups(results("warming_coverage/pooled"), "correlation"):
        found = (covers(only(rows, covariate=each)) for each in (False, True))
        yield f"Members that correlate by {correlation:g} within a year", *found
    differences = covers(results("warming_coverage/differences"))
    yield "`return_level_difference` on 30 to 120 years, absolute and relative", differences, ""


def drift():
    yield (
        "Years",
        "Independent",
        "φ = 0.3",
        "φ = 0.6",
        "Five correlated members",
        "2.4 K of warming",
    )
    for years, *shares in results("warming_coverage/drift").itertuples(index=False):
        yield years, *map(span, shares)


def persistent_maxima():
    yield (
        "Between years",
        "2- to 100-year levels",
        "Parameters, period, mean and sd",
        "Flagged, at most",
    )
    for phi, rows in groups(results("memory_coverage/maxima"), "phi"):
        is_level = rows.target.str.endswith("level")
        yield f"φ = {phi:g}", covers(rows[is_level]), covers(rows[~is_level]), most(rows.flagged)


def widening():
    yield "Level", "Mean widening on independent years, %"
    for name, ratios in results("memory_coverage/widening").filter(like="level").items():
        yield name.removesuffix(" level"), span(100 * (ratios - 1))


def published_variances():
    yield (
        "Variance",
        "Compared",
        "Within three standard errors",
        "Ours over theirs: median",
        "Least",
        "Most",
    )
    for name, rows in groups(results("armax_variances/variances"), "variance"):
        ratios = (span(rows.ratio.agg(each), 2) for each in ("median", "min", "max"))
        yield f"Of the {name}", len(rows), (abs(rows.z) <= 3).sum(), *ratios


def replicate_shortcuts():
    yield "Model", "20 years", "40", "84", "200", "The worst replicate, in standard errors"
    for model, rows in groups(results("shortcuts/replicates"), "model"):
        label = "Stationary" if model == "none" else f'`"{model}"`'
        yield label, *(span(each, 4) for each in rows["percent_over_0.02"]), most(rows.most)


def bound_shortcuts():
    yield "Years", "With nodes", "Without"
    for years, rows in groups(results("shortcuts/bounds"), "years"):
        yield years, *(span(100 * only(rows, shortcuts=e)["median"]) for e in ("with", "without"))
