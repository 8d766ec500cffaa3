"""What borrows strength: neighbours, priors, durations, an atlas and many models."""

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

_STORMS = {
    "none": "Each cell has its own",
    "Gaussian": "Gaussian, 1.5 cells across",
    "storms of 1.5": "1.5 cells across",
    "storms of 4": "4 cells across",
}


def neighbour_gains():
    yield "Maxima", "Neighbours", "Shared", "Covers", "Width", "Error", "Width at 10 years"
    for call, labels in {
        "alone": ("Sliding", "None", ""),
        "60km": ("", "60 km", "Shape"),
        "auto": ("", '`"auto"`', "Shape"),
        "auto, both": ("", '`"auto"`', "And dispersion"),
        "yearly, alone": ("Yearly", "None", ""),
        "yearly, 60km": ("", "60 km", "Shape"),
        "yearly, auto": ("", '`"auto"`', "Shape"),
        "yearly, 60km, both": ("", "60 km", "And dispersion"),
        "as if independent": ("", "60 km, as if cells were independent", "Shape"),
        "as if independent, both": ("", "The same", "And dispersion"),
    }.items():
        usual, rare = (
            results("neighbours_coverage/gains", call=call, return_period=e) for e in (10, 100)
        )
        yield *labels, covers(rare), span(rare.width, 2), span(rare.error, 3), span(usual.width, 2)


def neighbour_grids():
    yield "Storms", "60 km covers", "Worst side", '`"auto"` covers', "Worst side"
    for name, rows in groups(results("neighbours_coverage/grids"), "dependence"):
        near, auto = (only(rows, neighbours=each) for each in ("60km", "auto"))
        yield _STORMS[name], covers(near), worst_side(near), covers(auto), worst_side(auto)


def neighbour_options():
    yield "Case", "Covers"
    yield (
        "The two cells on either side of a step in the shape from 0.02 to 0.25",
        covers(results("neighbours_coverage/step")),
    )
    for label, calls in {
        '15 to 40 years, a shape of -0.25, and `estimator="pwm"`': [
            "15 to 40 years",
            "shape -0.25",
            "pwm",
        ],
        "Only 2 or 8 neighbours": ["8 nearest", "2 nearest, unlike", "8 nearest, unlike"],
        "`homogeneous=True` where it is true": ["homogeneous and true", "the same by pwm"],
        "Where the shape varies by 0.045 and the dispersion by 9%": "homogeneous and false",
    }.items():
        yield label, covers(results("neighbours_coverage/options", call=calls))


def neighbour_distances():
    yield "Storms", "Over that of the best of five distances", "Over that of each cell alone"
    for name, rows in groups(results("neighbours_coverage/auto"), "dependence"):
        yield _STORMS[name], span(rows.over_best, 2), span(rows.over_alone, 2)


def neighbour_slopes():
    yield (
        "Neighbours",
        "Slopes differ",
        "Slopes are the same",
        "Width of the ratio's logarithm, over alone",
        "Width of the change",
    )
    alone = results("neighbours_coverage/slopes", neighbours="alone")
    for name, label in {"60km": "60 km", "auto": '`"auto"`'}.items():
        rows = results("neighbours_coverage/slopes", neighbours=name)
        widths, is_ratio = rows.width / alone.width.values, rows.parameter == "probability_ratio"
        differ, same = covers(rows[rows.spread > 0]), covers(rows[rows.spread == 0])
        yield label, differ, same, span(widths[is_ratio], 2), span(widths[~is_ratio], 2)


def real_neighbours():
    yield (
        "Data",
        "Width over the level",
        "Gap",
        "Loss, 10 years",
        "Loss, 50 years",
        "`effective_neighbours`",
    )
    for name, label in {
        "Swiss gauges": "79 Swiss gauges (MeteoSwiss)",
        "NRCAN, every fifth cell": "Five-day rain on a Canadian grid (Natural Resources Canada)",
        "Colorado gauges": "64 Colorado gauges (NOAA)",
    }.items():
        pair = [results("neighbours_real/real_rain", data=name, call=e) for e in ("alone", "auto")]
        widths, gaps = (listed(span(e[column], 2) for e in pair) for column in ("width", "halves"))
        auto = pair[1]
        worth = f"{span(auto.effective_neighbours, 0)} of {span(auto.n_neighbours, 0)}"
        yield label, widths, gaps, span(auto.loss_10, 3), span(auto.loss_50, 2), worth


