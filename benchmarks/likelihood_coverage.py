"""Coverage of the posterior's intervals for the logistic, the Fréchet and peaks with a covariate.

Records are synthetic. Nothing was tuned on them: these fits take the GEV's constants.
"""

import itertools
import sys

import numpy as np
import xarray as xr
from scipy import stats

from benchmarks import families_coverage as families
from benchmarks import warming_coverage as warming
from benchmarks._common import run_named, show
from benchmarks._scoring import extremes, in_batches, rows, score
from xboot import simulate

SEED, RECORDS = 12_000, 2000


def logistic():
    found = []
    cases = itertools.product((0, 0.1, 0.25, 0.4), (20, 40, 100), (0, 0.3))
    for seed, (shape, years, phi) in enumerate(cases, SEED):
        law = families.genlogistic(shape)
        data = families.drawn(law, years, seed, phi, RECORDS)
        call = {"dist": "genlogistic", "n_boot": 20, "seed": 0}
        result, usual = (
            data.boot.return_level(families.PERIODS, estimator=each, **call)
            for each in ("mle", "pwm")
        )
        widths = [(each.upper - each.lower).median("cell") for each in (result, usual)]
        scores = score(result, families.true_levels(law)).assign(width=widths[0] / widths[1])
        found += rows(scores, years=years, phi=phi)
    more = {"above": ("truth_above", "max"), "width": ("width", "mean")}
    table = extremes(found, ["phi", "years"], **more)
    return show("The logistic by likelihood; widths over those by L-moments", table, 2)


def following(dist, law, model, years, seed):
    """Yearly values of a law that shifts by its scale, or grows by a fifth, over the record."""
    warmth = np.linspace(0, 1, years) ** 2
    standard = families.drawn(law, years, seed, cells=RECORDS)
    covariate = xr.DataArray(warmth, {"time": standard.time})

    def moved(values, at):
        return values + at if model == "shift" else values * np.exp(0.2 * at)

    data = moved(standard, covariate)
    call = {"dist": dist, "model": model, "covariate": covariate, "n_boot": 2, "seed": 0}
    levels = data.boot.return_level(families.PERIODS, **call)
    slopes = data.boot.fit(**call).isel(parameter=-1, drop=True)
    truths = moved(families.true_levels(law), 1), 1 if model == "shift" else 0.2
    for target, result, truth in zip(("level", "slope"), (levels, slopes), truths, strict=True):
        yield from rows(score(result, truth), dist=dist, target=target, years=years)


def with_a_covariate():
    cases = [
        ("genlogistic", stats.fisk(1 / shape, 5 - 1 / shape, 1 / shape), model)
        for shape, model in itertools.product((0.02, 0.15, 0.3), ("shift", "scale"))
    ]
    cases += [("frechet", stats.invweibull(alpha), "scale") for alpha in (2, 5)]
    found = [
        row
        for seed, (case, years) in enumerate(itertools.product(cases, (30, 60, 120)), SEED + 100)
        for row in following(*case, years, seed)
    ]
    return show(
        "30 to 120 years", extremes(found, ["dist", "target"], above=("truth_above", "max")), 1
    )


def peak_rows(model, years, shape, covariate, follows, seed):
    def make(cells, seed):
        truth = {"shape": shape, "covariate": covariate, **warming.MODELS[model]}
        return simulate.warming(years, model=model, n_cells=cells, seed=seed, **truth).compute()

    def analyse(record, seed):
        options = {"peaks_per_year": 3}
        if follows:  # about three a year in every climate
            law = stats.genextreme(-shape, record.location, record.scale)
            options = {"threshold": record.location.copy(data=law.ppf(np.exp(-3)))}
        return warming.covariate_errors(record, record.x.astype("f4"), seed, n_boot=50, **options)

    with np.errstate(invalid="ignore"):
        scores = score(in_batches(make, analyse, RECORDS // 2, seed, 250), 0)
    return rows(scores, threshold="follows" if follows else "constant")


def peaks():
    kinds = itertools.cycle(itertools.product(("smooth", "jumpy"), (True, False)))
    cases = itertools.product(warming.MODELS, (30, 70), (-0.2, 0, 0.25))
    found = [
        row
        for seed, (case, kind) in enumerate(zip(cases, kinds, strict=False), SEED + 200)
        for row in peak_rows(*case, *kind, seed)
    ]
    table = extremes(found, ["threshold", "target"], above=("truth_above", "max"))
    return show("Three peaks a year with a covariate, on 30 and 70 years", table, 1)


if __name__ == "__main__":
    run_named([logistic, with_a_covariate, peaks], sys.argv[1:])