def years_left_out():
    yield (
        "Network",
        "100-year level passed, %: no prior",
        "Prior",
        "`predictive`",
        "Loss: prior",
        "`predictive`",
        "Width",
    )
    columns = [
        "passed: plain",
        "passed: prior",
        "passed: predictive",
        "loss: prior",
        "loss: predictive",
        "width",
    ]
    for name, rows in groups(results("design_values/left_out", years=25), "name"):
        yield name, *(span(rows[each], 2) for each in columns)


def record_lengths():
    yield (
        "Years",
        "`predictive` passed, %",
        "Its loss without a prior",
        "Fits that fail without a prior, %",
        "With one, at most",
    )
    for years, rows in results("design_values/left_out").groupby("years"):
        figures = span(rows["passed: predictive"], 2), span(rows["loss: without prior"])
        yield years, *figures, span(rows["plain fails"]), most(rows.fails, 2)


def priors():
    yield "True shape", "Covers", "Misses without a flag, at most"
    labels = {
        "drawn": "Drawn from the prior",
        "1": "One sd from its mean",
        "2": "Two sd",
        "3": "Three sd",
    }
    for away, label in labels.items():
        rows = results("design_values/coverage", away=away)
        yield label, covers(rows), most(rows["unflagged misses"])


def prior_widths():
    yield "Years", "Median", "95th percentile"
    for years, rows in groups(results("design_values/coverage", away="drawn"), "years"):
        yield years, span(rows.width, 2), span(rows.widest, 2)


def other_priors():
    yield "With the prior for rain", "Covers", "`predictive` passed, %"
    label = "Sliding maxima, peaks, a covariate, a fixed slope and neighbours"
    yield label, covers(results("design_values/other_fits")), ""
    for years, rows in groups(results("design_values/durations", prior="rain"), "years"):
        yield f"`idf` on {years} years", covers(rows), span(rows.predictive, 2)


def holes():
    yield "Canada's durations with ten years or more", "Fits", "Without a result"
    for name, rows in groups(results("design_values/holes"), "name"):
        yield name.capitalize(), span(rows.fits, 0), span(rows.holes, 0)


def several_families():
    yield "Truth", "Both families cover", "The wrong one alone", "Width over the union of the two"
    for name, label, other in (
        ("gev", "GEV", "genlogistic"),
        ("genlogistic", "Generalised logistic", "gev"),
    ):
        rows = results("design_values/families", truth=name)
        yield label, coverage(rows.both), coverage(rows[other]), span(rows["width over union"], 2)


def _by_period(rows, *columns):
    for period in (10, 100):
        own = only(rows, period=period)
        yield covers(own)
        yield from (span(own[each], 2) for each in columns)


def durations():
    yield (
        "Years",
        "10-year depth: covers",
        "Error",
        "Width",
        "100-year depth: covers",
        "Error",
        "Width",
        "Separate fits cover, at least",
        "Curves that cross: separate, `idf`",
    )
    for years, rows in groups(results("idf_coverage/default"), "years"):
        crossing = listed([span(rows.separate_cross, 0), span(rows.cross, 0)])
        yield years, *_by_period(rows, "error", "width"), span(rows.separate_least.min()), crossing


def duration_options():
    yield (
        "30 years, unless stated",
        "10-year depth: covers",
        "Error",
        "100-year depth: covers",
        "Error",
    )
    both, formulas = (results(f"idf_coverage/{e}") for e in ("neighbours_and_warming", "formulas"))
    follows = formulas.climate.str.startswith("formula")
    for label, rows in {
        "From hours, over separate fits to sliding maxima": results(
            "idf_coverage/raw", method="disjoint"
        ),
        "15 neighbours that share half of their storms": only(
            both, covariate=False, neighbours=True
        ),
        "A covariate": only(both, covariate=True, neighbours=False),
        "Both": only(both, covariate=True, neighbours=True),
        '`scaling="simple"`': only(formulas[~follows], scaling="simple"),
        '`scaling="offset"`': only(formulas[~follows], scaling="offset"),
        "Either, on 20 and 60 years that do follow it": formulas[follows],
        "True shapes from -0.15 to 0.5, on 20 and 60 years": results(
            "idf_coverage/shapes", shape=[-0.15, 0.1, 0.35, 0.5]
        ),
        "A true shape of -0.3, the same": results("idf_coverage/shapes", shape=-0.3),
    }.items():
        yield label, *_by_period(rows, "error")


def duration_prior():
    yield "The 100-year depth leans on", "Error", "Width"
    for label, value in {
        "The other durations alone": "(0.1, 99)",
        "And on the prior": "1.5",
    }.items():
        rows = results("idf_coverage/constants", value=value)
        yield label, span(rows.error, 2), span(rows.width, 2)


def atlas():
    yield (
        "Storms",
        "10-year level: covers",
        "100-year level: covers",
        "Worst side",
        "Width",
        "One gauge's own",
    )
    for name, rows in groups(results("atlas/coverage"), "storms"):
        usual, rare = (only(rows, return_period=each) for each in (10, 100))
        alone = results("atlas/at_gauges", storms=name, call="alone", return_period=100, gauges=150)
        widths = only(rare, gauges="150, 40 years").width, alone.width
        yield (
            _STORMS[name],
            covers(usual),
            covers(rare),
            worst_side(rows),
            *(span(e, 2) for e in widths),
        )


def atlas_kinds():
    yield "Case", "Covers", 'Error over that of `neighbours="auto"`'
    between, at, neighbours = (
        results("atlas/at_gauges", call=each)
        for each in ("between", "atlas at the gauges", "neighbours")
    )
    yield "Daily records, between the gauges", covers(between), ""
    yield "The same, at the gauges", covers(at), span(at.error / neighbours.error.values, 2)
    rows = results("atlas/kinds")
    is_beyond = rows.kind.str.contains("beyond|the same")
    yield (
        "Rain with a prior, logarithms, heat, cold, and floods by catchment",
        covers(rows[~is_beyond]),
        "",
    )
    yield "A climate 1 K beyond the record", covers(rows[is_beyond]), ""


def gauges_left_out():
    yield (
        "Network",
        "Gauges",
        "Error",
        "Over inverse squares",
        "Agree at 2, 10 and 100 years",
        "100-year `predictive` passed, %",
        "Width: median, widest",
    )
    for _, row in results("atlas/left_out").iterrows():
        errors = span(row["over 1/d"], 2), span(row["over 1/d²"], 2)
        agree = listed(span(row[f"agree, {each}"]) for each in (2, 10, 100))
        widths = listed(span(row[each], 2) for each in ("width", "widest"))
        yield row["name"], row.gauges, *errors, agree, span(row["predictive passed"], 2), widths


def ensembles():
    yield (
        "The sd between models, in usual errors of one run",
        '`"typical"` holds one more model',
        '`"mean"` holds their mean',
    )
    for label, between in {"0": 0, "0.5": 0.5, "1 to 4": [1, 2, 4]}.items():
        rows = results("many_models/synthetic", between=between)
        yield label, coverage(rows.typical), coverage(rows["mean"])


def models_left_out():
    yield (
        "",
        "Models",
        'Agree with `"typical"`',
        'With `"mean"`',
        "Slope from the record",
        "With the other models as its prior",
    )
    for name, rows in groups(results("many_models/left_out"), "name"):
        slopes = (
            results("many_models/as_prior", name=name, **{"from": e})
            for e in ("the record", "both")
        )
        agree = span(rows["agree, typical"]), span(rows["agree, mean"])
        yield (
            name,
            span(rows.models, 0),
            *agree,
            *(listed([span(e.error, 3), covers(e)]) for e in slopes),
        )


def bends():
    yield (
        "Fit",
        "Covers: mean, and by model",
        "Width in K: median, widest",
        "Of those that miss by over 0.5 K, % with `bent_response`",
    )
    for fit, label in {
        "shift": '`"shift"`',
        "shift_scale": '`"shift_scale"`',
        "the recipe": '`"shift_scale"` with `knots=1`',
        "20 years": "The run's own two periods",
    }.items():
        rows = results("many_models/bends", fit=fit)
        bent = "" if fit == "20 years" else span(results("many_models/misses", fit=fit)["mean"], 0)
        widths = listed([mean(rows.width), most(rows.widest)])
        yield label, listed([mean(rows.covers, 0), span(rows.covers, 0)]), widths, bent


def straight_responses():
    yield "Years", "With `bent_response`, at most"
    for years, rows in groups(results("many_models/straight"), "years"):
        yield years, most(rows[["shift", "scale", "shift_scale"]])


def rising_sea():
    yield "Fit", "Covers", "The rise differs from half a metre by, at most"
    for name, rows in groups(results("many_models/rising_sea"), "fit"):
        gap = rows["rise less 0.5, at most"].max()
        yield name.capitalize(), coverage(rows.filter(like="covers")), f"{gap:.0e}"
